"""Files that earlier releases wrote."""

import json
import pathlib
import shutil

import numpy as np
import pandas as pd
import pytest
import siplog
from conftest import ROOT, run

PRESENT_FORMAT = 3
COUNTS = {1: 20, 2: 12}
DESIGNS = ("emax", "dose_finding")
STORED = [
    (version, path.stem)
    for version in COUNTS
    for path in sorted((ROOT / f"tests/released/format{version}").glob("*.npz"))
]


def unpack(version, name):
    """Copies the stored files here. Returns the command that wrote them, and its exit code."""
    shutil.copytree(ROOT / f"tests/released/format{version}", ".", dirs_exist_ok=True)
    command = ["design" if name in DESIGNS else "solve", name if name == "lsiplog" else f"{name}.toml"]
    return command, int(name == "half_infeasible")


def table(path, rows=None):
    if path.suffix == ".csv":
        return pd.read_csv(path, nrows=rows, keep_default_na=False, na_values=["", "nan"])
    return pd.DataFrame(map(json.loads, path.read_text().splitlines()[:rows]))


@pytest.mark.parametrize("suffix", [".csv", ".jsonl"])
@pytest.mark.parametrize(("version", "name"), STORED)
def test_a_stored_file_resumes_and_keeps_its_rows(version, name, suffix):
    command, code = unpack(version, name)
    count, path, whole = COUNTS[version], pathlib.Path(f"{name}.cut{suffix}"), np.load(f"{name}.npz")
    kept = path.read_text().count("\n") - (suffix == ".csv")
    before = table(path, kept)
    arguments = [*command, "--out", path, "--resume", "--count"]
    assert ("older test" in run(*arguments, count, code=code).stderr) == (version == 1)

    after = table(path)
    pd.testing.assert_frame_equal(after[before.columns][:kept], before, check_dtype=False)
    assert list(after.columns[: len(before.columns)]) == list(before.columns)
    assert list(after["format_version"]) == [version] * kept + [PRESENT_FORMAT] * (count - kept)
    assert list(after["status"]) == list(whole["status"])
    solved = after[after["status"] == "solved"]
    assert list(solved["gap"] < 1e-5 * np.maximum(1, abs(solved["objective"]))) == list(
        solved["format_version"] > 1
    )
    np.testing.assert_allclose(after["objective"], whole["objective"], rtol=1e-5, atol=1e-5)
    run(*arguments, count + 2, code=code)
    pd.testing.assert_frame_equal(table(path)[:count], after, check_dtype=False)


@pytest.mark.parametrize(("version", "name"), [one for one in STORED if one[1] not in DESIGNS])
def test_a_stored_file_starts_a_run(version, name):
    command, code = unpack(version, name)
    run(*command, "--count", COUNTS[version], "--warm-start", f"{name}.npz", "--out", "r.npz", code=code)
    stored, warm = np.load(f"{name}.npz"), np.load("r.npz")
    np.testing.assert_allclose(warm["objective"], stored["objective"], rtol=1e-5, atol=1e-5)
    if name in ("lsiplog", "approximation", "mixed"):  # The cone method takes no start.
        assert warm["iterations"].mean() < stored["iterations"].mean()


@pytest.mark.parametrize("suffix", [".npz", ".cut.csv", ".cut.jsonl"])
@pytest.mark.parametrize(("version", "name"), STORED)
def test_a_stored_file_loads(version, name, suffix):
    unpack(version, name)
    loaded, whole = siplog.load(name + suffix), np.load(f"{name}.npz")
    assert len(loaded) >= COUNTS[version] // 2
    assert isinstance(loaded, siplog.Study) == (name in DESIGNS)
    assert np.isnan(loaded.gap[loaded.solved]).all() == (version == 1)
    for key in ("status", "objective", "x", *(("parameters", "logdet") if name in DESIGNS else ())):
        np.testing.assert_array_equal(loaded[key], whole[key][: len(loaded)])
    for key in ("support", "weights") if name in DESIGNS else ():
        np.testing.assert_array_equal(loaded[key], whole[key][: len(loaded), : loaded[key].shape[1]])
        assert loaded.weights.sum(axis=1) == pytest.approx(1)


def test_a_later_format_is_refused():
    command, _ = unpack(1, "mixed")
    path = pathlib.Path("mixed.cut.jsonl")
    path.write_text(path.read_text().replace('"format_version":1', '"format_version":99'))
    assert "later format" in run(*command, "--count", 20, "--out", path, "--resume", code=2).stderr


@pytest.mark.parametrize("suffix", [".csv", ".jsonl"])
@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("lsiplog", ["--seed", 1]),
        ("lsiplog", ["--mu", 0.999]),
        ("channel_capacity", ["--seed", 1]),
        ("half_infeasible", ["--seed", 1]),
        ("emax", ["--seed", 1]),
        ("approximation", ("exp(", "1.01*exp(")),
        ("emax", ("[0, 150]", "[0, 151]")),
    ],
)
def test_a_stored_file_of_another_run_is_refused(name, change, suffix):
    command, _ = unpack(2, name)
    path = pathlib.Path(f"{name}.cut{suffix}")
    before = path.read_text()
    if isinstance(change, tuple):
        problem = pathlib.Path(command[1])
        assert change[0] in problem.read_text()
        problem.write_text(problem.read_text().replace(*change))
        change = []
    done = run(*command, *change, "--count", 12, "--out", path, "--resume", code=2)
    assert "cannot resume" in done.stderr and path.read_text() == before


def test_an_older_row_is_judged_by_its_x_where_the_objective_cannot_tell():
    pathlib.Path("p.toml").write_text(
        "variables.x.size = 2\nparameters.a.uniform = [1, 2]\nminimize = 'abs(x[1] + x[2] - a)'\n"
        "constraint = [{ require = '0 <= x <= 2' }]"
    )
    path = pathlib.Path("r.jsonl")

    def resume_with(shift, code):
        run("solve", "p.toml", "--count", 3, "--out", path)
        rows = [json.loads(line) | {"format_version": 2} for line in path.read_text().splitlines()]
        rows[1]["x"] = list(rows[1]["x"] + np.array(shift))
        path.write_text("".join(json.dumps(row, separators=(",", ":")) + "\n" for row in rows))
        return run("solve", "p.toml", "--count", 4, "--out", path, "--resume", code=code).stderr

    assert "was not checked" in resume_with([0.2, -0.2], 0)
    assert "the stored x of instance 1" in resume_with([0.2, 0], 2)
    assert "the stored x of instance 1" in resume_with([-1.5, 1.5], 2)
