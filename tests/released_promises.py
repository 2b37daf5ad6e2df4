"""What a release offers and stores. To record one, run this file with that release's Python.

It writes tests/released/VERSION/, which is never edited afterwards. All recordings are simulated.
"""

import csv
import dataclasses
import inspect
import json
import shutil
import socket
import sys
import tempfile
import warnings
from contextlib import chdir
from pathlib import Path

import click
import numpy as np
from click.testing import CliRunner
from pythonosc.osc_bundle import OscBundle

import arraydoa
from arraydoa.cli.main import cli
from arraydoa.config.loading import setup_to_dict
from arraydoa.config.presets import presets
from arraydoa.estimation import methods

RELEASES = Path(__file__).parent / "released"
AZIMUTH_DEG = 70
WRITTEN_BY_HAND = {
    "sound.yaml": """\
array: {sensors: 4, spacing_m: 0.05}
scene:
  duration_s: 0.6
  rate_hz: 8000
  noise: {white_db: -60}
  sources: [{signal: noise, azimuth_deg: 70, level_db: -25}]
""",
    "radio.yaml": """\
array: {sensors: 5, radius_wavelengths: 0.4}
scene:
  snapshots: 100
  noise: {white_db: -20}
  sources: [{azimuth_deg: 70, level_db: 0}]
""",
    "every_key.yaml": """\
version: 1
array:
  sensors: 7
  radius_m: 0.04
  first_sensor_deg: 30
  clockwise: true
  centre_sensor: true
  channels: [8, 2, 3, 4, 5, 6, 7]
  leave_out_channels: [3]
  inverted_channels: [4]
  field_of_view_deg: [-60, 60]
  frequency_hz: 4000
  speed_m_s: 340
  conjugate: true
device: {rate_hz: 48000, input_channels: 8}
calibration:
  gain_db: [0, 1, 2, 3, 4, 5, 6]
  phase_deg: [0, 10, 20, 30, 40, 50, 60]
  delay_s: [0, 1e-6, 2e-6, 3e-6, 4e-6, 5e-6, 6e-6]
analysis: {method: music, sources: 2, band_hz: [300, 3000], block_s: 0.2, block_snapshots: 64,
  sensitivity_db: 3, refine: false, grid_points: 90, solver: cvxpy}
tracking: {hold_s: 1, confirm_s: 0.5, speed_deg_s: 5, scatter_deg: 3}
""",
    "rectangle.yaml": "array: {rows: 2, columns: 3, spacing_wavelengths: [0.5, 0.4]}\n",
    "level.yaml": "array: {positions_m: [[0, 0, 1], [0.05, 0, 1], [0, 0.05, 1]]}\n",
    "miswired.yaml": "array: {sensors: 4, spacing_m: 0.05, inverted_channels: [2]}\n",
}


def command(line, statuses=(0,)):
    done = CliRunner().invoke(cli, line.split(), catch_exceptions=False)
    assert done.exit_code in statuses, f"{line}: {done.stderr}"
    return done.stdout


def parameters(function):
    """[name, whether it has a position, whether it is needed] for each."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    named = [p for p in found if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    return [[p.name, p.kind != p.KEYWORD_ONLY, p.default is p.empty] for p in named]


def python_surface():
    names = {}
    for module in (arraydoa, arraydoa.sparse, arraydoa.theory):
        for name in module.__all__:
            thing = getattr(module, name)
            names[f"{module.__name__}.{name}"] = parameters(thing)
            if inspect.isclass(thing) and not issubclass(thing, BaseException):
                for member in (member for member in dir(thing) if member[0] != "_"):
                    names[f"{module.__name__}.{name}.{member}"] = parameters(getattr(thing, member))
    return names


def command_surface():
    """For each option, whether it takes a value."""
    words = {f"method {name}": True for name in methods.METHODS}
    words |= {f"preset {preset.name}": True for preset in presets()}
    context = click.Context(cli)
    for name in cli.list_commands(context):
        words[name] = True
        for option in cli.get_command(context, name).params:
            if isinstance(option, click.Option):
                for flag in (*option.opts, *option.secondary_opts):
                    words[f"{name} {flag}"] = not option.is_flag
    return words


def layout(value, path):
    """The type of each part of a value, under a flat name. Of a sequence, its first item."""
    if dataclasses.is_dataclass(value):
        value = {name: getattr(value, name) for name in dir(value) if _is_data(value, name)}
    if isinstance(value, dict):
        return {
            k: v for key, part in value.items() for k, v in layout(part, f"{path}.{key}").items()
        }
    if isinstance(value, list | tuple):
        return layout(value[0], f"{path}[0]") if value else {}
    if isinstance(value, np.ndarray):
        return {path: f"{value.ndim}-D array of {value.dtype.kind}"}
    if isinstance(value, int | float | np.number) and not isinstance(value, bool):
        return {path: "number"}
    if isinstance(value, str):
        return {path: "text"}
    return {path: "bool"} if isinstance(value, bool) else {}


def _is_data(instance, name):
    if name.startswith("_"):
        return False
    if name in {field.name for field in dataclasses.fields(instance)}:
        return True
    return isinstance(getattr(type(instance), name, None), property)


def results():
    """What programs get from Python and from each output. Run it beside the stored files."""
    line, ring = (arraydoa.load_setup(name).array for name in ("sound.yaml", "radio.yaml"))
    found = layout(arraydoa.estimate(np.load("radio.npy"), ring), "estimate")
    analysis = arraydoa.analyze("take.wav", line)
    found |= layout(dataclasses.replace(analysis, records=analysis.records[-2:]), "analyze")
    found |= layout(arraydoa.load_setup("every_key.yaml"), "setup")
    d = arraydoa.ula_dictionary(8, 20)
    found |= layout(d, "dictionary")
    found |= layout(arraydoa.pbpdn(d.A[:, 5], d.A, d.B, r=d.r, epsilon=0.01), "pbpdn")
    for name, array in (("line", line), ("ring", ring)):
        found[f"{name} shapes"] = [
            list(np.shape(values))
            for values in (array.positions, array.centred_positions, array.steering([1, 2], [3.0]))
        ]
    with socket.socket(type=socket.SOCK_DGRAM) as peer, tempfile.TemporaryDirectory() as folder:
        peer.bind(("127.0.0.1", 0))
        peer.settimeout(10)
        outputs = f"--out {folder}/o.csv --osc {peer.getsockname()[1]}"
        result = json.loads(command(f"analyze take.wav -c sound.yaml --json {outputs}"))
        for _ in range(result["blocks"]):
            for message in OscBundle(peer.recv(4096)):
                found[f"OSC {message.address}"] = [type(v).__name__ for v in message.params]
        with Path(folder, "o.csv").open() as table:
            found |= {f"column {n}": name for n, name in enumerate(next(csv.reader(table)))}
    # A setting that is left to the data is not stated; `stored_setups` holds the keys.
    del result["run"]["setup"]
    found |= layout(result, "result")
    records = command("analyze take.wav -c sound.yaml --jsonl").splitlines()
    return found | layout(json.loads(records[-2]), "record")


def stored_setups():
    """The values that each set-up states, as loaded. Run it beside the stored files."""
    values = {}
    for source in [*sorted(map(str, Path().glob("*.yaml"))), *(p.name for p in presets())]:
        with warnings.catch_warnings(action="ignore"):
            setup = arraydoa.load_setup(source, kind="snapshots")
        keys = setup_to_dict(setup, defaults=source in ("every_key.yaml", "again.yaml"))
        for section in keys.keys() - {"version"}:
            values |= {f"{source} {section} {key}": value for key, value in keys[section].items()}
    return dict(sorted(values.items()))


def store_files():
    for name, text in WRITTEN_BY_HAND.items():
        Path(name).write_text(text)
    command("simulate sound.yaml -o sound.flac")
    command("simulate radio.yaml -o radio.npy")
    command("live --scene sound.yaml --duration 0.6 --no-gui --record take.wav --out live.jsonl")
    command("presets respeaker-6 --out starter.yaml")
    command(f"calibrate take.wav --azimuth {AZIMUTH_DEG} -c sound.yaml --out calibrated.yaml")
    command("check take.wav -c miswired.yaml --out mended.yaml", statuses=(3,))
    result = command("analyze take.wav -c sound.yaml --json --out records.csv")
    Path("again.yaml").write_text(json.dumps(json.loads(result)["run"]["setup"]))


if __name__ == "__main__":
    folder = RELEASES / arraydoa.__version__
    if folder.exists():
        sys.exit(f"{folder} is recorded already")
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        store_files()
        for record in (python_surface, command_surface, results, stored_setups):
            lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in record().items())
            Path(f"{record.__name__}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
        shutil.copytree(scratch, folder)
