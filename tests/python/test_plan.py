"""Which engine a problem gets, and how a run says so."""

import json
import pathlib

import numpy as np
import pytest
import siplog
from conftest import ROOT, run

BALL = "variables = {{ c = {{ size = 2 }}, r = {{}} }}\nminimize = 'r'\n{}"
SPELLINGS = [
    "parameters.P = [[0, 0], [2, 0], [1, 0.5]]\n"
    "constraint = [{ require = 'norm(c - P[i,:]) <= r', for_each = { i = [1, 3] } }]",
    "constraint = [{ require = 'sqrt((c[1] - u)^2 + (c[2] - v)^2) <= r', for_each = 'points.csv' }]",
    "constraint = [{ require = 'sqrt(c[1]^2 + c[2]^2) <= r' },"
    " { require = 'sqrt((c[1] - 2)^2 + c[2]^2) <= r' },"
    " { require = 'sqrt((c[1] - 1)^2 + (c[2] - 0.5)^2) <= r' }]",
]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_the_spelling_does_not_choose_the_engine(spelling):
    pathlib.Path("points.csv").write_text("u,v\n0,0\n2,0\n1,0.5\n")
    pathlib.Path("ball.toml").write_text(BALL.format(spelling))
    result = siplog.solve("ball.toml")
    assert result.summary["methods"] == {"cone": 1} and result.summary["rescued"] == 0
    assert result.objective[0] == pytest.approx(1, abs=1e-5)
    if "points.csv" in spelling:
        np.testing.assert_array_equal(result.tau[0], [[0, 0], [2, 0]])


@pytest.mark.parametrize(
    ("source", "method", "fact"),
    [
        ("lsiplog", "sqp", "polynomial of degree 9"),
        (ROOT / "examples/inscribed_ellipsoid.toml", "cone", "second-order cones"),
        (ROOT / "examples/fir_filter.toml", "cone", "interval subdivision"),
    ],
)
def test_explain_names_the_engine_that_then_answers(source, method, fact):
    assert fact in run("solve", source, "--explain", "--out", "r.csv").stdout
    assert not pathlib.Path("r.csv").exists()
    assert json.loads(run("solve", source, "--explain", "--json").stdout)["method"] == method
    assert json.loads(run("solve", source, "--json").stdout)["methods"] == {method: 1}


@pytest.mark.parametrize("suffix", [".csv", ".jsonl"])
def test_files_and_resumed_summaries_name_the_engines(suffix):
    pathlib.Path("p.toml").write_text(
        "variables = ['x']\nparameters.a.uniform = [-1, 1]\nminimize = 'x'\n"
        "constraint = [{ require = 'exp(x) + x^4 + t <= a + 2', for_all = { t = [0, 1] } }]"
    )
    command = ["solve", "p.toml", "--count", 12, "--json", "--out", "r" + suffix]
    first = json.loads(run(*command, code=1).stdout)
    again = json.loads(run(*command, "--resume", code=1).stdout)
    assert set(first["methods"]) == {"sqp", "barrier"} and first["rescued"] == first["methods"]["barrier"]
    assert (again["methods"], again["rescued"]) == (first["methods"], first["rescued"])
    assert ("method" in siplog.load("r" + suffix)) == (suffix == ".jsonl")


def test_a_fingerprint_follows_what_was_written_but_not_its_layout():
    def fingerprint(objective, k=2, comment=""):
        text = f"variables = ['x']  {comment}\nminimize = '{objective}'\nparameters.k = {k}"
        pathlib.Path("p.toml").write_text(text)
        run("solve", "p.toml", "--out", "r.jsonl")
        return json.loads(pathlib.Path("r.jsonl").read_text())["fingerprint"]

    first = fingerprint("(x - k)^2")
    assert first == fingerprint("( x-k )^2", comment="# a remark")
    assert len({first, fingerprint("(x + k)^2"), fingerprint("(x - k)^2", k=3)}) == 3
