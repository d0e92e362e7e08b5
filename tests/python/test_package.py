"""The Python package, and studies on a local Dask cluster."""

import os
import pathlib
import signal
import threading
import time
import tomllib

import numpy as np
import pandas as pd
import pytest
import siplog
import siplog.dask
from conftest import run
from dask.distributed import Client, LocalCluster


def assert_same_bits(found, expected):
    for key in found.keys():
        np.testing.assert_array_equal(found[key], expected[key], err_msg=key)


def test_results_equal_the_programs():
    run("generate", "nsiplog", "--m", 4, "--count", 9, "--out", "data.npz")
    run("solve", "nsiplog", "--m", 4, "--count", 9, "--out", "r.npz")
    data, stored = np.load("data.npz"), np.load("r.npz")
    for results in (
        siplog.solve("nsiplog", m=4, count=9),
        siplog.solve(**data),
        siplog.solve("nsiplog", data="data.npz"),
    ):
        assert_same_bits(results, stored)
    assert "9 solved" in repr(results) and results.instance.dtype == np.int64
    run("solve", "nsiplog", "--m", 4, "--count", 9, "--out", "r.csv")
    table = pd.read_csv("r.csv").drop(columns=["format_version", "fingerprint", "message"])
    pd.testing.assert_frame_equal(results.to_pandas().drop(columns="message"), table, check_dtype=False)


def test_a_problem_as_a_path_or_a_dict():
    path = pathlib.Path("examples/approximation.toml")
    from_file = siplog.solve(path, parameters="examples/rates.csv")
    assert_same_bits(
        siplog.solve(tomllib.loads(path.read_text()), parameters=pd.read_csv("examples/rates.csv")), from_file
    )
    assert_same_bits(siplog.solve(path, k=[0.5, 1, 1.5, 2, 3]), from_file)


def test_general_arrays():
    results = siplog.solve(
        c=[[1, 1], [4, 1]], F0=[[0, 1], [1, 0]], F=[np.diag([1, 0]), np.diag([0, 1])], mu=0
    )
    np.testing.assert_allclose(results.objective, [2, 4], atol=1e-5)


def test_designs():
    study = siplog.design("examples/emax.toml", parameters={"ED50": [5, 25, np.nan]}, runs=9)
    assert list(study.status) == ["solved", "solved", "invalid_data"]
    np.testing.assert_allclose(study.support[:2, 1, 0], [750 / 160, 3750 / 200])
    assert study.rounded_design["runs"].sum() == 9 and study.efficiency["robust"]["min"] > 0.8
    assert study.to_pandas()["dose_3"].isna().tolist() == [False, False, True]


def test_errors_are_the_programs():
    pathlib.Path("p.toml").write_text("variables = ['alpha']\nminimize = 'alpah^2'")
    for arguments, call in [
        (["p.toml"], lambda: siplog.solve("p.toml")),
        (["lsiplog", "--m", 1], lambda: siplog.solve("lsiplog", m=1)),
    ]:
        with pytest.raises(ValueError) as raised:
            call()
        assert run("solve", *arguments, code=2).stderr == f"siplog: error: {raised.value}\n"
    for options in ({"cuont": 3}, {"count": 1.5}, {"A0": "text", "A": 1}):
        with pytest.raises(ValueError):
            siplog.solve("lsiplog", **options)


def test_another_thread_can_run_and_press_ctrl_c(capsys):
    # A shell starts a background job with Ctrl-C ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    started = threading.Event()
    threading.Thread(target=lambda: started.wait() and os.kill(os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        siplog.solve("nsiplog", m=10, count=200_000, progress=lambda done, total: started.set())
    siplog.solve("lsiplog", count=10, progress=True)
    assert "10/10" in capsys.readouterr().err


@pytest.fixture(scope="module")
def client():
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, resources={"GPU": 1}
    )
    with cluster, Client(cluster) as made:
        yield made


def test_a_cluster_gives_the_same_bits_when_a_worker_is_killed(client):
    options = {"m": 10, "mu": 1e-5, "count": 20_000, "first": 3, "seed": 2}
    victim = next(iter(client.run(os.getpid).values()))
    killed = []

    def kill_when_under_way():
        while not any(client.has_what().values()) or not any(client.processing().values()):
            time.sleep(0.01)
        time.sleep(0.2)
        killed.append(any(client.processing().values()))
        os.kill(victim, signal.SIGKILL)

    threading.Thread(target=kill_when_under_way, daemon=True).start()
    spread = siplog.dask.solve("lsiplog", chunk=700, **options)
    assert killed == [True]
    assert_same_bits(spread, siplog.solve("lsiplog", **options))


def test_a_problem_goes_to_a_cluster_with_its_files(client):
    pathlib.Path("c.csv").write_text("2\n3\n")
    problem = siplog.Problem(
        {"variables": ["u"], "minimize": "(u - k*sum(c))^2", "parameters": {"k": 1, "c": {"file": "c.csv"}}}
    )
    os.remove("c.csv")
    results = siplog.dask.solve(problem, parameters={"k": np.arange(5.0)}, chunk=2)
    assert results.value("u") == pytest.approx(5 * np.arange(5), abs=1e-5)


def test_parts_on_disk_and_designs_on_a_cluster(client):
    paths = siplog.dask.solve("lsiplog", m=8, count=25, chunk=10, out="parts", resources={"GPU": 1})
    assert paths == sorted(pathlib.Path("parts").absolute().iterdir())
    np.testing.assert_array_equal(
        np.concatenate([np.load(path)["x"] for path in paths]), siplog.solve("lsiplog", m=8, count=25).x
    )
    problem = pathlib.Path("examples/emax.toml").absolute()
    spread, single = (
        siplog.dask.design(problem, count=250, chunk=100, runs=9),
        siplog.design(problem, count=250, runs=9),
    )
    assert_same_bits(spread, single)
    assert (
        spread.summary["robust_design"] == single.summary["robust_design"]
        and spread.efficiency == single.efficiency
    )
