import numpy as np
import pytest

from arraydoa import ULA, ArraydoaError, LinearArray, PlanarArray
from arraydoa.estimation.bounds import stochastic_crb_deg
from arraydoa.estimation.classical import METHODS, check_suitable, locate
from arraydoa.estimation.covariances import Covariances
from arraydoa.geometry.directions import unit_vectors

NARROWBAND = ["bartlett", "mvdr", "music", "root-music", "esprit"]
ANY_GEOMETRY = ["bartlett", "mvdr", "music"]
SHARP = NARROWBAND[1:]
ULA8 = ULA(8, spacing_wavelengths=0.5)
RING = np.array([[np.cos(a), np.sin(a)] for a in np.arange(7) * 2 * np.pi / 7])


def responses(array, azimuth_deg, wavenumber=2 * np.pi):
    x, y = np.array(array.positions).T[:, :, None]
    angle = np.radians(azimuth_deg)
    return np.exp(1j * wavenumber * (x * np.cos(angle) + y * np.sin(angle)))


def exact(array, azimuth_deg, powers=1.0, noise=1e-4, wavenumbers=(2 * np.pi,)):
    steering = np.array([responses(array, azimuth_deg, k) for k in wavenumbers])
    matrices = (steering * powers) @ steering.conj().mT + noise * np.eye(array.sensors)
    return Covariances(matrices, np.array(wavenumbers), np.full(len(wavenumbers), 200.0))


def sampled(snapshots):
    count = snapshots.shape[1]
    matrix = snapshots @ snapshots.conj().T / count
    return Covariances(matrix[None], np.array([2 * np.pi]), np.array([float(count)]))


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def found(method, data, array, sources, **options):
    return np.sort(locate(method, data, array, sources, **options).azimuth_deg)


@pytest.mark.parametrize("method", NARROWBAND)
@pytest.mark.parametrize("azimuth", [4.3, 61.237, 90.0, 171.9])
@pytest.mark.parametrize("noise", [0, 0.1])
def test_one_source_is_found_off_the_grid(method, azimuth, noise):
    data = exact(ULA8, [azimuth], noise=noise)
    assert found(method, data, ULA8, 1) == pytest.approx([azimuth], abs=1e-3)


@pytest.mark.parametrize("method", NARROWBAND)
@pytest.mark.parametrize("azimuth", [0, 180])
def test_end_fire(method, azimuth):
    array = ULA(8, spacing_wavelengths=0.4)
    assert found(method, exact(array, [azimuth]), array, 1) == pytest.approx([azimuth], abs=0.05)


@pytest.mark.parametrize("method", SHARP)
def test_sources_inside_one_beam_are_resolved(method):
    truth = [70.3, 74.1, 131.7]
    assert found(method, exact(ULA8, truth, noise=1e-6), ULA8, 3) == pytest.approx(truth, abs=0.01)


@pytest.mark.parametrize("method", SHARP)
def test_a_source_near_end_fire_does_not_return_at_the_other_end(method):
    data = exact(ULA8, [6.0, 100.0], powers=[1, 0.01])
    assert found(method, data, ULA8, 2) == pytest.approx([6, 100], abs=0.05)


@pytest.mark.parametrize("method", NARROWBAND)
def test_falling_positions(method):
    array = LinearArray(positions_wavelengths=-0.5 * np.arange(6))
    assert found(method, exact(array, [50.5]), array, 1) == pytest.approx([50.5], abs=1e-3)


@pytest.mark.parametrize("method", ANY_GEOMETRY)
@pytest.mark.parametrize(
    ("array", "azimuth"),
    [
        (LinearArray(positions_wavelengths=[0, 0.5, 2.1, 1.2, 3.0]), 33.3),
        (PlanarArray(positions_wavelengths=0.5 * RING), 359.8),
        (PlanarArray(positions_wavelengths=0.5 * RING), 0.1),
        (PlanarArray(positions_wavelengths=0.5 * RING, field_of_view_deg=(-60, 60)), 322.2),
    ],
)
def test_uneven_and_planar_arrays(method, array, azimuth):
    peaks = locate(method, exact(array, [azimuth]), array, 1)
    assert peaks.azimuth_deg == pytest.approx([azimuth], abs=1e-3)
    assert (np.diff(peaks.grid_deg) > 0).all()
    assert peaks.grid_deg[[0, -1]] == pytest.approx(array.field_of_view_deg)
    assert peaks.spectrum.shape == peaks.grid_deg.shape
    assert peaks.spectrum.max() == 1


@pytest.mark.parametrize("method", NARROWBAND)
@pytest.mark.parametrize("sources", [1, 2])
def test_a_stronger_source_outside_the_view_is_passed_over(method, sources):
    array = ULA(12, spacing_wavelengths=0.5, field_of_view_deg=(60, 120))
    data = exact(array, [30.0, 101.0], powers=[3, 1], noise=0.01)
    assert found(method, data, array, sources) == pytest.approx([101], abs=0.5)


@pytest.mark.parametrize("method", SHARP)
def test_the_view_picks_among_grating_lobes(method):
    array = ULA(8, spacing_wavelengths=2.0, field_of_view_deg=(40, 70))
    assert found(method, exact(array, [47.0, 62.0]), array, 2) == pytest.approx([47, 62], abs=0.01)


@pytest.mark.parametrize("method", ["root-music", "esprit"])
@pytest.mark.parametrize("phase", np.linspace(0, np.pi, 5))
def test_coherent_sources_of_any_phase_are_found_by_default(method, phase):
    wave = responses(ULA8, [70, 95]) @ [1, np.exp(1j * phase)]
    data = sampled(np.outer(wave, np.ones(50)))
    assert found(method, data, ULA8, 2) == pytest.approx([70, 95], abs=1e-3)


def test_music_needs_smoothing_for_coherent_sources():
    rng = np.random.default_rng(0)
    wave = responses(ULA8, [80, 92]).sum(axis=1)
    data = sampled(np.outer(wave, gaussian(rng, 200)) + 0.03 * gaussian(rng, 8, 200))
    assert found("music", data, ULA8, 2) != pytest.approx([80, 92], abs=0.5)
    assert found("music", data, ULA8, 2, smoothing=2) == pytest.approx([80, 92], abs=0.2)


@pytest.mark.parametrize("method", SHARP)
def test_one_snapshot_is_smoothed(method):
    array = ULA(16, spacing_wavelengths=0.5)
    data = sampled(responses(array, [70, 95]) @ [[1], [1j]])
    assert found(method, data, array, 2) == pytest.approx([70, 95], abs=0.05)


@pytest.mark.parametrize("method", SHARP)
def test_errors_are_near_the_bound(method):
    rng = np.random.default_rng(1)
    truth = np.array([72.3, 101.9])
    steering = responses(ULA8, truth) * 10**0.5
    errors = [
        found(method, sampled(steering @ gaussian(rng, 2, 100) + gaussian(rng, 8, 100)), ULA8, 2)
        - truth
        for _ in range(200)
    ]
    bound = stochastic_crb_deg(ULA8, truth, snapshots=100, snr_db=10)
    # MVDR pays for inverting a sample covariance, and smoothing for a shorter array.
    assert 0.9 < np.sqrt(np.mean(np.square(errors / bound))) < 1.5


@pytest.mark.parametrize("method", METHODS)
def test_wideband_sources_above_the_aliasing_limit(method):
    array = ULA(8, spacing_m=0.08)
    wavenumbers = array.audio_wavenumbers(np.arange(500, 6000, 125))
    data = exact(array, [48.4, 112.7], noise=0.01, wavenumbers=wavenumbers)
    assert found(method, data, array, 2) == pytest.approx([48.4, 112.7], abs=0.3)


@pytest.mark.parametrize("method", [*ANY_GEOMETRY, "srp-phat", "norm-music"])
def test_wideband_on_a_ring(method):
    array = PlanarArray(positions_m=0.05 * RING)
    data = exact(array, [251.3], wavenumbers=array.audio_wavenumbers(np.arange(500, 6000, 250)))
    assert found(method, data, array, 1) == pytest.approx([251.3], abs=0.01)


@pytest.mark.parametrize("method", METHODS)
def test_scale_silence_and_empty_bins(method):
    array = ULA(4, spacing_m=0.04)
    data = exact(array, [66.6], wavenumbers=array.audio_wavenumbers([1000, 2000, 3000]))
    data.matrices[1] = 0
    for gain in (1e-20, 1e20):
        scaled = data._replace(matrices=gain * data.matrices)
        assert found(method, scaled, array, 1) == pytest.approx([66.6], abs=0.01)
    assert not len(found(method, data._replace(matrices=0 * data.matrices), array, 1))
    assert not len(found(method, data._replace(matrices=np.eye(4) * data.matrices), array, 1))
    assert not len(found(method, data, array, 0))


@pytest.mark.parametrize("method", NARROWBAND)
def test_two_sensors(method):
    array = ULA(2, spacing_wavelengths=0.5)
    assert found(method, exact(array, [55.5]), array, 1) == pytest.approx([55.5], abs=1e-3)


def test_refusals_say_why():
    ring = PlanarArray(positions_wavelengths=RING)
    uneven = LinearArray(positions_wavelengths=[0, 0.5, 1.5, 2])
    with pytest.raises(ArraydoaError, match="planar"):
        check_suitable("esprit", ring, wideband=False)
    with pytest.raises(ArraydoaError, match="not evenly spaced"):
        check_suitable("root-music", uneven, wideband=True)
    with pytest.raises(ArraydoaError, match="use bartlett"):
        check_suitable("srp-phat", ULA8, wideband=False)
    with pytest.raises(ArraydoaError, match="at most 7"):
        locate("music", exact(ULA8, [50]), ULA8, 8)
    with pytest.raises(ArraydoaError, match="from 0 to 5"):
        locate("music", exact(ULA8, [50]), ULA8, 2, smoothing=6)
    with pytest.raises(ArraydoaError, match="smoothing needs a uniform"):
        locate("music", exact(ring, [50]), ring, 1, smoothing=1)
    with pytest.raises(ArraydoaError, match="at least 2 snapshots"):
        locate("music", sampled(responses(uneven, [50])), uneven, 2)


@pytest.mark.parametrize("method", ANY_GEOMETRY)
@pytest.mark.parametrize("truth", [(40, 25), (200, 89.5), (300, 2)])
@pytest.mark.parametrize("thickness", [0, 1])
def test_the_scan_covers_the_sphere(method, truth, thickness):
    points = np.random.default_rng(0).random((9, 3)) * [1, 1, thickness]
    array, direction = PlanarArray(positions_wavelengths=points), unit_vectors(*truth)
    wave = np.exp(2j * np.pi * points @ direction)[:, None]
    data = sampled(np.hstack([wave, 0.01 * np.eye(9)]))._replace(snapshots=np.array([200.0]))
    np.testing.assert_allclose(locate(method, data, array, 1).directions, [direction], atol=2e-3)


@pytest.mark.parametrize("method", NARROWBAND)
def test_a_line_along_y(method):
    array = PlanarArray(positions_wavelengths=np.outer(range(6), (0, 0.5)))
    assert found(method, exact(array, [335.0]), array, 1) == pytest.approx([335], abs=1e-3)
