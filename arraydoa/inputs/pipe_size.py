"""Room for live samples while Python starts. It imports nothing slow, so that it can come first."""

import sys
from contextlib import suppress

# The most that Linux grants by default: 8 s of four channels at 16 kHz, against the usual 0.5 s.
_PIPE_BYTES = 2**20


def widen_standard_input() -> None:
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):  # not a pipe
            fcntl.fcntl(0, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
