"""`arraydoa simulate`: write a scene's recording and its ground truth."""

import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from arraydoa.cli.messages import say
from arraydoa.errors import ArraydoaError, warn

if TYPE_CHECKING:
    from arraydoa.config.scene import Scene
    from arraydoa.inputs.stream import Block


@click.command("simulate")
@click.argument("scene_name", metavar="[SCENE]", required=False)
@click.option(
    "-o",
    "--out",
    type=click.Path(path_type=Path, allow_dash=True),
    help="A .wav or .flac file for audio, .npy for snapshots, or - for raw samples on standard "
    "output.  [default: the scene's name]",
)
@click.option("-c", "--config", help="A set-up file or preset to use in place of the scene's own.")
@click.option("--duration", type=float, help="Seconds, in place of the scene's own length.")
@click.option("--seed", type=click.IntRange(min=0), help="In place of the scene's own.")
@click.option(
    "--bits",
    type=click.Choice([16, 24, 32]),
    default=16,
    show_default=True,
    help="Of audio samples; 32 is floating point.",
)
@click.option("--show", is_flag=True, help="Print the scene's YAML, to start your own from.")
def command(
    scene_name: str | None,
    out: Path | None,
    config: str | None,
    duration: float | None,
    seed: int | None,
    bits: int,
    show: bool,
) -> None:
    """Simulate a recording, with its ground truth.

    SCENE is a YAML file or the name of a bundled scene; without it they are listed. It also serves
    as the -c set-up for analysing the result. The true directions go to OUT.truth.csv.
    """
    from arraydoa.config.document import read_config_text
    from arraydoa.config.loading import read_setup_file
    from arraydoa.config.scene import bundled_scenes, load_scene

    if scene_name is None:
        if out or config or show:
            raise click.UsageError(f"name a scene: a file, or one of {', '.join(bundled_scenes())}")
        for name, path in bundled_scenes().items():
            click.echo(f"{name:<13}{read_config_text(path).splitlines()[0].strip('# ')}")
        return
    scene = load_scene(scene_name)
    assert scene.path is not None
    if show:
        click.echo(read_config_text(scene.path), nl=False)
        return
    inputs = [scene.path, *(Path(source.file) for source in scene.sources if source.file)]
    if config:
        file = read_setup_file(config)
        if file.caveat:
            warn(file.caveat)
        inputs.append(file.path)
        device_rate_hz = file.setup.device_rate_hz if scene.kind == "audio" else None
        scene = replace(scene, setup=file.setup, rate_hz=device_rate_hz or scene.rate_hz)
    scene = replace(
        scene,
        duration_s=scene.duration_s if duration is None else duration,
        seed=scene.seed if seed is None else seed,
    )
    out = out or Path(scene.name + (".wav" if scene.kind == "audio" else ".npy"))
    if str(out) == "-":
        _to_standard_output(scene, bits)
    else:
        _to_file(scene, out, bits, inputs)


def _to_standard_output(scene: "Scene", bits: int) -> None:
    from arraydoa.inputs.simulation.saving import raw_bytes
    from arraydoa.inputs.simulation.stream import SimulatedStream
    from arraydoa.outputs.files.write_errors import STANDARD_OUTPUT, reporting_write_errors

    if sys.stdout.isatty():
        raise ArraydoaError("--out - writes raw samples; pipe them into a program, or name a file")
    for block in SimulatedStream(scene).blocks():
        with reporting_write_errors(STANDARD_OUTPUT):
            sys.stdout.buffer.write(raw_bytes(block.samples, bits))
            sys.stdout.buffer.flush()


def _to_file(scene: "Scene", out: Path, bits: int, inputs: list[Path]) -> None:
    from arraydoa.inputs.simulation.saving import check_format, save_samples
    from arraydoa.inputs.simulation.stream import SimulatedStream
    from arraydoa.inputs.simulation.truth import truth_path, write_truth
    from arraydoa.outputs.files.safety import refuse_overwriting, replacing

    stream = SimulatedStream(scene)
    check_format(out, stream.info, bits)
    truth = truth_path(out)
    for path in (out, truth):
        refuse_overwriting(path, inputs)
    with replacing(truth) as truth_draft, replacing(out) as draft:
        save_samples(draft, stream.info, _with_progress(stream.blocks(), scene.frames), bits)
        write_truth(truth_draft, scene)
    length = f"{scene.duration_s:g} s" if scene.kind == "audio" else f"{scene.frames} snapshots"
    rate = f" at {scene.rate_hz:.12g} Hz" if scene.rate_hz else ""
    say(f"Wrote {out} ({length}, {stream.info.channels} channels{rate}) and {truth}")


def _with_progress(blocks: Iterable["Block"], frames: int) -> Iterator["Block"]:
    from tqdm import tqdm

    with tqdm(
        total=frames, unit="frame", unit_scale=True, delay=1, disable=None, leave=False
    ) as bar:
        for block in blocks:
            yield block
            bar.update(len(block.samples))
