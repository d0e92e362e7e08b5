"""Files that earlier releases wrote."""

import json
import pathlib
import shutil

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT, run

COMMANDS = {
    "lsiplog": "solve lsiplog",
    "approximation": "solve approximation.toml",
    "mixed": "solve mixed.toml",
    "emax": "design emax.toml",
}


@pytest.fixture(autouse=True)
def stored_files(in_scratch_folder):
    shutil.copytree(ROOT / "tests/released/format1", ".", dirs_exist_ok=True)


def table(path, rows=None):
    if path.suffix == ".csv":
        return pd.read_csv(path, nrows=rows)
    return pd.DataFrame(map(json.loads, path.read_text().splitlines()[:rows]))


@pytest.mark.parametrize("suffix", [".csv", ".jsonl"])
@pytest.mark.parametrize("name", COMMANDS)
def test_format_1_resumes_and_keeps_its_rows(name, suffix):
    path = pathlib.Path(f"{name}.cut{suffix}")
    kept = path.read_text().count("\n") - (suffix == ".csv")
    before = table(path, kept)
    arguments = [*COMMANDS[name].split(), "--out", path, "--resume", "--count"]
    assert "older test" in run(*arguments, 20).stderr

    after = table(path)
    pd.testing.assert_frame_equal(after[before.columns][:kept], before, check_dtype=False)
    assert list(after.columns[: len(before.columns)]) == list(before.columns)
    assert list(after["format_version"]) == [1] * kept + [2] * (20 - kept)
    assert after["gap"][:kept].isna().all() and (after["gap"][kept:] < 1e-5).all()
    np.testing.assert_allclose(after["objective"], np.load(f"{name}.npz")["objective"], atol=1e-5)
    run(*arguments, 22)
    pd.testing.assert_frame_equal(table(path)[:20], after)


@pytest.mark.parametrize("name", ["lsiplog", "approximation", "mixed"])
def test_format_1_starts_a_run(name):
    run(*COMMANDS[name].split(), "--count", 20, "--warm-start", f"{name}.npz", "--out", "r.npz")
    stored, warm = np.load(f"{name}.npz"), np.load("r.npz")
    np.testing.assert_allclose(warm["objective"], stored["objective"], atol=1e-5)
    assert warm["iterations"].mean() < stored["iterations"].mean()


def test_a_later_format_is_refused():
    path = pathlib.Path("mixed.cut.jsonl")
    path.write_text(path.read_text().replace('"format_version":1', '"format_version":99'))
    assert (
        "later format" in run("solve", "mixed.toml", "--count", 20, "--out", path, "--resume", code=2).stderr
    )
