"""`arraydoa devices`: the sound cards that can be listened to."""

import dataclasses
import json

import click

from arraydoa.inputs.capture_devices import Device, list_devices


@click.command("devices")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object for each device.")
def command(as_json: bool) -> None:
    """List the input devices, for --device."""
    devices = list_devices()
    if not devices:
        click.echo("No input device was found. Is the array plugged in and free?", err=True)
    elif as_json:
        for device in devices:
            click.echo(json.dumps(dataclasses.asdict(device)))
    else:
        click.echo(device_table(devices))


def device_table(devices: list[Device]) -> str:
    rows = (f"{d.number:6}  {d.channels:8}  {d.default_rate_hz:9g} Hz  {d.label}" for d in devices)
    return "\n".join(["number  channels  default rate  name", *rows])
