import numpy as np
import pytest

from arraydoa import ULA, ArraydoaError, LinearArray, PlanarArray, array_dictionary, ula_dictionary


def test_the_dictionary_is_the_papers():
    m, n = 30, 90
    found = ula_dictionary(m, n)
    grid = np.arange(1, 2 * n, 2) / n - 1
    offsets = np.arange(1, m + 1)[:, None] - (m + 1) / 2
    A = np.exp(1j * np.pi * offsets * grid) / np.sqrt(m)
    kappa = np.pi / 2 * np.sqrt((m**2 - 1) / 3)
    np.testing.assert_allclose(found.grid, grid, atol=1e-14)
    np.testing.assert_allclose(found.A, A, atol=1e-13)
    np.testing.assert_allclose(found.B, 1j * np.pi * offsets * A / kappa, atol=1e-13)
    assert (found.kappa, found.r) == pytest.approx((kappa, kappa / n))


@pytest.mark.parametrize(
    "array",
    [
        LinearArray(positions_m=[0, 0.4, 1.5], frequency_hz=2e3, speed_m_s=1480),
        ULA(5, spacing_m=0.06, frequency_hz=2.4e9, field_of_view_deg=(60, 100)),
        PlanarArray(positions_wavelengths=[[0.3, 0], [0, 0.3], [-0.3, 0], [0, -0.3]]),
    ],
)
def test_a_and_b_model_the_edge_of_a_cell(array):
    found = array_dictionary(array, 200)
    edges = found.grid + found.r / found.kappa
    edges_deg = np.degrees(np.arccos(edges.clip(-1, 1)) if array.is_linear else edges)
    exact = array.steering(edges_deg, array.carrier_wavenumber) / np.sqrt(array.sensors)
    np.testing.assert_allclose(np.linalg.norm(found.B, axis=0), 1)
    assert np.linalg.norm(found.A + found.r * found.B - exact, axis=0).max() < found.r**2
    assert edges_deg[-1] == pytest.approx(array.field_of_view_deg[not array.is_linear], abs=1e-4)


def test_a_line_has_one_dictionary_in_any_direction():
    slanted = PlanarArray(positions_wavelengths=np.outer(range(6), (0, 0.4, 0.3)))
    np.testing.assert_allclose(array_dictionary(slanted, 20).B, ula_dictionary(6, 20).B, atol=1e-12)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ULA(1, spacing_m=0.1), "from 2"),
        (lambda: ULA(4), "exactly one"),
        (lambda: ULA(4, spacing_m=-0.1), "positive"),
        (lambda: ULA(4, spacing_m=0.1, field_of_view_deg=(-60, 60)), "broadside is azimuth 90"),
        (lambda: ULA(4, spacing_m=0.1).carrier_wavenumber, "frequency_hz"),
        (lambda: ULA(4, spacing_m=0.1, frequency_hz=5e6).carrier_wavenumber, "ultrasound or radio"),
        (lambda: LinearArray(positions_m=[0, 0.1, 0.1]), "same position"),
        (lambda: PlanarArray(positions_m=np.eye(3), elevation_range_deg=(0, 120)), "-90, 90"),
        (lambda: ula_dictionary(8, 10**9), "20000 points"),
    ],
)
def test_bad_geometry_names_its_cause(make, cause):
    with pytest.raises(ArraydoaError, match=cause):
        make()
