"""Whole processes beside those of release 0.2.0, which is taken from the git history."""

import compileall
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
import numpy as np
import soundfile
import yaml
from reporting import ROOT

from speed.ratios import Row, row
from speed.timing import python, seconds
from speed.work import CIRCLE, talkers

_RELEASE = "cec4d3e"
_BOARD = {"sensors": 4, "radius_m": 0.032}
_ESTIMATE = (
    "import arraydoa, numpy; "
    "snapshots = numpy.exp(1j * numpy.outer(range(8), [-1, 1])) @ [1, 0.5]; "
    "arraydoa.estimate(snapshots, arraydoa.ULA(8, spacing_wavelengths=0.5), 2)"
)


def release(repeats: float) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        trees = ROOT, _unpack(folder / "release")
        for tree in trees:  # as installing does; else each start may compile the source anew
            compileall.compile_dir(tree / "arraydoa", quiet=1)

        def compare(work: str, arguments: list[str], rounds: int, *, first: bool = False) -> Row:
            times: list[list[float]] = [[], []]
            for _ in range(max(round(rounds * repeats), 1)):
                for side, tree in enumerate(trees):
                    cache = folder / f"cache-{side}"
                    if first:
                        shutil.rmtree(cache, ignore_errors=True)
                    variables = {"PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": str(cache)}
                    times[side].append(seconds(python, ["-P", *arguments], variables))
            ours_s, theirs_s = np.median(times, axis=1)
            return row(work, ours_s, "release 0.2.0", theirs_s)

        short, long = _analysis(folder, CIRCLE, 3), [*_analysis(folder, _BOARD, 300), "--jsonl"]
        yield compare("`arraydoa analyze` of 3 s, first run", short, 3, first=True)
        cores = os.sched_getaffinity(0)
        os.sched_setaffinity(0, {min(cores)})
        alone = compare("the same, with only one core", short, 3, first=True)
        os.sched_setaffinity(0, cores)
        yield alone
        yield compare("the same, later runs", short, 9)
        yield compare("`--jsonl` on 5 minutes of a circle of 4", long, 3)
        yield compare("a program with one `estimate`, first run", ["-c", _ESTIMATE], 3, first=True)
        yield compare("the same, later runs", ["-c", _ESTIMATE], 9)


def _unpack(folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", _RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        raise click.ClickException(f"commit {_RELEASE} is needed; use a full clone, or --only")
    folder.mkdir()
    subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
    return folder


def _analysis(folder: Path, array: dict[str, Any], duration_s: int) -> list[str]:
    clip, setup = folder / f"{duration_s}.wav", folder / f"{duration_s}.yaml"
    samples = talkers(array, 16000, min(duration_s, 20))[1]
    soundfile.write(clip, np.resize(samples, (duration_s * 16000, samples.shape[1])), 16000)
    setup.write_text(yaml.safe_dump({"array": array}))
    return ["-m", "arraydoa", "analyze", str(clip), "-c", str(setup)]
