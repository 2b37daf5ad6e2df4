import math
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from arraydoa import ArraydoaError, theory
from arraydoa.geometry.dictionary import ula_dictionary
from studies.reproduction.scenes import doa_problem, gaussian_problem


def by_definition(parts, size):
    worst = 0
    for support in combinations(range(parts[0].shape[1]), size):
        gains = np.linalg.svd(np.hstack([p[:, support] for p in parts]), compute_uv=False)
        worst = max(worst, np.abs(gains**2 - 1).max())
    return worst


@pytest.mark.parametrize(
    ("r", "printed", "unit"), [(0.01, 848, 0.01), (0.1, 850, 0.01), (1, 110, 0.1)]
)
def test_the_papers_error_constants_rounded_up(r, printed, unit):
    assert math.ceil(theory.pbpdn_guarantee(0.2, r=r).x.C2 / unit) == printed


def test_the_papers_thresholds_and_radii():
    assert [round(theory.dric_threshold(r), 3) for r in (0, 0.1, 0.2)] == [0.414, 0.413, 0.409]
    assert theory.largest_r(0.2) == pytest.approx(math.sqrt(7))
    assert round(ula_dictionary(30, 90).r, 3) == 0.302
    assert theory.pbpdn_guarantee(0.2, r=2.64).condition == "holds"
    assert theory.pbpdn_guarantee(0.2, r=2.65).condition == "fails"
    assert theory.largest_r(0.42) == theory.largest_r(5) == 0
    assert theory.largest_r(0) == math.inf


def test_every_constant_at_one_point_worked_from_the_theorems():
    # r = 1 and delta = 0.2 give sqrt(2 (1 + r^2)) = 2, a = 0.4 and b = sqrt(0.8).
    promise = theory.pbpdn_guarantee(0.2, r=1, psi_norm=3)
    root2, b, C = math.sqrt(2), math.sqrt(0.8), 10 * math.sqrt(1.2)
    assert list(vars(promise.x).values()) == pytest.approx([6, root2, C])
    expected = [18 * root2 / b, 12 / b, (2 + 3 * root2 * C) / b]
    assert list(vars(promise.beta).values()) == pytest.approx(expected)
    assert promise.x.bound(epsilon=0.1, k=4, tail_l1=2) == pytest.approx(6 + 2 * root2 + C / 10)
    nominal = theory.nominal_guarantee(0.1, relative_perturbation=0.05)
    expected = 4 * math.sqrt(1.1) * 1.05 / (1 - (root2 + 1) * (1.1 * 1.05**2 - 1))
    assert nominal.x.bound(epsilon=1) == pytest.approx(expected)
    assert nominal.x.bound(epsilon=1, tail_l1=0.1) == math.inf


def test_the_theorems_meet_as_the_perturbation_vanishes():
    plain = theory.bpdn_guarantee(0.3)
    assert theory.pbpdn_guarantee(0.3, r=0).x == plain.x
    nominal = theory.nominal_guarantee(0.3, relative_perturbation=0)
    assert nominal.x.bound(epsilon=1) == pytest.approx(plain.x.C2)
    assert theory.nominal_guarantee(0, relative_perturbation=2**0.25 - 0.999).condition == "fails"
    assert [theory.l0_guarantee(delta).condition for delta in (0.99, 1)] == ["holds", "fails"]


@pytest.mark.parametrize("kind", [1, 1j])
def test_isometry_constants_match_their_definitions(kind):
    real, other = np.random.default_rng(0).standard_normal((2, 2, 20, 11)) / np.sqrt(40)
    A, B = real + kind * other
    assert theory.ric(A, 3).value == pytest.approx(by_definition([A], 3))
    found = theory.dric(A, B, 3)
    assert found.exact
    assert found.value == pytest.approx(by_definition([A, B], 3))
    assert found.value == pytest.approx(by_definition([p[:, found.support] for p in (A, B)], 3))
    norms = [np.linalg.norm(A[:, pair], 2) for pair in combinations(range(11), 2)]
    assert theory.restricted_norm(A, 2).value == pytest.approx(max(norms))


@pytest.mark.parametrize("sensors", [15, 22])
def test_the_shift_structure_gives_the_exact_value_from_fewer_supports(sensors):
    d = ula_dictionary(sensors, 14)
    found = theory.dric(d.A, d.B, 4, max_supports=math.comb(13, 3))
    assert found.exact
    assert found.value == pytest.approx(by_definition([d.A, d.B], 4))


def test_a_sampled_value_is_a_labelled_lower_bound_and_proves_nothing():
    problem = gaussian_problem(np.random.default_rng(0), m=2000, n=30)
    exact = theory.dric(problem.A, problem.B, 4)
    sampled = theory.dric(problem.A, problem.B, 4, max_supports=100)
    assert 0.8 * exact.value < sampled.value <= exact.value + 1e-12
    assert not sampled.exact
    assert str(sampled).startswith("at least")
    assert theory.pbpdn_guarantee(exact, r=0.1).condition == "holds"
    promise = theory.pbpdn_guarantee(sampled, r=0.1)
    assert promise.condition == "unknown"
    assert promise.x.bound(epsilon=0) == math.inf
    assert theory.pbpdn_guarantee(sampled, r=100).condition == "fails"


@pytest.mark.parametrize("sensors", [145, 540])
def test_the_condition_fails_where_the_paper_says_it_holds(sensors):
    d = ula_dictionary(sensors, 90)
    found = theory.dric(d.A, d.B, 4)
    assert found.exact
    assert theory.pbpdn_guarantee(found, r=d.r).condition == "fails"
    assert found.value == pytest.approx(by_definition([p[:, found.support] for p in (d.A, d.B)], 4))
    if sensors == 145:
        assert (round(found.value, 2), round(theory.dric_threshold(d.r), 3)) == (0.89, 0.285)


def test_the_modelling_epsilon_bounds_the_remainder_closely():
    shares = []
    for seed in range(300):
        p, _ = doa_problem(np.random.default_rng(seed))
        shares.append(np.linalg.norm(p.y - (p.A + p.B * p.beta) @ p.x) / p.epsilon)
    assert 0.6 < max(shares) <= 1


def test_the_grid_bound_is_the_error_of_rounding_to_the_grid():
    theta = np.linspace(-1, 1, 9001)
    errors = np.abs(theta[:, None] - ula_dictionary(4, 90).grid).min(axis=1)
    assert theory.grid_mse_bound(90) == pytest.approx(np.mean(errors**2), rel=1e-3)


def test_effectiveness_needs_feasibility_and_a_low_norm():
    problem = gaussian_problem(np.random.default_rng(0))
    found = problem.solve("P-BPDN")

    def effective(solution, true_x=problem.x):
        return theory.is_effective(solution, *problem.data, **problem.limits, true_x=true_x)

    assert effective(found)
    assert not effective(found, true_x=problem.x / 2)
    assert not effective(replace(found, x=0.9 * found.x))
    assert not effective(replace(found, beta=np.where(found.x == 0, 0.2, found.beta)))


@pytest.mark.parametrize(
    "call",
    [
        lambda: theory.ric(np.eye(3), 4),
        lambda: theory.ric([1, 2], 1),
        lambda: theory.dric(np.eye(3), np.eye(4), 1),
        lambda: theory.pbpdn_guarantee(-0.1, r=0.1),
        lambda: theory.dric_threshold(math.nan),
        lambda: theory.grid_mse_bound(0),
    ],
)
def test_bad_input_is_refused(call):
    with pytest.raises(ArraydoaError):
        call()
