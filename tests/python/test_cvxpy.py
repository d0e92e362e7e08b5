"""Problems from CVXPY, against Clarabel."""

import cvxpy as cp
import numpy as np
import pytest
import siplog


class RandomProblem:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.x = cp.Variable(4, name="x", nonneg=seed % 5 == 0)
        self.K = cp.Variable((2, 3), name="K")
        self.S = cp.Variable((3, 3), name="S", PSD=True)

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]()

    def data(self, *shape):
        values = self.rng.normal(size=shape)
        return cp.Parameter(shape, value=values) if self.rng.random() < 0.3 else values

    def vector(self):
        x, K, S = self.x, self.K, self.S
        return self.data(3) + self.pick(
            lambda: self.data(3, 4) @ x,
            lambda: self.data(2) @ K,
            lambda: cp.multiply(self.data(3), x[1:]) / 2,
            lambda: cp.diag(S) - x[0],
            lambda: cp.hstack([x[::-2], cp.trace(S)]),
            lambda: cp.sum(K, axis=0) + S[[2, 0, 1], [0, 0, 2]],
            lambda: cp.diff(cp.convolve(np.array([1, 2]), x[:3])),
            lambda: cp.vec(K, order="F")[1:4] - cp.upper_tri(S).flatten(order="C"),
            lambda: cp.sum(cp.vstack([K, x[:3]]).T, axis=1),
        )

    def matrix(self):
        return self.pick(
            lambda: self.S + cp.diag(self.vector()),
            lambda: self.K.T @ np.ones((2, 3)) + np.ones((3, 2)) @ self.K,
            lambda: cp.bmat([[self.S[:2, :2], self.K[:, :1]], [self.K[:, :1].T, np.eye(1)]]),
            lambda: cp.kron(np.eye(2), self.S)[1:4, 1:4],
        )

    def convex(self):
        root = self.rng.normal(size=(2, 3))
        return self.pick(
            lambda: cp.sum_squares(self.vector()),
            lambda: cp.quad_form(self.vector(), root.T @ root),
            lambda: cp.norm(self.vector(), self.rng.choice([1, 2, np.inf])),
            lambda: cp.norm(self.K - self.data(2, 3), "fro"),
            lambda: cp.sum(cp.norm(self.K - self.data(2, 3), axis=int(self.rng.integers(2)))),
            lambda: cp.sum(cp.abs(self.vector())) ** 2 / 9,
            lambda: cp.sum(cp.maximum(self.vector(), cp.square(self.vector()), 0.3)),
            lambda: cp.sum_squares(cp.pos(self.vector())),
            lambda: cp.max(self.vector()) - cp.min(self.vector()),
            lambda: cp.sum(cp.exp(self.vector() / 3)),
            lambda: cp.log_sum_exp(self.vector()),
            lambda: -cp.sum(cp.log(cp.minimum(self.vector() + 6, 7))),
            lambda: -cp.log_det(self.matrix() + 6 * np.eye(3)) * self.rng.uniform(0.5, 2),
            lambda: cp.lambda_max(self.matrix()),
            lambda: cp.sigma_max(self.K - self.data(2, 3)),
        )

    def problem(self):
        for variable in (self.x, self.K, self.S):
            variable.value = np.eye(3) if variable is self.S else np.full(variable.shape, 0.1)
        constraints = [cp.abs(self.x) <= 3, cp.norm(self.K, "fro") <= 3, cp.trace(self.S) <= 6]
        for _ in range(2):
            vector, matrix, convex = self.vector(), self.matrix(), self.convex()
            constraints.append(
                [
                    vector <= vector.value + 0.5,
                    vector[:2] == vector.value[:2],
                    matrix >> matrix.value - np.eye(3),
                    convex <= convex.value + 0.5,
                    convex <= convex.value + 0.5,
                ][self.rng.integers(5)]
            )
        objective = self.convex() + self.convex() + cp.sum(self.vector())
        return cp.Problem(
            cp.Minimize(objective) if self.rng.random() < 0.5 else cp.Maximize(-objective), constraints
        )


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(80))
def test_a_random_problem_agrees_with_clarabel(seed):
    problem = RandomProblem(seed).problem()
    results = siplog.from_cvxpy(problem).solve(device="cpu")
    assert results.status[0] == "solved", results.message[0]
    assert results.objective[0] == pytest.approx(
        problem.solve(solver="CLARABEL", ignore_dpp=True), rel=1e-5, abs=1e-5
    )
    for variable in problem.variables():
        variable.save_value(results.value(variable)[0])
    assert problem.objective.value == pytest.approx(results.objective[0], rel=1e-5, abs=1e-5)
    assert max(np.max(constraint.violation()) for constraint in problem.constraints) < 2e-6


def test_an_index_and_parameters_by_name():
    t, k = cp.Parameter(name="t"), cp.Parameter(name="rate k")
    a, b, u = (cp.Variable(name=name) for name in "abu")
    problem = cp.Problem(cp.Minimize(u), [cp.abs(cp.exp(k * t) - a - b * t) <= u])
    rates = np.array([1.0, 2.0])
    results = siplog.from_cvxpy(problem, for_all={t: (0, 1)}).solve({"rate_k": rates})
    slope = np.expm1(rates)
    assert results.objective == pytest.approx((1 + slope / rates * (np.log(slope / rates) - 1)) / 2, abs=2e-6)
    assert results.value("b") == pytest.approx(slope, abs=1e-4)


@pytest.mark.parametrize("default", [None, 1.0])
def test_a_sweep_over_a_scalar_has_a_value_for_each_instance(default):
    x, k, c = cp.Variable(2, name="x"), cp.Parameter(name="k", value=default), np.array([3.0, 4.0])
    X = cp.Variable((2, 2), symmetric=True, name="X")
    for problem, optimum in (
        (cp.Problem(cp.Minimize(cp.sum_squares(k * x - c) + cp.sum_squares(x))), lambda v: 25 / (1 + v**2)),
        (cp.Problem(cp.Minimize(cp.sum_squares(x - c)), [x <= k]), lambda v: (3 - v) ** 2 + (4 - v) ** 2),
        (cp.Problem(cp.Maximize(cp.log_det(X)), [X << k * np.eye(2)]), lambda v: 2 * np.log(v)),
    ):
        bridged = siplog.from_cvxpy(problem)
        for values in (np.array([1.0, 2.0]), np.linspace(1, 2.5, 4)[:, None], np.array(1.5)):
            assert bridged.solve({"k": values}).objective == pytest.approx(optimum(values.ravel()), abs=1e-5)
        with pytest.raises(ValueError, match=r"'k' has shape \(3, 2\), but needs \(\)"):
            bridged.solve({"k": np.ones((3, 2))})
    if default is None:
        with pytest.raises(ValueError, match="'k' has no value"):
            bridged.solve()


def test_a_scalar_is_swept_beside_a_matrix():
    snr, H = cp.Parameter(name="snr", nonneg=True), cp.Parameter((2, 2), name="H")
    Q = cp.Variable((2, 2), PSD=True, name="Q")
    problem = cp.Problem(cp.Maximize(cp.log_det(np.eye(2) + snr * (H @ Q @ H.T))), [cp.trace(Q) <= 2])
    ratios = np.array([1.0, 10, 100])
    results = siplog.from_cvxpy(problem).solve({"snr": ratios, "H": np.stack([np.eye(2)] * 3)})
    assert results.objective == pytest.approx(2 * np.log1p(ratios), rel=1e-5)


@pytest.mark.parametrize("p", [2, 3, 6, 16, 32, 64, 1.5])
def test_a_power_has_cvxpys_domain(p):
    x = cp.Variable(name="x")
    lowest = -(p ** (-1 / (p - 1))) if np.log2(p).is_integer() else 0
    results = siplog.from_cvxpy(cp.Problem(cp.Minimize(x**p + x))).solve()
    assert results.objective == pytest.approx([lowest**p + lowest], abs=1e-5)


def test_an_eigenvalue_over_an_index():
    t, u = cp.Parameter(name="t"), cp.Variable(name="u")
    matrix = t * (1 - t) * np.array([[0, 4], [4, 0]]) - u * np.eye(2)
    for constraint in (cp.lambda_max(matrix) <= 0, cp.lambda_min(-matrix) >= 0, matrix << 0):
        results = siplog.from_cvxpy(cp.Problem(cp.Minimize(u), [constraint]), {t: (0, 0.9)}).solve()
        assert results.objective[0] == pytest.approx(1, abs=2e-6)


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        (
            lambda: -cp.matrix_frac(cp.Variable(2), cp.Variable((2, 2))),
            "atom 'MatrixFrac' in a problem that is not",
        ),
        (
            lambda: cp.sum(cp.cumsum(cp.Variable(15_000, name="x"))),
            "'x' takes the problem past the limit of 2080",
        ),
        (lambda: cp.Variable(integer=True), "attribute 'integer'"),
        (lambda: cp.Variable(name="a") + cp.Variable(name="a"), "named 'a'"),
    ],
)
def test_what_is_not_covered_is_named(objective, message):
    with pytest.raises(ValueError, match=message):
        siplog.from_cvxpy(cp.Problem(cp.Minimize(objective())))
