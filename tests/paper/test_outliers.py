"""The default method beside root-MUSIC with smoothing, where outliers are common."""

import numpy as np
import pytest

from arraydoa import estimate
from studies.comparison.scenes import ARRAY, Scene


@pytest.mark.parametrize(
    "scene",
    [
        Scene(snr_db=-12),
        Scene(snr_db=5, snapshots=1),
        Scene(separation=0.15),
        Scene(snr_db=5, separation=0.5, correlation=1),
    ],
    ids=["weak", "one snapshot", "close", "coherent"],
)
def test_the_default_has_no_more_outliers_than_smoothed_root_music(scene):
    draws = [scene.draw(trial) for trial in range(300)]

    def outliers(**options):
        found = (estimate(d.snapshots, ARRAY, sources=2, **options).azimuth_deg for d in draws)
        return np.sum([scene.judge(f, d.azimuth_deg)[1] for f, d in zip(found, draws, strict=True)])

    assert outliers() <= outliers(method="root-music")
