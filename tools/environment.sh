# Sourced by tools/run and tools/test: makes .venv if needed, and keeps it in step with setup.cfg.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv

# prepare_environment [EXTRA]
prepare_environment() {
    local stamp=$venv/installed-${1:-plain}.cfg python
    # A .venv holds absolute paths: moved it fails, and copied it runs the other checkout's code.
    if [[ -f $venv/checkout && ! $(<"$venv/checkout") -ef $root ]]; then
        rm -rf "$venv"
    fi
    cmp -s "$root/setup.cfg" "$stamp" && return
    if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
        python=$(find_python) || {
            echo "arraydoa needs Python 3.11 or later; install it, or name it in PYTHON." >&2
            exit 1
        }
        "$python" -m venv --clear "$venv" >&2 || {
            echo "Could not make $venv. On Debian or Ubuntu: sudo apt install python3-venv" >&2
            exit 1
        }
    fi
    echo "Installing arraydoa into $venv. This takes a minute or two, once." >&2
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check \
        --editable "$root${1:+[$1]}" >&2
    echo "$root" >"$venv/checkout"
    cp "$root/setup.cfg" "$stamp"
    cp "$root/setup.cfg" "$venv/installed-plain.cfg"
}

find_python() {
    local name
    for name in ${PYTHON:-} python3 python3.13 python3.12 python3.11 python; do
        if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$name"
            return
        fi
    done
    return 1
}
