"""Which answers are global, and how a run tells of those that are not proofs."""

import json
import pathlib
import tomllib

import cvxpy as cp
import numpy as np
import pytest
import siplog
from conftest import ROOT, run

PROBLEMS = [
    path
    for path in sorted((ROOT / "examples").glob("*.toml"))
    if "variables" in tomllib.loads(path.read_text())
]


@pytest.mark.parametrize("path", PROBLEMS, ids=lambda path: path.stem)
def test_an_example_is_global(path):
    assert list(siplog.solve(path, count=1).optimality) == ["global"]


x = cp.Variable(3)
A = np.array([[1.0, 2, 0], [0, 1, -1], [3, 0, 1], [1, 1, 1]])
CONVEX = {
    "entropy": -cp.sum(cp.entr(x)),
    "logistic": cp.sum(cp.logistic(A @ x - 2)),
    "softmax": cp.log_sum_exp(A @ x),
    "nested softmax": cp.log_sum_exp(cp.square(A @ x)),
    "reciprocal": cp.sum(cp.inv_pos(x)),
    "reciprocal of a root": cp.sum(cp.inv_pos(cp.sqrt(x))),
    "cube": cp.sum(cp.power(x, 3)),
    "power of a norm": cp.power(cp.norm(A @ x - 1), 1.5),
    "square of a maximum": cp.square(cp.pos(cp.max(A @ x))),
    "exponential of an abs": cp.sum(cp.exp(cp.abs(x - 1))),
    "ratio": cp.quad_over_lin(A @ x, x[0]),
    "log of a minimum": -cp.log(cp.min(x)),
    "log of a log": -cp.sum(cp.log(cp.log1p(x))),
}


@pytest.mark.parametrize("name", CONVEX)
def test_a_model_by_cvxpys_rules_is_global(name):
    model = cp.Problem(cp.Minimize(CONVEX[name]), [cp.sum(x) == 2])
    result = siplog.from_cvxpy(model).solve()
    assert result.optimality[0] == "global", result.message[0]
    assert result.objective[0] == pytest.approx(model.solve(solver="CLARABEL"), abs=2e-5)


def test_normal_equations_of_low_rank_keep_their_range():
    B = 1000.0 + np.arange(16).reshape(4, 4)
    z = cp.Variable(4)
    result = siplog.from_cvxpy(cp.Problem(cp.Minimize(cp.quad_form(z, B.T @ B) / 2 - B.sum(0) @ z))).solve()
    assert result.status[0] == "solved" and result.objective[0] == pytest.approx(-2, abs=1e-5)


def test_convexity_is_judged_for_each_instance_and_a_csv_file_shows_it():
    pathlib.Path("p.toml").write_text(
        "variables.x = { lower = 0, upper = 1 }\nminimize = 'k*exp(x) + x/9'\nparameters.k = 1"
    )
    pathlib.Path("k.csv").write_text("k\n1\n-1\n")
    summary = json.loads(run("solve", "p.toml", "--parameters", "k.csv", "--out", "r.csv", "--json").stdout)
    assert summary["local"] == 1 and summary["sampled"] == 0
    rows = pathlib.Path("r.csv").read_text().splitlines()
    assert ["not proved convex" in row for row in rows[1:]] == [False, True]


def test_a_sampled_result_is_counted_and_warned_of():
    # Interval arithmetic cannot see that these large terms cancel.
    pathlib.Path("p.toml").write_text(
        "variables = ['x']\nminimize = 'x'\n[[constraint]]\n"
        "for_all = { r = [0, 9], s = [0, 9], t = [0, 9] }\n"
        "require = '1e3*(sin(9*r*s*t)^2 + cos(9*r*s*t)^2 - 1) <= x'"
    )
    done = run("solve", "p.toml", "--json")
    assert json.loads(done.stdout)["sampled"] == 1 and "sampled" in done.stderr
