"""The examples that textbooks print, against Clarabel or a closed form."""

import cvxpy as cp
import numpy as np
import pytest
import siplog
import textbook


def solve(name, **options):
    results = siplog.solve(f"examples/{name}.toml", device="cpu", **options)
    assert results.solved.all()
    return results


# The other models are the suite's, and have their tests there.
MODELS = [model for model in textbook.draws() if textbook.file_of(model.__name__).parent == textbook.EXAMPLES]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.__name__)
def test_an_example_agrees_with_clarabel(model):
    data = {name: values[:5] for name, values in textbook.draws()[model].items()}
    results = solve(model.__name__, parameters=data)
    wanted = model(**{name: values[4] for name, values in data.items()}).solve(solver="CLARABEL")
    assert results.objective[4] == pytest.approx(wanted, rel=1e-6, abs=1e-6)
    assert results.summary["rescued"] == 0
    alone = solve(model.__name__, parameters=data, first=3, count=1, threads=1)
    assert np.array_equal(alone.x[0], results.x[3])


def test_capacity_is_that_of_water_filling():
    H = np.random.default_rng(0).normal(size=(8, 8))
    floors = 1 / np.linalg.svd(H)[1] ** 2
    level = min((2 + floors[:k].sum()) / k for k in range(1, 9))
    capacity = np.log(np.maximum(level / floors, 1)).sum()
    assert solve("channel_capacity", H=H, power=2).objective[0] == pytest.approx(capacity, rel=1e-6)
    scalar = {
        "variables": {"p": {"size": 8, "lower": 0}},
        "maximize": "sum(log(1 + p/floors))",
        "constraint": [{"require": "sum(p) == 2"}],
    }
    results = siplog.solve(scalar, floors=floors)
    assert results.objective[0] == pytest.approx(capacity, rel=1e-6)
    assert results.value("p")[0] == pytest.approx(np.maximum(level - floors, 0), abs=1e-5)


def test_plans_follow_the_dynamics_from_each_row_of_the_table():
    results = solve("predictive_control", parameters="examples/initial_states.csv")
    X, U = results.value("X"), results.value("U")
    assert X[:, :, 0] == pytest.approx(np.loadtxt("examples/initial_states.csv", delimiter=",", skiprows=1))
    assert np.diff(X[:, 2:]) == pytest.approx(0.5 * U, abs=1e-8)
    assert abs(U).max() == pytest.approx(1, abs=1e-6)


def oscillator(t):
    return np.array([[0, 1], [-1 - np.sin(t) / 2, -np.exp(-t / 4)]])


def test_the_lyapunov_matrix_holds_over_the_whole_interval():
    results = solve("lyapunov")
    P = results.value("P")[0]
    assert results.feasibility[0] == "proved"
    assert (
        max(np.linalg.eigvalsh(A.T @ P + P @ A)[-1] for A in map(oscillator, np.linspace(0, 3, 3001)))
        < -1 + 1e-6
    )
    variable = cp.Variable((2, 2), PSD=True)
    points = [*np.linspace(0, 3, 31), *results.tau[0, :, 0]]
    constraints = [A.T @ variable + variable @ A << -np.eye(2) for A in map(oscillator, points)]
    wanted = cp.Problem(cp.Minimize(cp.trace(variable)), constraints).solve(solver="CLARABEL")
    assert results.objective[0] == pytest.approx(wanted, rel=1e-6)
    # The cuts (t, v) and V make the Lagrangian stationary.
    slope = np.eye(2) - results.V[0]
    for (t, *v), y in zip(results.tau[0], results.y[0], strict=True):
        slope += y * (oscillator(t) @ np.outer(v, v) + np.outer(v, v) @ oscillator(t).T)
    assert slope == pytest.approx(np.zeros((2, 2)), abs=1e-6)


def inequality(formula, **indices):
    return {"variables": ["u"], "minimize": "u", "constraint": [{"require": formula, **indices}]}


@pytest.mark.parametrize(
    ("formula", "indices", "value"),
    [
        (
            "[[u, exp(-1e8*(t - 0.3137)^2)], [exp(-1e8*(t - 0.3137)^2), u]] >> 0",
            {"for_all": {"t": [0, 1]}},
            1,
        ),
        ("[[cos(t), sin(t)], [sin(t), -cos(t)]] << u*eye(2)", {"for_all": {"t": [0, 6]}}, 1),
        ("[[1e-6*u, 1 - abs(t - 0.3)], [1 - abs(t - 0.3), 1e6]] >> 0", {"for_all": {"t": [0, 1]}}, 1),
        (
            "[[u, sin(3*t)*cos(s - 1)], [sin(3*t)*cos(s - 1), 4]] >> 0",
            {"for_all": {"t": [0, 1], "s": [0, 3]}},
            0.25,
        ),
        ("[[u, t], [t, 1]] >> 0", {"for_each": {"t": [1, -3, 2, 0, 0.5, 2.5]}}, 9),
        ("[[u, i*t], [i*t, 1]] >> 0", {"for_each": {"i": [1, 2]}, "for_all": {"t": [0, 1]}}, 4),
    ],
)
def test_a_matrix_inequality_is_proved_over_its_set(formula, indices, value):
    results = siplog.solve(inequality(formula, **indices))
    assert (results.status[0], results.feasibility[0]) == ("solved", "proved")
    assert results.objective[0] == pytest.approx(value, rel=3e-6)


def test_a_matrix_inequality_without_an_optimum():
    stated = inequality(
        "[[a - sin(t), u], [u, 1]] + b*(2 - t)*[[-u, 0], [0, 0]] >> 0", for_all={"t": [0, "end"]}
    )
    results = siplog.solve(
        stated, parameters={"a": [2, 0.9, 2, 2], "b": [0, 0, 0, np.nan], "end": [3, 3, -1, 3]}
    )
    assert list(results.status) == ["solved", "infeasible", "invalid_data", "invalid_data"]
    cuts = zip(results.tau[1], results.y[1], strict=True)
    assert sum(y * (v * v * (0.9 - np.sin(t)) + w * w) for (t, v, w), y in cuts) < 0
    unbounded = siplog.solve(inequality("[[-u, t], [t, 1]] >> 0", for_all={"t": [0, 1]}))
    assert (unbounded.status[0], np.sign(unbounded.ray[0, 0])) == ("unbounded", -1)
    undefined = siplog.solve(
        inequality("[[u, 0], [0, sqrt(abs(t - 0.4) - 0.001)]] >> 0", for_all={"t": [0, 1]})
    )
    assert "undefined at t = 0.4" in undefined.message[0] or "undefined at t = 0.39" in undefined.message[0]
