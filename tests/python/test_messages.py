"""A refusal names the mistake, its place and the mend."""

import gzip
import os
import pathlib
import re
import subprocess
import zipfile

import numpy as np
import pandas as pd
import pytest
import siplog
from conftest import PROGRAM, run

HEAD = "variables = ['a', 'u']\n"
VECTOR = "variables.x.size = 3\n"
DESIGN = "[design]\nestimate = ['a']\nregion.t = [0, 1]\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            HEAD + "minimize = a^2 + u",
            "'a^2 + u' is not a plain number: if it is a name or a formula, put it in quotes",
        ),
        (HEAD + "minimize = ''", "the formula to minimize is empty"),
        (HEAD + "maximize = ' '", "the formula to maximize is empty"),
        (HEAD + "parameters.k = { size = 2, value = 1 }", "has shape (), but its size is (2,)"),
        (HEAD + "minimize = 2*a", "put it in quotes"),
        (HEAD + "minimize = trace(a)", "put it in quotes"),
        ("variables = [first, n]", "'first' is not a plain number"),
        (HEAD + "constraint = { require = 'a <= t', for_all = { t = [0, 2*pi] } }", "'2*pi' is not a plain"),
        (HEAD + "mu = .5", "as in 0.5"),
        (HEAD + "[[constraint]]\nrequire = 'a <= u'\nmaximize = 'a'", "move it above the first [section]"),
        ("[variables]\na = {}\nminimize = 'a'", "move it above the first [section]"),
        (HEAD + "[parameters]\nminimize = 'a'", "move it above the first [section]"),
        (HEAD + "require = 'a <= u'", "move it under a [[constraint]]"),
        (HEAD + "[constraint]\nrequire = 'a <= u'\n[constraint]", "use [[constraint]]"),
        (HEAD + "[[matrix]]\nentries = [['a']]\n[matrix]", "use [[matrix]]"),
        (HEAD + "constraint.require = 'a*s <= u'", "for_all = { s = [0, 1] }"),
        (HEAD + "minimize = 'e^a'", "exp(...)"),
        (HEAD + "minimize = 'logdet(a)'", "not convex"),
        (HEAD + "maximize = 'max(a, 1)'", "not convex"),
        (HEAD + "minimize = 'f(a) = a^2'", "leave out 'f(a) ='"),
        (VECTOR + "constraint = { require = 'x[j] >= 0', for_all = { j = [1, 3] } }", "for_each"),
        (HEAD + "constraint = { require = 'a <= t', for_each = [0, 1] }", "the name of a CSV file"),
        (DESIGN + "model = 'y ~ a*t'\n[parameters]\na = 1", "leave out 'y ~'"),
        (DESIGN + "[parameters]\nmodel = 'a*t'", "move it under [design]"),
    ],
)
def test_mistakes_in_a_problem_file(text, message):
    pathlib.Path("p.toml").write_text(text)
    error = run("design" if text.startswith(DESIGN) else "solve", "p.toml", code=2).stderr
    assert message in error and re.search(r"p\.toml:\d+:\d+: ", error)


def write_workbook(path):
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("[Content_Types].xml", "<Types/>")


@pytest.mark.parametrize("option", ["--parameters", "--data"])
@pytest.mark.parametrize(
    ("write", "name", "mend"),
    [
        (lambda path: np.save(path, [1.0]), ".npy", "savez"),
        (lambda path: path.write_bytes(b"MATLAB 5.0 MAT-file\0"), "MATLAB", "writetable"),
        (lambda path: path.write_bytes(b"PAR1\x15\0"), "Parquet", "to_csv"),
        (lambda path: path.write_bytes(gzip.compress(b"k\n1\n")), "gzip", "unpack"),
        (write_workbook, "Excel", "as CSV"),
    ],
)
def test_a_format_that_is_not_read_is_named(write, name, mend, option):
    write(pathlib.Path("t.npy"))
    error = run("solve", "examples/approximation.toml", option, "t.npy", code=2).stderr
    assert name in error and mend in error


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": pd.Series([1.0])}, "is a Series"),
        ({"parameters": np.ones(3)}, "no names"),
        ({"parameters": [{"k": 1}]}, "list of dicts"),
        ({"parameters": {"k": [[1], [1, 2]]}}, "differ in length"),
        ({"m": 4.0}, "m must be an int"),
        ({"count": 1e3}, "count must be an int"),
        ({"seed": -1}, "seed must be an int from 0"),
        ({"tol": "small"}, "tol must be a number"),
        ({"out": "a.xlsx"}, ".csv, .jsonl or .npz"),
        ({"problem": 3}, "a path or a dict"),
    ],
)
def test_mistakes_in_python(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        siplog.solve(**{"problem": "examples/approximation.toml"} | options)


EXPONENTIALS = "minimize = 'sum(sin(A @ x))'\nvariables.x.size = 150\n"
POINTS = HEAD + "constraint = { require = 'a*t <= u', for_each = 'points.csv' }"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (EXPONENTIALS + "parameters.A = { normal = [0, 1], size = [600, 150] }", "4000000"),
        (
            "variables.x.size = 2080\nconstraint.require = 'log(sum(j, 1, 2080, 2 + sin(x[j]))) <= 9'",
            "4000000",
        ),
        (HEAD + "minimize = 'sum(i, 1, 3000, sum(j, 1, i, sin(a*i + j)))'", "3000000"),
        (HEAD + "parameters.A = { normal = [0, 1], size = [5000, 5000] }", "20000000"),
        (HEAD + "[[constraint]]\nrequire = 'a <= u'\n" * 20_001, "20000 constraints"),
        (HEAD + "matrix.entries = [" + ("[" + "0," * 2001 + "],") * 2001 + "]", "at most 2000"),
        (POINTS, "2000000 numbers"),
    ],
    ids=lambda text: text[-20:],
)
def test_input_past_a_limit_is_refused_with_its_place_in_bounded_memory(text, message):
    pathlib.Path("p.toml").write_text(text)
    if text == POINTS:
        pathlib.Path("points.csv").write_text("t\n" + "1\n" * 2_000_001)
    with subprocess.Popen([PROGRAM, "solve", "p.toml"], stderr=subprocess.PIPE, text=True) as process:
        error = process.stderr.read()
        kibibytes = os.wait4(process.pid, 0)[2].ru_maxrss
    assert message in error and re.search(r"\.(toml|csv):\d+", error)
    assert kibibytes < 512 * 1024


def test_a_setting_that_cannot_act_is_refused_or_warned_of():
    assert "mu may be at most" in run("solve", "lsiplog", "--mu", 1e308, code=2, timeout=60).stderr
    assert "mu may be at most" in run("generate", "lsiplog", "--mu", 1e308, "--out", "d.npz", code=2).stderr
    assert (
        "scaling aho is ignored"
        in run("solve", "examples/inscribed_ellipsoid.toml", "--scaling", "aho").stderr
    )
    assert run("solve", "examples/approximation.toml", "--scaling", "aho").stderr == ""
