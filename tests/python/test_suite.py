"""A problem of the suite that leaves its engine, or takes many more iterations, has met a cliff."""

import json

import numpy as np
import pytest
import siplog
import textbook
from conftest import ROOT, run

COUNT = 32
# The engine, and a limit on the mean iterations.
EXPECTED = {
    "beamforming_often_infeasible": ("cone", 12),
    "complex_filter": ("cone", 40),
    "control_often_infeasible": ("cone", 10),
    "gain_scheduling": ("cone", 40),
    "linear_often_unbounded": ("cone", 12),
    "matrix_and_scalar": ("sqp", 9),
    "matrix_in_band": ("sqp", 7),
    "matrix_often_infeasible": ("sqp", 10),
    "matrix_with_l1_penalty": ("cone", 14),
    "matrix_with_sines": ("sqp", 7),
    "minimax_on_square": ("sqp", 5),
    "transport_without_interior": ("cone", 14),
}
# Its optimum is degenerate, so a few instances end in rounds of exchange.
RESCUES = {"gain_scheduling": 6}


def test_each_problem_keeps_its_engine_and_its_iterations():
    cases = json.loads(run("bench", "--suite", "--count", COUNT, "--json").stdout)["cases"]
    assert [case["family"] for case in cases] == sorted(EXPECTED)
    for case in cases:
        method, iterations = EXPECTED[case["family"]]
        assert case["methods"] == {method: COUNT} and case["mean_iterations"] <= iterations, case
        assert case["rescued"] <= RESCUES.get(case["family"], 0), case
        without_optimum = case["infeasible"] + case["unbounded"]
        assert case["solved"] + without_optimum == COUNT
        assert (without_optimum > 0) == ("often" in case["family"]), case


def test_the_suite_has_no_orders():
    assert "--suite has its own problems" in run("bench", "--suite", "--m", 5, code=2).stderr


@pytest.mark.parametrize(
    ("model", "count"),
    [
        (textbook.control_often_infeasible, 12),
        (textbook.beamforming_often_infeasible, 12),
        (textbook.complex_filter, 2),
        (textbook.gain_scheduling, 1),
    ],
)
def test_clarabel_agrees(model, count, monkeypatch):
    # The matrix inequality is nearly linear in t, and CVXPY is slow to state many of them.
    monkeypatch.setattr(textbook, "GRID", 25 if model is textbook.gain_scheduling else 1600)
    data = {name: values[:count] for name, values in textbook.draws()[model].items()}
    results = siplog.solve(textbook.file_of(model.__name__), parameters=data, device="cpu")
    ours = np.where(results.status == "infeasible", np.inf, results.objective)
    assert set(results.method) == {"cone"}
    assert ours == pytest.approx(textbook.solve_by_peer("CLARABEL", model, data, count, 60)[1], rel=1e-3)


@pytest.mark.parametrize("name", sorted(EXPECTED))
def test_an_instance_has_the_same_bits_in_any_batch(name):
    path = ROOT / "bench/suite" / f"{name}.toml"
    batch, alone = (
        siplog.solve(path, count=11, device="cpu"),
        siplog.solve(path, count=1, first=9, device="cpu"),
    )
    assert np.array_equal(batch.x[9], alone.x[0], equal_nan=True)
    assert batch.iterations[9] == alone.iterations[0]
