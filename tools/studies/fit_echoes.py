#!/usr/bin/env python3
"""Fits the correlation above which the long look takes a wave for an echo, in simulated rooms.

Needs arraydoa[rooms].
"""

import click
import numpy as np
from scipy.optimize import minimize
from tqdm import tqdm

import arraydoa
from arraydoa.estimation.audio.bands import Window
from arraydoa.estimation.audio.kinds import ECHO_CORRELATION
from arraydoa.estimation.audio.long_look import WINDOW_FRAMES, LongLook
from arraydoa.estimation.audio.mixture import mixture_model
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.frontend.cells import CellFrontend

_ARRAYS = (
    {"sensors": 4, "radius_m": 0.032},
    {"sensors": 6, "radius_m": 0.0463},
    {"sensors": 8, "spacing_m": 0.04},
)
_RATE_HZ, _GATE_DEG = 16000, 10.0


def waves_of(rng: np.random.Generator, index: int) -> list[tuple[float, bool]]:
    """For each wave among one to three noises: how it trails, and whether it is a direct one."""
    array, count = _ARRAYS[index % 3], 1 + index // 3 % 3
    span_deg = 120 if "spacing_m" in array else 300
    truth_deg = 30 + span_deg * (np.arange(count) + rng.uniform(0.15, 0.85, count)) / count
    sources = [
        {
            "azimuth_deg": azimuth_deg,
            "distance_m": rng.uniform(1.2, 2.4),
            "level_db": rng.uniform(-34, -30),
            "signal": "noise",
        }
        for azimuth_deg in truth_deg.tolist()
    ]
    size_m = rng.uniform([6, 6, 2.6], [8, 7, 3.2]).tolist()
    scene = {
        "duration_s": 4,
        "seed": index,
        "room": {"size_m": size_m, "rt60_s": rng.uniform(0.3, 0.6)},
        "noise": {"white_db": -55},
        "sensor_errors": {"gain_std_db": 1},
        "sources": sources,
    }
    loaded = arraydoa.load_scene({"array": array, "scene": scene})
    frontend = CellFrontend(loaded.setup.array, _RATE_HZ, None)
    frontend.add(arraydoa.SimulatedStream(loaded).read())
    block = frontend.end_block(8)
    assert block
    window = Window(block[1].bins, block[1].power_scale, WINDOW_FRAMES)
    window.add(block[1])
    mixture = mixture_model(loaded.setup.array, frontend.most_cycles)
    look, model = LongLook(mixture, EstimatorSettings(), window).look(), mixture.model
    if look is None:
        return []
    found_deg = [model.geometry.angles(s.wave @ model.to_user).azimuth_deg for s in look.sounds]
    gaps_deg = np.abs((np.subtract.outer(found_deg, truth_deg) + 180) % 360 - 180)
    # Echoes of floor and ceiling keep a source's azimuth on a plane, but shorten its cosines.
    lengths = np.array([np.linalg.norm(sound.wave[:2]) for sound in look.sounds])[:, None]
    costs = np.where(gaps_deg < _GATE_DEG, -lengths if model.dimensions == 2 else gaps_deg, np.inf)
    direct = set(costs.argmin(axis=0)[costs.min(axis=0) < np.inf].tolist())
    return [(each, j in direct) for j, each in enumerate(look.likeness.trailing.max(axis=1))]


@click.command(help=__doc__)
@click.option("--scenes", default=54, show_default=True)
def main(scenes: int) -> None:
    rng = np.random.default_rng(0)
    rows = [row for index in tqdm(range(scenes), disable=None) for row in waves_of(rng, index)]
    trailing, direct = np.array(rows).T
    signs = 1 - 2 * direct
    fit = minimize(lambda x: np.logaddexp(0, -signs * x[0] * (trailing - x[1])).sum(), [20, 0.2])
    print(f"Even odds at {fit.x[1]:.2f}, from {len(rows)} waves.")
    for name, limit in (("fitted", fit.x[1]), ("in use", ECHO_CORRELATION)):
        kept = trailing <= limit
        print(
            f"{limit:.2f}, {name}: keeps {kept[direct == 1].mean():.0%} of the direct waves "
            f"and {kept[direct == 0].mean():.0%} of the others."
        )


if __name__ == "__main__":
    main()
