import cvxpy as cp
import numpy as np
import pytest

from arraydoa import ArraydoaError, sparse, theory
from arraydoa.geometry.dictionary import ula_dictionary
from studies.reproduction.scenes import METHODS, doa_problem, gaussian_problem

pytestmark = pytest.mark.filterwarnings("ignore:P-BPDN did not converge")


def small(seed, **settings):
    defaults = {"m": 25, "n": 50, "k": 3, "epsilon": 0.2}
    return gaussian_problem(np.random.default_rng(seed), **defaults | settings)


@pytest.mark.parametrize("method", METHODS)
def test_both_solvers_give_one_solution_with_a_true_residual(method):
    p = small(0)
    found, reference = p.solve(method), p.solve(method, "cvxpy")
    assert found.x == pytest.approx(reference.x, abs=2e-3)
    assert found.residual_norm == pytest.approx(
        np.linalg.norm(p.y - (p.A + p.B * found.beta) @ found.x), rel=1e-5
    )
    assert not found.beta[found.x == 0].any()


def test_tps_recovers_x_and_beta_without_noise():
    p = small(1, m=40, epsilon=0)
    found = p.solve("TPS-BPDN")
    assert p.x_error(found) + p.beta_error(found) < 1e-4


def papers_relaxation(p):
    plus, minus, shift = cp.Variable(50, nonneg=True), cp.Variable(50, nonneg=True), cp.Variable(50)
    fits = cp.norm(p.y - p.A @ (plus - minus) - p.B @ shift) <= p.epsilon
    problem = cp.Problem(
        cp.Minimize(cp.sum(plus + minus)), [fits, cp.abs(shift) <= p.r * (plus + minus)]
    )
    return problem.solve(cp.CLARABEL), (plus.value * minus.value).max() < 1e-6


def test_the_relaxation_is_the_papers_and_falls_back_when_its_check_fails():
    outcomes = set()
    for seed, r in enumerate([0.1, 0.1, 1, 1, 2, 2, 2]):
        p = small(seed, r=r)
        optimum, complementary = papers_relaxation(p)
        found, alternated = sparse.relaxed_pbpdn(*p.data, **p.limits), p.solve("P-BPDN")
        assert sparse.l1_lower_bound(*p.data, **p.limits) == pytest.approx(optimum, rel=1e-5)
        assert (found.iterations == 0) == complementary
        assert found.residual_norm <= p.epsilon * (1 + 1e-4)
        assert np.abs(found.beta).max() <= r
        assert found.l1_norm == pytest.approx(
            optimum if complementary else alternated.l1_norm, 1e-5
        )
        outcomes.add(bool(complementary))
    assert outcomes == {True, False}


def test_the_relaxation_is_exact_without_noise():
    p = gaussian_problem(np.random.default_rng(0), epsilon=0)
    found = sparse.relaxed_pbpdn(*p.data, **p.limits)
    assert found.iterations == 0
    assert p.x_error(found) + p.beta_error(found) < 1e-4


def test_the_gap_of_the_doa_scene_is_small_and_that_of_a_poor_solution_is_not():
    for seed in range(10):
        p, _ = doa_problem(np.random.default_rng(seed))
        found = p.solve("P-BPDN")
        assert sparse.l1_lower_bound(*p.data, **p.limits) <= found.l1_norm * (1 + 1e-6)
        assert sparse.optimality_gap(found, *p.data, **p.limits) < 0.01
    p = small(0, r=0.5)
    unperturbed = sparse.bpdn(p.y, p.A, epsilon=p.epsilon)
    assert sparse.optimality_gap(unperturbed, *p.data, **p.limits) > 0.05
    with pytest.raises(ArraydoaError, match="not feasible"):
        sparse.optimality_gap(unperturbed, *p.data, r=p.r, epsilon=p.epsilon / 2)


def test_the_gap_for_many_complex_snapshots():
    rng = np.random.default_rng(0)
    d = ula_dictionary(12, 36)
    waves = rng.standard_normal((2, 4)) + 1j * rng.standard_normal((2, 4))
    y = (d.A[:, [9, 22]] + d.B[:, [9, 22]] * [0.2, -0.1]) @ waves
    limits = {"r": d.r, "epsilon": 0.3}
    found = sparse.pbpdn(y, d.A, d.B, **limits)
    assert sparse.l1_lower_bound(y, d.A, d.B, **limits) <= found.l1_norm * (1 + 1e-6)
    assert sparse.optimality_gap(found, y, d.A, d.B, **limits) < 0.01
    relaxed = sparse.relaxed_pbpdn(y, d.A, d.B, **limits)
    assert theory.is_effective(relaxed, y, d.A, d.B, **limits, true_x=found.x)


@pytest.mark.parametrize("gain", [1e-6, 1, 1e6])
def test_positive_pbpdn_is_feasible_and_between_the_bound_and_the_truth(gain):
    p = small(2, signal="positive")
    found = sparse.positive_pbpdn(gain * p.y, p.A, p.B, r=p.r, epsilon=gain * p.epsilon)
    assert (found.x >= 0).all()
    assert np.abs(found.beta).max() <= p.r
    assert found.residual_norm / gain == pytest.approx(p.epsilon, rel=1e-4)
    assert sparse.l1_lower_bound(*p.data, **p.limits) - 1e-5 <= found.l1_norm / gain < p.x.sum()


def test_positive_pbpdn_on_complex_atoms_and_at_its_limits():
    d = ula_dictionary(12, 12)
    found = sparse.positive_pbpdn(2 * (d.A[:, 3] + 0.1 * d.B[:, 3]), d.A, d.B, r=0.2, epsilon=0)
    assert (found.x[3], found.beta[3]) == pytest.approx((2, 0.1), abs=1e-5)
    eye = np.eye(2)
    assert not sparse.positive_pbpdn([1, 1], eye, eye, r=0.1, epsilon=2).x.any()
    with pytest.raises(ArraydoaError, match="no positive signal"):
        sparse.positive_pbpdn([1, -1], eye, eye, r=0.1, epsilon=0.1)
    with pytest.raises(ArraydoaError, match="one snapshot"):
        sparse.positive_pbpdn(eye, eye, eye, r=0.1, epsilon=0.1)


def test_l0_search_recovers_from_too_few_measurements_for_l1():
    l1_errors = []
    for seed in range(4):
        p = small(seed, m=8, n=24, r=0.5, epsilon=0)
        found = sparse.l0_search(*p.data, r=p.r)
        assert p.x_error(found) + p.beta_error(found) < 1e-8
        l1_errors.append(p.x_error(p.solve("O-BPDN")))
    assert max(l1_errors) > 0.1


def test_l0_search_on_complex_snapshots():
    d = ula_dictionary(8, 20)
    y = (d.A[:, [4, 11]] + d.B[:, [4, 11]] * [0.2, -0.1]) @ [[1, 2j], [1j, -1]]
    found = sparse.l0_search(y, d.A, d.B, r=d.r)
    assert np.flatnonzero(found.beta).tolist() == [4, 11]
    assert found.beta[[4, 11]] == pytest.approx([0.2, -0.1])
    assert found.x[11] == pytest.approx([1j, -1])


def test_l0_search_honours_r_even_where_columns_are_dependent():
    A, B = np.eye(2), np.array([[0.0, 1], [1, 0]])
    for r, atoms in [(0.6, 1), (0.4, 2), (0, 2)]:
        found = sparse.l0_search([1, -0.5], A, B, r=r)
        assert np.count_nonzero(found.x) == atoms
        assert np.abs(found.beta).max() <= r
        assert found.residual_norm < 1e-9
    assert not sparse.l0_search([0, 0], A, B, r=0.1).x.any()


def test_l0_search_refuses_what_it_cannot_do():
    p = gaussian_problem(np.random.default_rng(0), epsilon=0)
    with pytest.raises(ArraydoaError, match=r"3 of 200 takes 1,313,400 fits.*use pbpdn"):
        sparse.l0_search(*p.data, r=p.r)
    with pytest.raises(ArraydoaError, match="no x and beta"):
        sparse.l0_search([0, 0, 1], [[1], [0], [0]], [[0], [1], [0]], r=1)


def test_bad_input_is_refused():
    p = small(0)
    with pytest.raises(ArraydoaError, match="50 real numbers"):
        sparse.oracle_bpdn(*p.data, beta=[0.1], epsilon=0.1)
    with pytest.raises(ArraydoaError, match="perturbation_norm"):
        sparse.nominal_bpdn(p.y, p.A, epsilon=0.5, perturbation_norm=-0.1)
    with pytest.raises(ArraydoaError, match="one shape"):
        sparse.tps_bpdn(p.y, p.A, p.B[:, 1:], epsilon=0.1)
