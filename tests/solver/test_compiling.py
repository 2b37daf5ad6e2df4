"""The cache, tried on the smallest kernel of a read-only copy of the package."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import arraydoa

RUN_A_KERNEL = """
import gc
from numpy import ones
from arraydoa.estimation.snapshots.search.kernels.merging import merge_cells
merge_cells(ones((1, 1, 1), complex), ones(1), ones((1, 1)), ones((1, 4)), ones((1, 1, 4)), 1, 1, 9)
assert gc.isenabled()
"""


def cut_short(content):
    return content[:40]


def holed(content):
    """Within the machine code, where unpickling notices nothing."""
    return content[:1000] + bytes(512) + content[1512:]


def test_the_first_run_says_so_and_the_next_uses_the_cache(tmp_path):
    package = tmp_path / "site" / "arraydoa"
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(arraydoa.__file__).parent, package, ignore=ignore)
    # Permissions do not stop root, but nobody can write into a folder that is a file.
    for folder in [package, *filter(Path.is_dir, package.rglob("*"))]:
        (folder / "__pycache__").touch()
    files = set(package.rglob("*"))
    environment = {"PYTHONPATH": str(package.parent), "HOME": str(tmp_path)}
    environment["PATH"] = os.environ["PATH"]

    def messages():
        command = [sys.executable, "-c", RUN_A_KERNEL]
        done = subprocess.run(
            command, env=environment, cwd=tmp_path, capture_output=True, check=True
        )
        assert not done.stdout
        return done.stderr.decode()

    assert "Compiling" in messages()
    assert messages() == ""
    assert set(package.rglob("*")) == files
    for suffix, damage in (("nbi", cut_short), ("nbc", holed)):
        cached = list((tmp_path / ".cache").rglob(f"*.{suffix}"))
        assert cached
        for path in cached:
            path.write_bytes(damage(path.read_bytes()))
        assert "Compiling" in messages()
    assert messages() == ""
    # Kernels contain each other's code, so a change to one must renew those that import it.
    with (package / "sparse/kernels/algebra.py").open("a") as source:
        source.write("# changed\n")
    assert "Compiling" in messages()
