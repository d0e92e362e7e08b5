"""The program, as users run it."""

import csv
import json
import os
import pathlib
import pty
import resource
import signal
import subprocess
import time
from html.parser import HTMLParser

import numpy as np
import pytest
import siplog
from conftest import PROGRAM, run


def test_the_three_formats_hold_the_same_results():
    for name in ("r.npz", "r.csv", "r.jsonl"):
        done = run("solve", "lsiplog", "--m", 3, "--count", 40, "--first", 7, "--out", name, "--json", code=1)
    summary, arrays = json.loads(done.stdout), np.load("r.npz")
    assert summary["status"] == {name: (arrays["status"] == name).sum() for name in ("solved", "infeasible")}
    assert list(arrays["instance"]) == list(range(7, 47))
    assert (arrays["V"].shape, arrays["z"].shape, arrays["tau"].shape[::2]) == ((40, 3, 3), (40, 1), (40, 1))
    rows = list(csv.reader(pathlib.Path("r.csv").read_text().splitlines()))
    for k, line in enumerate(map(json.loads, pathlib.Path("r.jsonl").read_text().splitlines())):
        assert line["format_version"] == arrays["format_version"][k] == 3
        assert line["status"] == arrays["status"][k] == rows[k + 1][1]
        assert line["x"] == list(arrays["x"][k]) == [float(cell) for cell in rows[k + 1][11:17]]
        assert rows[0][-1] == "gap" and (line["gap"] is None) == (line["status"] != "solved")
        assert line["y"] == [y for y in arrays["y"][k] if y > 0]


@pytest.mark.parametrize("family", ["lsiplog", "nsiplog"])
def test_generated_instances_are_the_ones_that_solve_draws(family):
    stream = [family, "--m", 7, "--mu", 0.01, "--count", 20, "--seed", 3]
    run("generate", *stream, "--out", "data.npz")
    run("solve", *stream, "--out", "drawn.csv")
    run("solve", family, "--mu", 0.01, "--data", "data.npz", "--out", "read.csv")
    assert pathlib.Path("drawn.csv").read_text() == pathlib.Path("read.csv").read_text()


def test_an_instance_depends_on_its_seed_and_number_alone():
    run("generate", "lsiplog", "--m", 3, "--count", 30, "--seed", 2**40, "--out", "all.npz")
    run("generate", "lsiplog", "--m", 3, "--count", 30, "--out", "other.npz")
    few = ["--first", 27, "--count", 3, "--seed", 2**40, "--out", "few.npz"]
    run("generate", "lsiplog", "--m", 3, *few, env=os.environ | {"SIPLOG_ISA": "portable"})
    assert np.array_equal(np.load("all.npz")["A"][27:], np.load("few.npz")["A"])
    both = np.concatenate([np.load("all.npz")["A0"], np.load("other.npz")["A0"]])
    assert len(np.unique(both)) == 60 * 6


def test_generated_instances_follow_the_papers_rule():
    run("generate", "lsiplog", "--m", 5, "--mu", 0.1, "--count", 200, "--out", "data.npz")
    data = np.load("data.npz")
    assert np.array_equal(data["A"], data["A"].swapaxes(2, 3))
    assert abs(data["A0"].var() - 1 / 3) < 0.03 and abs(data["A"]).max() < 1
    for A0, A in zip(data["A0"], data["A"], strict=True):
        values, vectors = np.linalg.eigh(A0)
        low, high = values[-1], values[-1] + 1
        for _ in range(60):
            middle = (low + high) / 2
            low, high = (middle, high) if (0.1 / (middle - values)).sum() > 1 else (low, middle)
        X = vectors * (0.1 / (high - values)) @ vectors.T
        assert np.polynomial.polynomial.polyval(np.linspace(0, 1, 21), np.tensordot(A, X)).min() <= -1e-3


@pytest.mark.parametrize("kind", ["<f8", ">f8", "<f4", "i8", "i2", "i1"])
@pytest.mark.parametrize(("save", "order"), [(np.savez, "C"), (np.savez_compressed, "F")])
def test_arrays_as_numpy_writes_them(kind, save, order):
    entries = np.random.default_rng(1).integers(-3, 4, (5, 4, 6, 6))
    A = entries + entries.swapaxes(2, 3)
    save("data.npz", A0=A[0, 0].astype(kind, order=order), A=A.astype(kind, order=order), note="text")
    run("solve", "lsiplog", "--data", "data.npz", "--first", 2, "--out", "r.npz")
    assert np.array_equal(np.load("r.npz")["x"], siplog.solve(A0=A[0, 0], A=A).x[2:])


def damaged_archive(change):
    np.savez("data.npz", A0=np.eye(9), A=np.ones((50, 2, 9, 9)))
    pathlib.Path("data.npz").write_bytes(change(pathlib.Path("data.npz").read_bytes()))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: np.savez("data.npz", A0=np.eye(3), A=np.ones((2, 4, 4))),
            "'A' has shape (2, 4, 4), but needs (2, 3, 3)",
        ),
        (
            lambda: np.savez("data.npz", A0=np.eye(3), A=np.triu(np.ones((2, 2, 3, 3)))),
            "'A' is not symmetric: [0, 0, 0, 1]",
        ),
        (lambda: np.savez("data.npz", A0=np.ones((3, 2, 2)), A=np.ones((4, 1, 2, 2))), "holds 4 instances"),
        (lambda: np.savez("data.npz", A0=np.eye(3)), "no 'A'"),
        (lambda: np.savez("data.npz", A0=np.eye(65), A=np.ones((1, 65, 65))), "m must be from 2 to 64"),
        (
            lambda: np.savez("data.npz", A0=np.eye(3) * 1j, A=np.ones((1, 3, 3))),
            "is complex, but must be real",
        ),
        (lambda: damaged_archive(lambda data: data[:5000]), "cut short"),
        (
            lambda: damaged_archive(
                lambda data: data.replace(np.ones(81).tobytes(), np.zeros(81).tobytes(), 1)
            ),
            "damaged",
        ),
        (lambda: None, "No such file"),
    ],
)
def test_bad_data_leave_an_existing_result_alone(make, message):
    make()
    pathlib.Path("r.csv").write_text("precious")
    error = run("solve", "lsiplog", "--data", "data.npz", "--out", "r.csv", code=2).stderr
    assert message in error and "data.npz" in error
    assert pathlib.Path("r.csv").read_text() == "precious"
    assert not list(pathlib.Path().glob("r.csv.*"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve lsiplog --cuont 3", "did you mean '--count'"),
        ("solve lsiplgo", "did you mean 'lsiplog'"),
        ("solve lsiplog --m 100000", "from 2 to 64"),
        ("solve lsiplog --count 0", "count must be"),
        ("solve lsiplog --count 2.5", "whole number"),
        ("solve lsiplog --mu -1", "mu must be"),
        ("solve lsiplog --tol nan", "tol must be"),
        ("solve lsiplog --scaling xyz", "choose from nt, hkm, aho"),
        ("solve lsiplog --device cuda:99", "cannot run on"),
        ("solve lsiplog --out r.txt", ".csv, .jsonl or .npz"),
        ("solve lsiplog --out missing/r.npz", "No such file"),
        ("solve lsiplog --resume", "needs --out"),
        ("solve examples/emax.toml", "use 'siplog design'"),
        ("design examples/emax.toml --runs 2", "runs must be from 3"),
        (
            "solve examples/approximation.toml --parameters examples/rates.csv --out examples/rates.csv",
            "overwrite this input",
        ),
        ("", "a command is needed"),
    ],
)
def test_bad_usage(arguments, message):
    assert message in run(*arguments.split(), code=2).stderr


@pytest.mark.parametrize("name", ["r.csv", "r.npz"])
def test_a_full_disk_keeps_the_old_file(name):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    pathlib.Path(name).write_text("precious")
    assert (
        "cannot write"
        in run("solve", "lsiplog", "--count", 200, "--out", name, code=2, preexec_fn=limit).stderr
    )
    assert pathlib.Path(name).read_text() == "precious"


@pytest.mark.parametrize("name", ["r.csv", "r.jsonl"])
@pytest.mark.parametrize(
    ("command", "how"),
    [("solve lsiplog --m 6", signal.SIGKILL), ("design examples/emax.toml", signal.SIGINT)],
)
def test_a_stopped_run_resumes_to_the_same_file(command, how, name):
    arguments = [*command.split(), "--count", "12000", "--threads", "1", "--json", "--out"]
    whole = subprocess.run([PROGRAM, *arguments, "whole" + name], capture_output=True)
    with subprocess.Popen([PROGRAM, *arguments, name], stderr=subprocess.DEVNULL) as process:
        while not os.path.exists(name) or os.path.getsize(name) < 50_000:
            time.sleep(0.002)
        process.send_signal(how)
    assert process.returncode in (-signal.SIGKILL, 130)
    os.truncate(name, os.path.getsize(name) - 77)
    stopped = pathlib.Path(name).read_bytes()
    for change in (["--seed", 1], ["--tol", 1e-7], ["--first", 1]):
        assert "cannot resume" in run(*arguments, name, "--resume", *change, code=2).stderr
    assert pathlib.Path(name).read_bytes() == stopped

    resumed = run(*arguments, name, "--resume", code=whole.returncode)
    assert pathlib.Path(name).read_bytes() == pathlib.Path("whole" + name).read_bytes()
    times = {"seconds": 0, "solve_seconds": 0}
    assert json.loads(resumed.stdout) | times == json.loads(whole.stdout) | times


class Tags(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(pathlib.Path(path).read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        assert not {"src", "href"} & dict(attributes).keys()

    def handle_data(self, data):
        self.text += data


def test_users_text_stays_text():
    text = pathlib.Path("examples/emax.toml").read_text()
    pathlib.Path("<b>.toml").write_text(
        text.replace("doubling", '"<script>"').replace("equal_spacing", '"=1+1"')
    )
    run("design", "<b>.toml", "--count", 30, "--runs", 6, "--report", "r.html", "--out", "r.csv")
    page = Tags("r.html")
    assert "script" not in page.tags and "b" not in page.tags and page.tags.count("svg") == 3
    assert "<script>" in page.text and "siplog design '<b>.toml' --count 30" in page.text
    assert page.text.index("Recommended design") < page.text.index("Where the optimal points fall")
    header = next(csv.reader(pathlib.Path("r.csv").read_text().splitlines()))
    assert "efficiency_=1+1" in header and not any(cell.startswith("=") for cell in header)


@pytest.mark.parametrize("source", ["lsiplog", "examples/fir_filter.toml", "examples/ellipsoid_points.toml"])
def test_the_report_of_a_solve(source):
    run("solve", source, "--report", "r.html")
    page = Tags("r.html")
    assert page.tags.count("svg") >= 3 and "circle" in page.tags


def test_progress_shows_on_a_terminal_only():
    reader, terminal = pty.openpty()
    subprocess.run(
        [PROGRAM, "solve", "lsiplog", "--count", "30000"],
        stderr=terminal,
        stdout=subprocess.DEVNULL,
        check=True,
    )
    assert b"/30000" in os.read(reader, 1000)
    assert run("solve", "lsiplog", "--count", 10000).stderr == ""
    assert "residual" in run("solve", "nsiplog", "--m", 4, "--verbose").stderr


def test_memory_does_not_grow_with_the_count():
    def peak(count):
        with subprocess.Popen(
            [PROGRAM, "solve", "lsiplog", "--count", str(count), "--threads", "2", "--out", "r.csv"]
        ) as process:
            return os.wait4(process.pid, 0)[2].ru_maxrss

    assert peak(60_000) < 1.2 * peak(6000)


def test_bench_info_and_selftest():
    cases = json.loads(
        run("bench", "--m", 6, "--mu", 1, "--count", 16, "--json", "--report", "r.html").stdout
    )["cases"]
    assert [case["family"] for case in cases] == ["lsiplog", "nsiplog", "design", "logistic"]
    assert all(
        case["eigen_calls_per_instance"] > 0 and abs(sum(case["stage_shares"].values()) - 1) < 1e-9
        for case in cases
    )
    assert "svg" in Tags("r.html").tags
    assert "nt spectral" in run("bench", "--family", "lsiplog", "--m", 6, "--mu", 1, "--count", 16).stdout
    assert (
        "Table 1" in run("bench", "--paper", "--family", "lsiplog", "--m", 10, "--mu", 1, "--count", 8).stdout
    )
    assert json.loads(run("info", "--json").stdout)["version"] == siplog.__version__
    assert " and 0 failed" in run("selftest", "--device", "cpu").stdout
