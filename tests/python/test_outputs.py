"""No run writes over an input, another output or another run, and none loses what is stored."""

import fcntl
import os
import pathlib
import resource
import shutil
import signal
import subprocess
import time

import numpy as np
import pytest
import siplog.dask
from conftest import PROGRAM, run

PROBLEM = """variables = ["u"]
minimize = "u"
[[constraint]]
require = "k*t <= u"
for_each = "points.csv"
"""


def contents():
    return {path.name: path.read_bytes() for path in pathlib.Path().iterdir() if path.is_file()}


@pytest.mark.parametrize("link", [os.symlink, os.link])
@pytest.mark.parametrize("victim", ["p.toml", "points.csv", "k.csv", "start.npz", "r.jsonl"])
@pytest.mark.parametrize("alias", ["r.csv", "r.csv.partial", "r.html", "r.html.partial"])
def test_no_output_is_an_input_or_another_output(alias, victim, link):
    for name, text in (
        ("p.toml", PROBLEM),
        ("points.csv", "t\n1\n"),
        ("k.csv", "k\n2\n"),
        ("r.jsonl", "old"),
    ):
        pathlib.Path(name).write_text(text)
    np.savez("start.npz", x=[1.0])
    link(victim, alias)
    if victim == "r.jsonl":
        link(victim, "r.html" if "csv" in alias else "r.csv")
    before = contents()
    command = "solve p.toml --parameters k.csv --warm-start start.npz --out r.csv --report r.html"
    error = run(*command.split(), code=2).stderr
    assert ("the same file as the output" if victim == "r.jsonl" else "would overwrite this input") in error
    assert contents() == before


@pytest.mark.parametrize("exists", [False, True])
@pytest.mark.parametrize(("option", "name"), [("--out", "r.csv"), ("--out", "r.npz"), ("--report", "r.html")])
def test_one_run_at_a_time_writes_a_file(option, name, exists):
    if exists:
        pathlib.Path(name).write_text("old")
    os.symlink(name, "link" + name)
    # The first line of its table shows that the run is under way.
    command = [
        PROGRAM,
        "solve",
        "lsiplog",
        "--count",
        "100000000",
        "--threads",
        "1",
        "--verbose",
        option,
        name,
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as first:
        try:
            first.stderr.readline()
            for more in ([name], ["link" + name], [name, "--resume"])[: 3 if name == "r.csv" else 2]:
                assert "another run is writing" in run("solve", "lsiplog", option, *more, code=2).stderr
        finally:
            first.send_signal(signal.SIGTERM)
            first.stderr.read()
    assert first.returncode == 130
    assert not exists or pathlib.Path(name).read_text() == "old"
    run("solve", "lsiplog", option, name)


@pytest.mark.parametrize(("in_file", "in_partial"), [(30, 0), (30, 10), (10, 30), (None, 30), (30, None)])
def test_resuming_goes_on_from_the_most_that_was_stored(in_file, in_partial):
    command = ["solve", "lsiplog", "--count", 40, "--out"]
    run(*command, "whole.csv")
    run(*command, "other.csv", "--seed", 1)
    # A mark in the message column tells stored rows from new ones.
    rows = pathlib.Path("whole.csv").read_text().splitlines(keepends=True)
    marked = [row.replace(",proved,,", ",proved,kept,") for row in rows]
    for name, count in (("r.csv", in_file), ("r.csv.partial", in_partial)):
        if count is None:
            shutil.copy("other.csv", name)
        else:
            pathlib.Path(name).write_text("".join(marked[: count + 1]))
    run(*command, "r.csv", "--resume")
    assert pathlib.Path("r.csv").read_text() == "".join(marked[:31] + rows[31:])
    assert os.path.exists("r.csv.partial") == (in_partial is None)


def test_an_empty_partial_file_is_no_reason_to_write_over_other_results():
    run("solve", "lsiplog", "--seed", 1, "--out", "r.csv")
    pathlib.Path("r.csv.partial").touch()
    before = contents()
    assert "cannot resume" in run("solve", "lsiplog", "--out", "r.csv", "--resume", code=2).stderr
    assert contents() == before


@pytest.mark.parametrize("name", ["r.csv", "r.jsonl"])
@pytest.mark.parametrize("room", [1000, 20_000])
def test_a_run_over_older_results_resumes_though_its_first_write_failed(room, name):
    command = ["solve", "lsiplog", "--count", 40, "--out"]
    run(*command, "whole" + name)
    run(*command, name, "--seed", 1)
    run(*command, name, code=2, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)))
    assert "cannot resume" in run(*command, name, "--seed", 2, "--resume", code=2).stderr
    run(*command, name, "--resume")
    assert contents() == dict.fromkeys(("whole" + name, name), contents()["whole" + name])


@pytest.mark.parametrize("name", ["r.csv", "r.jsonl"])
@pytest.mark.parametrize("source", ["solve examples/approximation.toml", "design examples/emax.toml"])
def test_a_resumed_run_gives_the_same_report(source, name):
    command = [*source.split(), "--count", 40, "--out", name, "--report", "r.html"]
    run(*command)
    unbroken = contents()
    os.truncate(name, os.path.getsize(name) * 2 // 3)
    run(*command, "--resume")
    assert contents() == unbroken


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_compiling_and_leaves_nothing_behind(how):
    pathlib.Path("p.toml").write_text("minimize = 'log(sum(j, 1, 900, exp(x[j])))'\nvariables.x.size = 900")
    with subprocess.Popen(
        [PROGRAM, "solve", "p.toml", "--out", "r.csv"], stderr=subprocess.DEVNULL
    ) as process:
        while not os.path.exists("r.csv") and process.poll() is None:
            time.sleep(0.001)
        process.send_signal(how)
    assert process.returncode == 130 and list(contents()) == ["p.toml"]


def test_dask_parts_spare_inputs_and_other_runs():
    os.mkdir("parts")
    run("generate", "lsiplog", "--m", 6, "--out", "parts/part-000000000000.npz")
    os.symlink("parts/part-000000000000.npz", "data.npz")
    with pytest.raises(ValueError, match="would overwrite this input"):
        siplog.dask.solve("lsiplog", data="data.npz", out="parts", client="synchronous")
    other_run = os.open("parts", os.O_RDONLY)
    fcntl.flock(other_run, fcntl.LOCK_EX)
    with pytest.raises(ValueError, match="another run"):
        siplog.dask.solve("lsiplog", out="parts", client="synchronous")
    os.close(other_run)
    assert "A0" in np.load("data.npz")
