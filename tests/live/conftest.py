import pytest
import soundfile
from live_helpers import RATE_HZ, SENSORS, SPACING_M, noise_from

from arraydoa import ULA
from arraydoa.config.setup import Setup


@pytest.fixture(scope="session")
def setup():
    """Also compiles the kernels, so that child processes find them in the cache."""
    from arraydoa.pipeline.pipeline import Pipeline

    return Pipeline(Setup(ULA(SENSORS, spacing_m=SPACING_M)), rate_hz=RATE_HZ).setup


@pytest.fixture(scope="session")
def source_wav(tmp_path_factory, setup):
    """Three seconds from azimuth 62."""
    path = tmp_path_factory.mktemp("live") / "source.wav"
    soundfile.write(path, noise_from(62, 3), RATE_HZ)
    return path
