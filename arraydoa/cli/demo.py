"""`arraydoa demo`: see it work, with no hardware and no files."""

import sys

import click

from arraydoa.bundled import bundled_folder
from arraydoa.cli import viewing
from arraydoa.outputs.sockets.links import Address


@click.command("demo")
@click.option("--no-gui", is_flag=True, help="Show the tracks in the terminal.")
@viewing.web_option
def command(no_gui: bool, web: Address | None) -> None:
    """Track two moving talkers in a simulated recording."""
    from arraydoa.config.loading import load_setup
    from arraydoa.inputs.files import open_recording
    from arraydoa.inputs.simulation.truth import read_truth
    from arraydoa.outputs.views.ledger import Ledger

    recording = bundled_folder("recordings") / "two_talkers.flac"
    setup = load_setup(bundled_folder("configs") / "scenes" / "two_talkers.yaml")
    truth = read_truth(recording)
    ledger = Ledger(truth)
    in_window = not no_gui and viewing.window_can_open()
    with open_recording([recording]) as stream:
        watched = in_window or sys.stdout.isatty() or web is not None
        playback = viewing.play(stream, setup, [ledger], real_time=watched)
        # It takes a person longer to open a browser than the recording lasts.
        playback.repeats = web is not None and not in_window and sys.stdout.isatty()
        ending = " Close the window to end." * in_window + " It repeats." * playback.repeats
        click.echo(
            f"Two simulated talkers move in front of {setup.array.sensors} microphones "
            f"for {playback.length_s:.0f} s.{ending}",
            err=True,
        )
        with viewing.stopped_by_signals(playback), viewing.shown_on_the_web(playback, web):
            if in_window:
                viewing.show_in_window(playback, truth=truth)
            else:
                viewing.show_in_terminal(playback)
        playback.complete()
    click.echo("\n".join(ledger.lines()))
    click.echo(
        "With your own array: plug it in and run `arraydoa live`.",
        err=True,
    )
