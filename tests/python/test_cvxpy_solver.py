"""siplog.Solver and results.dual, by CVXPY's own test problems and against Clarabel."""

import inspect
import pickle

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
import siplog
from cvxpy.tests import solver_test_helpers

STANDARD = {
    f"{name}.{test}": getattr(group, test)
    for name, group in vars(solver_test_helpers).items()
    if name.startswith("StandardTest")
    for test in vars(group)
    if test.startswith("test_")
    and "_mi_" not in test
    and "solver" in inspect.signature(getattr(group, test)).parameters
}


@pytest.mark.parametrize("name", STANDARD)
def test_cvxpys_own_problem_passes_with_its_duals(name):
    if name.endswith("test_lp_7"):
        pytest.importorskip("sdpap", reason="it tests that solver's multiple precision")
    if name.endswith("test_qp_bound_attr"):
        pytest.skip("it reads the data of CVXPY's QP solvers, and this is a conic one")
    STANDARD[name](solver=siplog.Solver())


def test_statuses_and_refusals():
    x = cp.Variable(2)
    assert cp.Problem(cp.Minimize(x[0]), [x >= 1, cp.norm(x) <= 1]).solve(solver=siplog.Solver()) == np.inf
    assert cp.Problem(cp.Maximize(x[0]), [x >= 1]).solve(solver=siplog.Solver()) == np.inf
    with pytest.raises(cp.SolverError, match="limit of 2080 variables"):
        cp.Problem(cp.Minimize(cp.norm(cp.Variable(30_000) - 1))).solve(solver=siplog.Solver())
    whole = cp.Problem(cp.Minimize(cp.abs(cp.Variable(integer=True, name="n"))))
    with pytest.raises(cp.SolverError):
        whole.solve(solver=siplog.Solver())
    with pytest.raises(ValueError, match="'integer' of the variable 'n'"):
        siplog.from_cvxpy(whole)


def test_a_geometric_program():
    x, y = cp.Variable(pos=True), cp.Variable(pos=True)
    assert cp.Problem(cp.Maximize(x * y), [x + 2 * y <= 4]).solve(
        solver=siplog.Solver(), gp=True
    ) == pytest.approx(2)


def test_log_det_needs_no_more_variables():
    X = cp.Variable((50, 50), symmetric=True)
    problem = cp.Problem(cp.Maximize(2 * cp.log_det(X)), [cp.trace(X) == 100])
    assert problem.solve(solver=siplog.Solver()) == pytest.approx(100 * np.log(2))
    assert problem.constraints[0].dual_value == pytest.approx(1, rel=1e-4)


def test_the_dual_at_the_tip_of_a_cone():
    t, x = cp.Variable(), cp.Variable(2)
    problem = cp.Problem(cp.Minimize(t + 0.3 * x[0] - 0.4 * x[1]), [cone := cp.SOC(t, x)])
    problem.solve(solver=siplog.Solver())
    np.testing.assert_allclose(
        np.concatenate([np.ravel(own) for own in cone.dual_value]), [1, 0.3, -0.4], atol=1e-5
    )


def mixed_problem(seed):
    rng = np.random.default_rng(seed)
    x, M, X, Z = (
        cp.Variable(3),
        cp.Variable((2, 3)),
        cp.Variable((3, 3), symmetric=True),
        cp.Variable((2, 2), hermitian=True),
    )
    T, C = cp.Variable((2, 3, 2)), rng.normal(size=(2, 2, 2)) @ [1, 1j]
    constraints = [
        cp.abs(M) <= 0.5,
        M[:, 0] == M[::-1, 1] + 0.1,
        X >> cp.diag(x),
        cp.SOC(M[0, :2] + 1, cp.vstack([x[:2], x[1:]])),
        cp.ExpCone(x[0] + 1, x[1] + 1, x[2] + 1),
        cp.PowCone3D(M[0, 0] + 1, M[1, 1] + 1, T[0, 0, 0] + 3, 0.3),
        Z >> 0,
        Z[0, 1] == 0.3 + 0.1j,
        cp.max(T, axis=(0, 2)) <= x,
    ]
    goal = sum(cp.sum_squares(own - rng.normal(size=own.shape)) for own in (x, M, X, T)) + cp.sum_squares(
        Z - C
    )
    return cp.Problem(cp.Maximize(-goal + cp.log_det(X + np.eye(3))), constraints)


@pytest.mark.skipif(not hasattr(cp, "concatenate"), reason="this CVXPY has only two axes")
@pytest.mark.parametrize("seed", range(3))
def test_values_and_duals_agree_with_clarabel(seed):
    problem = mixed_problem(seed)
    results = pickle.loads(pickle.dumps(siplog.from_cvxpy(problem))).solve(tol=1e-9)
    problem.solve(solver="CLARABEL", canon_backend="SCIPY")
    assert results.objective[0] == pytest.approx(problem.value, rel=1e-6)
    for variable in problem.variables():
        np.testing.assert_allclose(results.value(variable)[0], variable.value, atol=2e-3)
    for constraint in problem.constraints:
        found, expected = results.dual(constraint), constraint.dual_value
        for own, other in (
            zip(found, expected, strict=True) if isinstance(found, list) else [(found, expected)]
        ):
            np.testing.assert_allclose(
                own[0], np.reshape(other, own[0].shape), atol=1e-2, err_msg=str(constraint)
            )


ATOMS = {
    "huber": lambda x, X: cp.sum(cp.huber(x - 3, 0.5)),
    "geo_mean": lambda x, X: -cp.geo_mean(x) - cp.geo_mean(x, [1, 2, 3]),
    "harmonic_mean": lambda x, X: -cp.harmonic_mean(cp.sqrt(x)),
    "p_norms": lambda x, X: cp.norm(x, 3) - cp.pnorm(x, 0.5),
    "sums": lambda x, X: cp.sum_largest(cp.abs(x), 2) - cp.sum_smallest(x, 2) + cp.dotsort(x, [1, 2]),
    "entropies": lambda x, X: cp.sum(cp.kl_div(x, 2) + cp.rel_entr(x, X[0])),
    "matrix_frac": lambda x, X: cp.matrix_frac(x, X) + cp.tr_inv(X),
    "eigenvalues": lambda x, X: cp.lambda_sum_largest(X, 2) + cp.normNuc(X[:2]),
    "nested": lambda x, X: (
        cp.inv_prod(x)
        + cp.log_sum_exp(cp.abs(x))
        + cp.square(cp.minimum(x[0] - 2, 0))
        + cp.quad_over_lin(x, cp.min(x))
    ),
    "power_of_rewritten": lambda x, X: cp.matrix_frac(x, X) ** 3,
    "indicator": lambda x, X: cp.transforms.indicator([x <= 1.5]),
    "perspective": lambda x, X: cp.perspective(cp.sum_squares(x - 1) + 1, s := cp.Variable(nonneg=True)) + s,
    "axes": lambda x, X: (
        cp.sum(cp.cummax(X, axis=1)) + cp.mixed_norm(X, 2, 1) + cp.sum(cp.log_sum_exp(X, axis=0))
    ),
    "sparse": lambda x, X: cp.norm1(
        scipy.sparse.eye(3, k=1) @ X @ scipy.sparse.eye(3, 2) + cp.vstack([cp.cumsum(x)[:2]] * 3)
    ),
}


@pytest.mark.parametrize("name", ATOMS)
def test_an_atom_agrees_with_clarabel(name):
    x, X = cp.Variable(3), cp.Variable((3, 3), symmetric=True)
    problem = cp.Problem(
        cp.Minimize(ATOMS[name](x, X) + cp.sum_squares(x - [1, 2, 3]) + cp.sum_squares(X - np.eye(3) - 1))
    )
    results = siplog.from_cvxpy(problem).solve()
    assert results.optimality[0] == "global"
    expected = pytest.approx(problem.solve(solver="CLARABEL", use_quad_obj=False), rel=1e-5, abs=1e-5)
    assert results.objective[0] == expected
    if name != "perspective":  # CVXPY rewrites it only for solvers of its own list.
        assert problem.solve(solver=siplog.Solver()) == expected


def test_formulas_do_not_grow_with_the_model():
    def text_of(rows):
        c = cp.Variable((1, 3), name="c")
        points = np.random.default_rng(0).normal(size=(rows, 3))
        problem = siplog.from_cvxpy(
            cp.Problem(cp.Minimize(cp.sum(cp.norm(points - np.ones((rows, 1)) @ c, axis=1))))
        )
        assert problem.solve().solved.all()
        return problem._inputs._calls[0][1][0]

    assert len(text_of(5000)) <= len(text_of(1100)) + 10


def test_a_long_chain_of_expressions():
    U, x, cost = cp.Variable((2, 150)), np.ones(2), 0
    for t in range(150):
        x = 0.9 * np.eye(2) @ x + U[:, t]
        cost += cp.sum_squares(x) + cp.sum_squares(U[:, t])
    P = 0
    for _ in range(150):
        P = 0.81 * (1 + P) / (2 + P)
    assert siplog.from_cvxpy(cp.Problem(cp.Minimize(cost))).solve().objective[0] == pytest.approx(
        2 * P, rel=1e-5
    )


def test_a_nonsmooth_argument_over_an_index_needs_no_rewriting():
    x, t = cp.Variable(), cp.Parameter()
    problem = cp.Problem(cp.Maximize(x), [cp.logistic(cp.abs(x - t)) <= 2])
    assert siplog.from_cvxpy(problem, for_all={t: (0, 1)}).solve().objective[0] == pytest.approx(
        np.log(np.expm1(2)), rel=1e-5
    )


def test_the_dual_of_a_complex_matrix_whose_imaginary_part_cancels():
    H = cp.Variable((2, 2), hermitian=True)
    floor = H + cp.conj(H) >> 2 * np.eye(2)
    results = siplog.from_cvxpy(cp.Problem(cp.Minimize(cp.sum_squares(H)), [floor])).solve()
    np.testing.assert_allclose(results.dual(floor)[0], np.eye(2), atol=1e-3)
