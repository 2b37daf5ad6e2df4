"""What the paper claims of recovery, on its own random problems."""

from dataclasses import replace

import numpy as np
import pytest

from arraydoa import sparse, theory
from studies.reproduction.scenes import METHODS, Problem, doa_problem, gaussian_problem

pytestmark = pytest.mark.filterwarnings("ignore:P-BPDN did not converge")


def problems(count, **settings):
    return [gaussian_problem(np.random.default_rng(seed), **settings) for seed in range(count)]


def mean_error(method, trials):
    return np.mean([problem.x_error(problem.solve(method)) for problem in trials])


@pytest.mark.parametrize("r", [0.1, 0.5])
def test_recovery_is_exact_without_noise(r):
    for problem in problems(3, r=r, epsilon=0):
        found = problem.solve("P-BPDN")
        assert problem.x_error(found) < 1e-4
        assert problem.beta_error(found) < 1e-4
        assert problem.x_error(problem.solve("N-BPDN")) > r


def test_a_positive_signal_is_mostly_recovered_exactly_from_50_measurements():
    exact = []
    for problem in problems(8, m=50, epsilon=0, signal="positive"):
        found = sparse.positive_pbpdn(*problem.data, **problem.limits)
        exact.append(problem.x_error(found) + problem.beta_error(found) < 1e-4)
        # 50 is at the phase transition: a miss must be a draw whose optimum is not the truth.
        assert exact[-1] or found.l1_norm < problem.x.sum() - 1e-4
    assert np.mean(exact) > 0.5


def test_the_error_is_proportional_to_epsilon():
    levels = np.array([0.02, 0.1, 0.5, 1.0])
    slopes = [mean_error("P-BPDN", problems(8, epsilon=level)) / level for level in levels]
    assert max(slopes) / min(slopes) < 1.25
    assert mean_error("N-BPDN", problems(8, epsilon=0.02)) / 0.02 > 5 * max(slopes)


@pytest.mark.parametrize(
    "settings",
    [
        {"r": 0.1, "epsilon": 0.5},
        {"r": 1.0, "epsilon": 0.5},
        {"m": 65, "epsilon": 0.2},
        {"m": 70, "epsilon": 0.2, "signal": "compressible"},
    ],
)
def test_the_oracle_is_best_and_pbpdn_next(settings):
    trials = problems(12, **settings)
    oracle, perturbed, *others = (mean_error(method, trials) for method in METHODS)
    assert oracle < perturbed < min(others)


def test_the_l1_norm_never_rises_and_ends_at_or_below_the_true_one():
    doa = [doa_problem(np.random.default_rng(seed))[0] for seed in range(20)]
    for problem in [*problems(5), *problems(5, r=1), *problems(5, m=40, epsilon=0.2), *doa]:
        found = problem.solve("P-BPDN")
        assert found.iterations > 1
        assert (np.diff(found.l1_history) <= 1e-8 * found.l1_norm).all()
        assert found.l1_norm <= np.abs(problem.x).sum()
        assert theory.is_effective(found, *problem.data, **problem.limits, true_x=problem.x)


def simplex_frame():
    """16 atoms, and 31 measurements for 32 unknowns."""
    frame = np.linalg.svd(np.eye(32) - 1 / 32)[2][:31]
    return np.hsplit(frame / np.linalg.norm(frame, axis=0), 2)


def chirps():
    """202 atoms and 101 measurements, from four bases whose coherence is 1 / sqrt(101)."""
    t = np.arange(101)[:, None]
    bases = [np.exp(2j * np.pi * (rate * t**2 + t * t.T) / 101) for rate in range(4)]
    return np.hsplit(np.hstack(bases) / np.sqrt(101), 2)


def problem_on(dictionaries, seed, *, k, r, epsilon, tail=0.0):
    rng = np.random.default_rng(seed)
    A, B = dictionaries
    m, n = A.shape
    x = rng.permutation(np.r_[rng.choice([-1, 1], k), tail * rng.standard_normal(n - k) / n])
    beta, noise = rng.uniform(-r, r, n), rng.standard_normal(m)
    y = (A + B * beta) @ x + epsilon * noise / np.linalg.norm(noise)
    return Problem(y, A, B, r, epsilon, x, beta)


@pytest.mark.parametrize(
    ("frame", "k", "r", "epsilon", "tail"),
    [
        (simplex_frame, 2, 0.1, 0.001, 0),
        (simplex_frame, 2, 1.0, 0.01, 0),
        (simplex_frame, 2, 0.1, 0.01, 0.05),
        (simplex_frame, 2, 1.0, 0.02, 0.03),
        (chirps, 1, 0.1, 0.03, 0.02),
    ],
)
def test_the_error_bounds_hold_where_the_condition_is_verified(frame, k, r, epsilon, tail):
    A, B = frame()
    psi_norm = np.linalg.norm(np.hstack([A, B]), 2)
    promise = theory.pbpdn_guarantee(theory.dric(A, B, 2 * k), r=r, psi_norm=psi_norm)
    assert promise.condition == "holds"
    for seed in range(2):
        problem = problem_on((A, B), seed, k=k, r=r, epsilon=epsilon, tail=tail)
        found = sparse.pbpdn(*problem.data, **problem.limits, max_iterations=5000)
        assert theory.is_effective(found, *problem.data, **problem.limits, true_x=problem.x)
        head = np.where(np.abs(problem.x) == 1, problem.x, 0)
        terms = {"epsilon": epsilon, "k": k, "tail_l1": np.abs(problem.x - head).sum()}
        # Below 1, the bound is one that the answer x = 0 would break.
        assert problem.x_error(found) <= promise.x.bound(**terms) < 1
        assert replace(problem, x=head).beta_error(found) <= promise.beta.bound(**terms)


def test_the_bounds_of_plain_bpdn_hold_where_their_conditions_are_verified():
    problem = problem_on(simplex_frame(), 0, k=2, r=0.05, epsilon=0.01)
    E = problem.B * problem.beta
    ric = theory.ric(problem.A + E, 4)
    oracle = theory.bpdn_guarantee(ric).x.bound(epsilon=0.01)
    assert problem.x_error(problem.solve("O-BPDN")) <= oracle < 1
    relative = theory.restricted_norm(E, 4).value / theory.restricted_norm(problem.A + E, 4).value
    nominal = theory.nominal_guarantee(ric, relative_perturbation=relative)
    widened = 0.01 + np.linalg.norm(E @ problem.x)
    assert problem.x_error(problem.solve("N-BPDN")) <= nominal.x.bound(epsilon=widened) < 1
