import numpy as np
import pytest

from arraydoa import ULA, ArraydoaError, LinearArray, PlanarArray
from arraydoa.estimation.bounds import deterministic_crb_deg, stochastic_crb_deg
from arraydoa.estimation.snapshots.order import aic_count, mdl_count

ULA8 = ULA(8, spacing_wavelengths=0.5)
ARRAYS = [
    LinearArray(positions_wavelengths=[0, 0.4, 1.3, 1.9, 3]),
    PlanarArray(positions_wavelengths=[[0, 0], [0.5, 0.1], [0.2, 0.7], [-0.4, 0.3], [0, -0.6]]),
]


def jacobian(model, point):
    steps = 1e-6 * np.eye(len(point))
    return np.array([(model(point + step) - model(point - step)) / 2e-6 for step in steps])


def test_one_source_on_a_ula_matches_the_closed_forms():
    m, snapshots, snr, azimuth = 8, 50, 10**-0.3, 40
    variance = 6 / (snapshots * snr * m * (m**2 - 1) * (np.pi * np.sin(np.radians(azimuth))) ** 2)
    scene = {"snapshots": snapshots, "snr_db": -3}
    expected = np.degrees(np.sqrt([variance, variance * (1 + 1 / (m * snr))]))
    assert deterministic_crb_deg(ULA8, azimuth, **scene) == pytest.approx(expected[0])
    assert stochastic_crb_deg(ULA8, azimuth, **scene) == pytest.approx(expected[1])


@pytest.mark.parametrize("array", ARRAYS)
def test_deterministic_bound_inverts_the_fisher_information(array):
    parts = np.random.default_rng(0).standard_normal(12)

    def waveforms(parts):
        return (parts[:6] + 1j * parts[6:]).reshape(2, 3)

    def mean(point):
        return (array.steering(point[:2], 2 * np.pi) @ waveforms(point[2:])).ravel()

    slopes = jacobian(mean, np.r_[50, 75, parts])
    expected = np.sqrt(np.diag(np.linalg.inv(2 * (slopes.conj() @ slopes.T).real))[:2])
    covariance = waveforms(parts) @ waveforms(parts).conj().T / 3
    bound = deterministic_crb_deg(array, [50, 75], snapshots=3, source_covariance=covariance)
    assert bound == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("array", ARRAYS)
def test_stochastic_bound_inverts_the_fisher_information(array):
    def sources(point):
        cross = point[4] + 1j * point[5]
        return np.array([[point[2], cross], [cross.conjugate(), point[3]]])

    def covariance(point):
        steering = array.steering(point[:2], 2 * np.pi)
        return steering @ sources(point) @ steering.conj().T + point[6] * np.eye(5)

    point = np.array([50, 75, 2, 0.5, 0.3, 0.6, 1])
    whitened = np.linalg.solve(covariance(point), jacobian(covariance, point))
    information = 40 * np.einsum("aij,bji->ab", whitened, whitened).real
    bound = stochastic_crb_deg(array, [50, 75], snapshots=40, source_covariance=sources(point))
    assert bound == pytest.approx(np.sqrt(np.diag(np.linalg.inv(information))[:2]), rel=1e-5)


def test_directions_that_cannot_be_estimated_have_no_bound():
    for end_fire in (0, 180):
        bound = deterministic_crb_deg(ULA8, [end_fire, 70], snapshots=10)
        assert np.isinf(bound).tolist() == [True, False]
    bound = stochastic_crb_deg(ULA8, [70, 70, 120], snapshots=10)
    assert np.isinf(bound).tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"snapshots": 0}, "snapshots"),
        ({"snapshots": 5, "snr_db": [1, 2, 3]}, "snr_db"),
        ({"snapshots": 5, "source_covariance": [[1, 2], [2, 1]]}, "semi-definite"),
    ],
)
def test_bad_scenes_are_refused(options, message):
    with pytest.raises(ArraydoaError, match=message):
        deterministic_crb_deg(ULA8, [50, 80], **options)


def eigenvalues(rng, array, azimuths, snapshots, noise=1.0):
    def draw(rows):
        return rng.standard_normal((rows, snapshots)) + 1j * rng.standard_normal((rows, snapshots))

    data = array.steering(azimuths, 2 * np.pi) @ draw(len(azimuths)) + noise * draw(array.sensors)
    return np.linalg.eigvalsh(data @ data.conj().T)


@pytest.mark.parametrize("azimuths", [[], [60], [40, 85, 120]])
def test_mdl_counts_right_and_aic_never_counts_fewer(azimuths):
    rng = np.random.default_rng(2)
    trials = [eigenvalues(rng, ULA8, azimuths, 200) for _ in range(200)]
    mdl, aic = (np.array([count(t, 200) for t in trials]) for count in (mdl_count, aic_count))
    assert np.mean(mdl == len(azimuths)) >= 0.99
    assert 0.8 <= np.mean(aic == len(azimuths)) < 1
    assert (aic >= mdl).all()


def test_counts_without_noise_without_signal_and_with_few_snapshots():
    rng = np.random.default_rng(3)
    assert mdl_count(eigenvalues(rng, ULA8, [50, 90], 30, noise=0), 30) == 2
    assert mdl_count(np.zeros(8), 30) == 0
    long = ULA(64, spacing_wavelengths=0.5)
    assert mdl_count(eigenvalues(rng, long, [50, 90], 10), 10) == 2
    with pytest.raises(ArraydoaError, match="give the number of sources"):
        mdl_count(np.ones(8), 1)
