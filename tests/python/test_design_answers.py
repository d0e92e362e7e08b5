"""Designs against known answers and the equivalence theorem."""

import itertools
import pathlib
import tomllib

import numpy as np
import pandas as pd
import pytest
import random_designs
import siplog
from conftest import PROGRAM
from design_cases import CASES, HILL, TEXTS, emax, mixture, model, quadratic
from equivalence import Reference, fault_of


def checked(content, runs=None):
    design = siplog.design(content, runs=runs).summary["nominal_design"]
    assert design["efficiency_bound"] > 1 - 1e-6
    assert fault_of([Reference(content, runs=runs)], design) is None
    return design


@pytest.mark.parametrize("name", CASES)
def test_known_designs(name):
    content, runs, value, points = CASES[name]
    design = checked(content, runs)
    assert design["criterion_value"] == pytest.approx(value, rel=1e-7)
    assert design["bound"] == ("sampled" if name == "six_factors" else "proved")
    if points:
        assert np.array(design["support"]) == pytest.approx(np.array(sorted(points)), rel=2e-4, abs=1e-6)
        assert design["weights"] == pytest.approx([points[t] for t in sorted(points)], abs=5e-5)


def test_the_check_rejects_a_design_that_is_not_optimal():
    content = emax(10, 25)
    reference, support, weights = Reference(content), np.array([[0.0], [19.0], [150.0]]), np.full(3, 1 / 3)
    value = reference.assess(support, weights, support)[0]
    design = {"support": support.tolist(), "weights": weights, "criterion_value": value}
    assert "too high" in fault_of([reference], design)


@pytest.mark.parametrize(
    "kind", ["curve", "curve_on_levels", "generalised_linear", "surface", "constrained", "blend"]
)
def test_random_problems(kind):
    for seed, draws in [*((seed, 0) for seed in range(5)), (5, 6), (6, 6)]:
        verdict, detail = random_designs.judge(kind, seed, draws, program=PROGRAM)
        assert verdict not in ("false", "unanswered"), (seed, detail)


@pytest.mark.parametrize(
    ("kind", "seed"),
    [("curve", 2069), ("curve", 2128), ("constrained", 2197)],
    ids=["the mean of a wave", "runs done and a singular M", "seventy points off the grid"],
)
def test_delicate_problems(kind, seed):
    assert random_designs.judge(kind, seed, program=PROGRAM) == ("proved", "")


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"criterion": "A"},
        {"criterion": "I"},
        {"criterion": "Ds", "interest": ["ed", "h"]},
        {"criterion": "c", "target": "log(ed)"},
    ],
)
def test_units_do_not_change_a_design(keys):
    def design_in(factor_unit, parameter_unit):
        formula = HILL.replace("d^", "X^").replace("eX^", "ed^").replace("X", f"(d*{factor_unit})")
        parameters = {"e0": 1, "em": 3 / parameter_unit, "ed": 20, "h": 2}
        content = model(
            formula.replace("em", f"(em*{parameter_unit})"), parameters, {"d": [0, 100 / factor_unit]}, **keys
        )
        design = siplog.design(content).nominal_design
        return np.concatenate([design["support"][:, 0] * factor_unit / 100, design["weights"]])

    plain = design_in(1, 1)
    for unit in (1e-7, 1e6):
        assert design_in(unit, 1) == pytest.approx(plain, abs=1e-5)
        if keys.get("criterion") != "A":
            assert design_in(1, unit) == pytest.approx(plain, abs=1e-5)


@pytest.mark.parametrize(("runs", "value"), [(6, -5.160551), (7, -4.787123), (8, -4.7095)])
def test_few_runs_leave_the_grid(runs, value):
    design = siplog.design(quadratic(2), runs=runs).rounded_design
    X = Reference(quadratic(2)).rows(quadratic(2)["design"], design["support"], design["runs"])
    assert design["runs"].sum() == runs and abs(design["support"]).max() <= 1
    assert np.linalg.slogdet(X.T @ X / runs)[1] == pytest.approx(design["criterion_value"], abs=1e-9)
    assert design["criterion_value"] >= value
    errors = np.sqrt(np.diag(np.linalg.inv(X.T @ X)))
    assert list(design["standard_errors"].values()) == pytest.approx(errors)


@pytest.mark.parametrize(("runs", "efficiency"), [(10, 0.89249), (14, 0.97635)])
def test_few_runs_in_three_factors(runs, efficiency):
    assert siplog.design(quadratic(3), runs=runs).rounded_design["efficiency"] >= efficiency


@pytest.mark.parametrize(
    "keys",
    [{}, {"criterion": "A"}, {"criterion": "Ds", "interest": ["ed"]}, {"criterion": "c", "target": "ed/em"}],
)
def test_an_exact_design_is_the_best_of_all(keys):
    doses = [0, 10, 25, 60, 150]
    content = model("e0 + em*d/(ed + d)", {"e0": 0, "em": 10, "ed": 25}, {"d": {"levels": doses}}, **keys)
    reference, sign = Reference(content), -1 if keys.get("criterion") in ("A", "c") else 1
    points = np.array(doses, float)[:, None]
    values = [
        reference.assess(np.array(runs, float)[:, None], np.full(5, 0.2), points)[0]
        for runs in itertools.combinations_with_replacement(doses, 5)
    ]
    found = siplog.design(content, runs=5).rounded_design["criterion_value"]
    assert sign * found == pytest.approx(np.nanmax(sign * np.array(values)), rel=1e-7)


def test_twelve_factors_of_mixed_kinds():
    region = {f"x{k}": [-1, 1] for k in range(5)} | {f"y{k}": {"levels": [0, 1, 4]} for k in range(4)} | TEXTS
    assert (
        checked({"design": {"regressors": ["1", *region, "x0^2", "x1*y1", "A*x2"], "region": region}})[
            "bound"
        ]
        == "proved"
    )


def test_the_mean_variance_over_a_simplex():
    # Of x_i^2 the mean is 1/6, and a vertex with weight 1/3 gives its coefficient the variance 3.
    content = mixture(3, criterion="I")
    content["design"]["regressors"] = ["x1", "x2", "x3"]
    assert siplog.design(content).criterion_value == pytest.approx([1.5], rel=1e-7)


def test_a_table_of_allowed_points():
    table = pd.DataFrame(itertools.product([0.0, 1, 2], ["pill", "drip"]), columns=["dose", "form"]).drop(
        index=5
    )
    table.to_csv("allowed.csv", index=False)
    X = np.column_stack([np.ones(5), table["dose"], table["form"] == "drip"])
    for region in (table, "allowed.csv"):
        design = siplog.design(
            {"design": {"regressors": ["1", "dose", "form"], "region": region}}
        ).nominal_design
        rows = X[[table.to_numpy().tolist().index(point) for point in design["support"].tolist()]]
        inverse = np.linalg.inv(rows.T @ (design["weights"][:, None] * rows))
        assert np.einsum("ki,ij,kj->k", X, inverse, X).max() == pytest.approx(3, abs=1e-6)


@pytest.mark.parametrize("name", ["emax", "logistic", "dose_finding"])
def test_a_draw_gives_the_same_bits_alone_as_in_any_study(name):
    file = f"examples/{name}.toml"
    study = siplog.design(file, count=300, threads=2, robust_draws=1)
    names = list(tomllib.loads(pathlib.Path(file).read_text())["parameters"])
    for k in (0, 123, 299):
        row = {name: [value] for name, value in zip(names, study.parameters[k], strict=True)}
        for alone in (siplog.design(file, count=1, first=k, threads=1), siplog.design(file, parameters=row)):
            size = alone.weights.shape[1]
            assert np.array_equal(alone.support[0], study.support[k, :size])
            assert np.array_equal(alone.weights[0], study.weights[k, :size])
            assert alone.efficiency_bound[0] == study.efficiency_bound[k]
