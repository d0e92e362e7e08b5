"""What a design study refuses, and how its text levels and runs come out."""

import csv
import json
import pathlib

import numpy as np
import pandas as pd
import pytest
import siplog
from conftest import run
from design_cases import DONE, emax, mixture, model, quadratic
from random_designs import document

LEVELS = ["=1+1", "<b>", 'a, "b"', "007", "größer"]
WITH_TEXT = {
    "design": {"regressors": ["1", "exp(-k*t)", "drug"], "region": {"t": [0, 9], "drug": {"levels": LEVELS}}},
    "parameters": {"k": {"uniform": [0.5, 1]}},
}
IN_CSV = {"'=1+1", *LEVELS[1:]}


def written(content):
    pathlib.Path("design.toml").write_text(document(content))
    return "design.toml"


@pytest.mark.parametrize(
    ("content", "runs", "message"),
    [
        (quadratic(2, constraints=["x1 + x2 >= 3"]), None, "the design region is empty"),
        (quadratic(2, constraints=["x1 + x2 >= 1", "x1 + x2 <= 0"]), None, "the design region is empty"),
        (quadratic(2, constraints=["x1 + x2 == 5"]), None, "the design region is empty"),
        (quadratic(1, region={"x1": {"levels": []}}), None, "the design region is empty"),
        (quadratic(2), 5, "too few runs: 5 cannot estimate 6 parameters"),
        (quadratic(1, region={"x1": {"levels": [0, 1]}}), None, "only 2 points, too few to estimate 3"),
        (
            model("a*b*t", {"a": 1, "b": 2}, {"t": [0, 1]}, criterion="c", target="a"),
            None,
            "the target 'a' cannot be estimated",
        ),
        (emax(10, 25, criterion="c"), None, "the criterion c needs a 'target'"),
        (emax(10, 25, criterion="Ds", interest=["ed50"]), None, "'ed50' is of interest, but is not one of"),
        (emax(10, 25, criterion="E"), None, "must be D, A, I, Ds or c"),
        (emax(10, 25, variance="mean - 1"), None, "the variance of the response is -1 at d = 0"),
        (emax(10, 25, variance="(d - 33.3)^2 - 0.01"), None, "variance"),
        (emax(10, 25, done=DONE), None, "give that number as --runs"),
        (
            WITH_TEXT | {"candidates": {"plan": {"t": [1], "drug": ["8"]}}},
            None,
            "'8' is not a level of the factor 'drug'",
        ),
        (
            quadratic(1, region={"x1": {"levels": [0, 1, 2]}}) | {"candidates": {"plan": {"x1": [0, 1.5]}}},
            None,
            "level",
        ),
        (mixture(3, regressors=["1", "x1", "x2", "x3"]), None, "the components' sum is the intercept"),
        (
            {"design": {"regressors": ["1"], "region": {f"x{k}": [0, 1] for k in range(13)}}},
            None,
            "at most 12 factors",
        ),
        (
            quadratic(1, regressors=[f"x1^{k}" for k in range(31)], region={"x1": [0, 1]}),
            None,
            "use orthogonal polynomials",
        ),
    ],
)
def test_refusals(content, runs, message):
    assert message in run("design", written(content), *(["--runs", runs] if runs else []), code=2).stderr
    with pytest.raises(ValueError, match=message.split(":")[0].replace("--", "")[:20]):
        siplog.design(content, runs=runs)


def test_the_run_sheet_is_the_exact_design_in_a_seeded_order():
    def sheet(seed):
        done = run(
            "design", written(WITH_TEXT), "--runs", 20, "--seed", seed, "--run-sheet", "runs.csv", "--json"
        )
        return json.loads(done.stdout)["rounded_design"], pd.read_csv(
            "runs.csv", dtype={"drug": str}, index_col="run"
        )

    design, table = sheet(1)
    assert list(table.index) == list(range(1, 21)) and set(table["drug"]) == IN_CSV
    assert sorted(table.value_counts()) == sorted(design["runs"])
    assert table.equals(sheet(1)[1]) and not table.equals(sheet(2)[1])
    in_python = siplog.design(WITH_TEXT, runs=20, seed=1).run_sheet()
    assert list(in_python["t"]) == pytest.approx(list(table["t"]))
    assert list(in_python["drug"]) == [text.lstrip("'") for text in table["drug"]]


def test_the_run_sheet_needs_runs_and_overwrites_no_input():
    assert "needs --runs" in run("design", written(WITH_TEXT), "--run-sheet", "runs.csv", code=2).stderr
    pathlib.Path("points.csv").write_text("x1\n0\n1\n2\n")
    run(
        "design", written(quadratic(1, region="points.csv")), "--runs", 3, "--run-sheet", "points.csv", code=2
    )
    assert pathlib.Path("points.csv").read_text() == "x1\n0\n1\n2\n"


@pytest.mark.parametrize("suffix", ["csv", "jsonl", "npz"])
def test_text_levels_stay_text_in_result_files(suffix):
    out = pathlib.Path(f"out.{suffix}")
    run("design", written(WITH_TEXT), "--count", 4, "--out", out)
    study = siplog.design(WITH_TEXT, count=4)
    assert study.levels == [[], LEVELS]
    assert set(study.to_pandas().filter(like="drug_").iloc[0].dropna()) == set(LEVELS)
    if suffix == "csv":
        row = next(csv.DictReader(out.read_text().splitlines()))
        assert {text for key, text in row.items() if key.startswith("drug_") and text} == IN_CSV
    else:
        loaded = siplog.load(out)
        texts = [
            np.array(one.levels[1])[one.support[..., 1].astype(int)][one.weights > 0]
            for one in (loaded, study)
        ]
        assert np.array_equal(*texts) and np.array_equal(loaded.criterion_value, study.criterion_value)
    if suffix != "npz":
        whole = out.read_text()
        out.write_text("".join(whole.splitlines(True)[:3]))
        run("design", "design.toml", "--count", 4, "--out", out, "--resume")
        assert out.read_text() == whole


def test_resuming_refuses_another_criterion():
    run("design", written(emax(10, 25)), "--out", "out.csv")
    run("design", written(emax(10, 25, criterion="A")), "--out", "out.csv", "--resume", code=2)


def test_a_dataframe_may_list_the_runs_done():
    study = siplog.design(emax(10, 25, done=pd.DataFrame(DONE)), runs=12)
    assert study.criterion_value == pytest.approx([1.53384723])


def test_a_bound_without_a_proof_is_called_an_estimate():
    names = [f"x{k}" for k in range(12)]
    content = {
        "design": {
            "regressors": ["1", *names, *(f"{x}^2" for x in names)],
            "region": {x: [-1, 1] for x in names},
        }
    }
    text = run("design", written(content), "--report", "report.html").stdout
    for shown in (text, pathlib.Path("report.html").read_text()):
        assert "an estimate" in shown and "at least" not in shown
