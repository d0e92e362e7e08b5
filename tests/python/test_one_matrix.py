"""One matrix under bounds, several polynomials and a few scalars. NumPy checks each claim."""

import dataclasses

import numpy as np
import pytest
import siplog

COUNT = 24
GRID = np.linspace(-1, 1, 2001)


@dataclasses.dataclass
class Row:
    """sum_k t^k A[k] . X + scalars . s <= limit, for t in [-1, 1] if there are several A."""

    A: np.ndarray
    limit: float
    scalars: tuple = ()


def symmetric(rng, *shape):
    entries = rng.uniform(-1, 1, (*shape, shape[-1]))
    return (entries + entries.swapaxes(-1, -2)) / 2


def corner(m, i):
    return np.broadcast_to(np.diag(np.eye(m)[i]), (COUNT, 1, m, m))


class OneMatrix:
    """minimise C . X + costs . s - mu logdet X subject to trace X <= 1, or == 1, and the rows"""

    def __init__(self, C, rows, trace="<=", costs=(), scalars_first=False):
        self.C, self.rows, self.trace, self.costs = C, rows, trace, np.array(costs, float)
        self.m = C.shape[-1]
        variables = {"X": {"symmetric": self.m}} | ({"s": {"size": len(costs)}} if costs else {})
        self.variables = dict(reversed(variables.items())) if scalars_first else variables

    def solve(self, **options):
        constraints = [{"require": f"trace(X) {self.trace} 1"}]
        for r, row in enumerate(self.rows):
            terms = [f"t^{k}*dot(A{r}[{k + 1},:,:], X)".removeprefix("t^0*") for k in range(row.A.shape[1])]
            index = {"for_all": {"t": [-1, 1]}} if len(terms) > 1 else {}
            terms += [f"{list(row.scalars)} @ s"] if row.scalars else []
            constraints.append({"require": f"{' + '.join(terms)} <= {row.limit}", **index})
        data = {"C": self.C} | {f"A{r}": row.A for r, row in enumerate(self.rows)}
        problem = {
            "minimize": "dot(C, X)" + (f" + {self.costs.tolist()} @ s" if self.costs.size else ""),
            "variables": self.variables,
            "matrix": [{"variable": "X"}],
            "constraint": constraints,
            "parameters": {name: values[0].tolist() for name, values in data.items()},
        }
        return siplog.solve(problem, parameters=data, device="cpu", **options)

    def sum_of_rows(self, results, k):
        """The multipliers' sum of all rows, as its slopes in X and s, and its constant."""
        z = results.z[k, 0] if self.trace == "==" else 0
        in_X, in_s, constant = z * np.eye(self.m), np.zeros_like(self.costs), -z
        for y, t, number in zip(results.y[k], results.tau[k, :, 0], results.constraint[k], strict=True):
            assert y >= 0
            if y == 0:
                continue
            row = self.rows[number - 1] if number > 0 else Row(np.tile(np.eye(self.m), (COUNT, 1, 1, 1)), 1)
            assert abs(t) <= 1
            in_X = in_X + y * np.polynomial.polynomial.polyval(t, row.A[k])
            in_s = in_s + y * np.array(row.scalars or 0)
            constant -= y * row.limit
        return in_X, in_s, constant

    def check_solution(self, results, k, mu):
        X = results.value("X")[k]
        s = results.value("s")[k] if self.costs.size else self.costs
        assert np.linalg.eigvalsh(X)[0] > 0 and np.trace(X) < 1 + 1e-6
        for row in self.rows:
            values = np.polynomial.polynomial.polyval(GRID, np.sum(row.A[k] * X, axis=(1, 2)))
            assert values.max() + (np.dot(row.scalars, s) if row.scalars else 0) < row.limit + 1e-6
        in_X, in_s, constant = self.sum_of_rows(results, k)
        assert np.allclose(self.costs + in_s, 0, atol=1e-6)
        eigenvalues = np.linalg.eigvalsh(self.C[k] + in_X)
        assert eigenvalues[0] > -1e-7
        least = constant + (mu * np.sum(1 + np.log(eigenvalues / mu)) if mu else 0)
        assert results.objective[k] == pytest.approx(least, rel=1e-5, abs=1e-5)

    def check(self, mu, **options):
        results = self.solve(mu=mu, **options)
        assert set(results.method) == {"sqp"} and results.summary["rescued"] == 0
        for k, status in enumerate(results.status):
            if status == "solved":
                self.check_solution(results, k, mu)
                continue
            in_X, _, constant = self.sum_of_rows(results, k)
            assert status == "infeasible" and np.isnan(results.objective[k])
            assert constant > 0 and np.linalg.eigvalsh(in_X)[0] > 0
            assert np.allclose(results.V[k], in_X, atol=1e-10 * abs(in_X).max())
        return results


@pytest.mark.parametrize("mu", [1, 0.01, 0])
@pytest.mark.parametrize("trace", ["<=", "=="])
@pytest.mark.parametrize(("m", "polynomials"), [(7, 1), (9, 2), (12, 4)])
def test_bounds_and_several_polynomials(m, polynomials, trace, mu):
    rng = np.random.default_rng(m)
    rows = [Row(symmetric(rng, COUNT, 3 + q, m), 0.05) for q in range(polynomials)]
    rows[1:1] = [Row(corner(m, i), 1.1 / m) for i in range(3)]
    results = OneMatrix(symmetric(rng, COUNT, m), rows, trace).check(mu)
    assert results.solved.all()
    assert set(results.constraint[results.y > 0]) >= set(range(1, len(rows) + 1))


def test_a_bound_on_the_trace_may_be_idle():
    rng = np.random.default_rng(1)
    problem = OneMatrix(symmetric(rng, COUNT, 7) + 3 * np.eye(7), [Row(symmetric(rng, COUNT, 4, 7), 0)])
    assert np.trace(problem.check(0.01).value("X"), axis1=1, axis2=2).max() < 0.5


@pytest.mark.parametrize("trace", ["<=", "=="])
def test_infeasible_instances_are_proved_in_the_loop(trace):
    rng = np.random.default_rng(2)
    problem = OneMatrix(symmetric(rng, COUNT, 8), [Row(symmetric(rng, COUNT, 5, 8), -1.4)], trace)
    results = problem.check(1)
    assert set(results.status) == {"solved", "infeasible"}
    alone = problem.solve(mu=1, batch=1)
    assert np.array_equal(alone.x, results.x) and np.array_equal(alone.y, results.y)


@pytest.mark.parametrize("scalars_first", [False, True])
@pytest.mark.parametrize("scaling", ["nt", "hkm"])
@pytest.mark.parametrize("mu", [1, 0])
def test_scalars_beside_the_matrix(mu, scaling, scalars_first):
    rng = np.random.default_rng(4)
    rows = [
        Row(symmetric(rng, COUNT, 4, 8), 0, (-1, 0)),
        Row(symmetric(rng, COUNT, 3, 8), -0.2, (0, -1000)),
        Row(np.zeros((COUNT, 1, 8, 8)), 0, (0, -1)),
    ]
    problem = OneMatrix(symmetric(rng, COUNT, 8), rows, "==", (2, 700), scalars_first)
    assert problem.check(mu, scaling=scaling).solved.all()
