"""`arraydoa presets`: the arrays that are known by name, and a starter file."""

from pathlib import Path

import click

from arraydoa.cli.messages import say
from arraydoa.config.presets import find_preset, preset_advice, presets, starter_text
from arraydoa.errors import ArraydoaError
from arraydoa.outputs.files.safety import check_setup_output, replacing


@click.command("presets", short_help="List the known arrays, or write a starter file.")
@click.argument("name", required=False)
@click.option("-o", "--out", type=Path, metavar="NEW.yaml", help="Write a commented starter file.")
def command(name: str | None, out: Path | None) -> None:
    """List the arrays that -c knows by name, or make a set-up file to edit.

    \b
      arraydoa presets                            list them
      arraydoa presets ps3-eye                    print one, with all the optional keys
      arraydoa presets ps3-eye --out mine.yaml    save that
      arraydoa presets --out mine.yaml            start from a plain line of microphones
    """
    if name is None and out is None:
        click.echo(_listing())
        return
    preset = None if name is None else find_preset(name)
    if name is not None and preset is None:
        raise ArraydoaError(f"there is no preset named {name}; {preset_advice(name)}")
    if out is None:
        click.echo(starter_text(preset), nl=False)
        return
    if out.is_file():
        raise ArraydoaError(f"{out} exists already; choose another name, or remove it first")
    check_setup_output(out)
    with replacing(out) as draft:
        draft.write_text(starter_text(preset), encoding="utf-8")
    say(f"Wrote {out}; edit it, and give it to -c.")


def _listing() -> str:
    entries = [f"{p.name}\n    {p.title}.\n    Unconfirmed: {p.unconfirmed}" for p in presets()]
    return "\n".join(entries) + (
        "\n\nNone was checked on hardware, so run `arraydoa check -c NAME` on yours."
        "\n`arraydoa presets NAME --out mine.yaml` writes a file to edit."
    )
