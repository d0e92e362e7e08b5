"""Problem, out, load and value."""

import multiprocessing
import os
import pathlib
import pickle
import threading
import warnings

import numpy as np
import pandas as pd
import pytest
import siplog
from conftest import run

SHIFTED = {
    "variables": {"K": {"size": [2, 3]}, "u": {}, "S": {"symmetric": 2}, "v": {"size": 2}},
    "minimize": "sum_squares(K - T) + (u-a)^2 + sum_squares(S - [[1, a], [a, 3]]) + sum_squares(v - T[:,1])",
    "parameters": {"T": np.arange(6).reshape(2, 3), "a": 2},
}


def test_a_compiled_problem_follows_its_parameters():
    problem = siplog.Problem(SHIFTED)
    T = np.random.default_rng(0).normal(size=(3, 2, 3))
    for parameters in (
        {},
        {"a": 5},
        {"a": 6},
        {"a": [7, 8]},
        {"a": 9},
        {"T": T},
        {"T": T[0]},
        {"T_1_1": [4.0]},
        {},
    ):
        results, fresh = (
            problem.solve(parameters or None),
            siplog.solve(SHIFTED, parameters=parameters or None),
        )
        assert results.x == pytest.approx(fresh.x, abs=1e-9)
        assert results.value("u") == pytest.approx(np.ravel(parameters.get("a", 2) + np.zeros(len(results))))
    with pytest.raises(ValueError, match="shape"):
        problem.solve({"T": np.zeros(5)})
    assert problem.solve({"a": 1}, warm_start=results.x[0], tol=1e-8).value("u") == pytest.approx([1])
    assert siplog.solve(problem, a=4).value("u") == pytest.approx([4])


def test_a_compiled_problem_takes_new_sizes_families_and_starts():
    counted = siplog.Problem(
        {"variables": ["u"], "minimize": "(u - sum(j, 1, n, j))^2", "parameters": {"n": 2}}
    )
    assert [counted.solve({"n": n}).x[0, 0] for n in (3, 4)] == pytest.approx([6, 10], abs=1e-5)
    family = siplog.Problem("lsiplog", m=5)
    for seed in (1, 2):
        assert np.array_equal(
            family.solve(count=3, seed=seed).x, siplog.solve("lsiplog", m=5, count=3, seed=seed).x
        )
    wells = siplog.Problem({"variables": ["u"], "minimize": "(u^2 - 1)^2"})
    assert [wells.solve(warm_start=[u]).x[0, 0] for u in (1.1, -1.1)] == pytest.approx([1, -1], abs=1e-3)


def solve_and_check(problem):
    assert problem.solve({"a": 3}).value("u") == pytest.approx([3])


def test_a_compiled_problem_survives_a_fork_and_a_pickle():
    problem = siplog.Problem(SHIFTED)
    solve_and_check(problem)
    child = multiprocessing.get_context("fork").Process(target=solve_and_check, args=(problem,))
    child.start()
    child.join(30)
    assert child.exitcode == 0
    solve_and_check(pickle.loads(pickle.dumps(problem)))


def test_a_child_that_is_forked_during_a_solve_can_solve():
    problem = siplog.Problem(SHIFTED)
    started, may_end = threading.Event(), threading.Event()

    def wait_inside_the_solve(*_):
        started.set()
        may_end.wait(30)

    with warnings.catch_warnings():
        warnings.simplefilter("always")
        warnings.showwarning = wait_inside_the_solve
        solving = threading.Thread(target=problem.solve, kwargs={"seed": 1})
        solving.start()
        assert started.wait(30)
        child = multiprocessing.get_context("fork").Process(
            target=solve_and_check, args=(problem,), daemon=True
        )
        child.start()
        child.join(20)
        may_end.set()
        solving.join()
    assert child.exitcode == 0


def test_a_problem_keeps_what_it_read():
    files = {"offset.csv": "1\n2\n", "points.csv": "t\n1\n3\n2\n", "a.csv": "a\n10\n20\n"}
    for name, text in files.items():
        pathlib.Path(name).write_text(text)
    np.savez("b.npz", b=[100.0, 200])
    frame, large, c = pd.DataFrame({"s": [0.0, 0.5]}), np.ones(2000), np.array([1000.0, 2000])
    content = {
        "variables": ["u", "v"],
        "minimize": "u + v + a + b + c + sum(offset) + sum(large)/1000",
        "constraint": [
            {"require": "t <= u", "for_each": "points.csv"},
            {"require": "s <= v", "for_each": frame},
        ],
        "parameters": {"offset": {"file": "offset.csv"}, "large": large},
    }
    pathlib.Path("p.toml").write_text('variables = ["u"]\nminimize = "(u - a)^2 + a"')
    problems = [
        (siplog.Problem(content, data="b.npz", parameters="a.csv", c=c), [1118.5, 2228.5]),
        (siplog.Problem("p.toml", parameters="a.csv"), [10, 20]),
    ]
    content["minimize"], frame["s"], large[:], c[:] = "u", 7.0, 0, 0
    for name in (*files, "b.npz", "p.toml"):
        pathlib.Path(name).write_text("spoilt")
    os.mkdir("elsewhere")
    os.chdir("elsewhere")
    for problem, expected in problems:
        for copy in (problem, pickle.loads(pickle.dumps(problem))):
            assert copy.solve().objective == pytest.approx(expected)
            assert siplog.solve(copy).objective == pytest.approx(expected)
            with pytest.raises(ValueError, match="overwrite this input"):
                siplog.solve(copy, out="../a.csv")
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(siplog.solve, (problems[0][0],)).objective == pytest.approx(problems[0][1])


def test_a_pickle_of_the_arguments_still_opens():
    problem = siplog.Problem.__new__(siplog.Problem)
    problem.__setstate__((SHIFTED, None, None, None, {}))
    solve_and_check(problem)


def test_what_a_problem_solved_before_leaves_no_trace():
    k = np.linspace(0.5, 2, 16)
    used, fresh = (siplog.Problem("examples/approximation.toml") for _ in range(2))
    used.solve({"k": [1.0]}, threads=1)
    assert np.array_equal(used.solve({"k": k}, threads=1).x, fresh.solve({"k": k}, threads=1).x)


def test_a_designs_csv_file_loads_with_its_levels():
    pathlib.Path("d.toml").write_text(
        '[design]\nregressors = ["1", "exp(-k*x)", "g"]\n[design.region]\nx = [0, 5]\n'
        'g = { levels = ["=a", "b ", "b", "c,\\"d"] }\n[parameters]\nk = { uniform = [0.5, 2] }\n'
    )
    run("design", "d.toml", "--count", 2, "--out", "r.csv")
    run("design", "d.toml", "--count", 3, "--out", "r.csv", "--resume")
    loaded, study = siplog.load("r.csv"), siplog.design("d.toml", count=3)
    assert np.array_equal(loaded.weights, study.weights)
    texts = [
        np.array(one.levels[1])[one.support[..., 1].astype(int)][one.weights > 0] for one in (loaded, study)
    ]
    assert np.array_equal(*texts) and len(set(texts[0])) == 4


@pytest.mark.parametrize("name", ["r.npz", "r.jsonl", "r.csv"])
def test_stored_results_load_as_they_were(name):
    results = siplog.solve(SHIFTED, parameters={"a": [1, np.nan, 2]}, out=name)
    loaded = siplog.load(name, SHIFTED if name == "r.jsonl" else None)
    assert set(loaded.keys()) >= {"status", "objective", "gap", "x"}
    for key in loaded.keys():
        if loaded[key].size:
            np.testing.assert_array_equal(loaded[key], results[key])
    assert loaded.value("S")[2] == pytest.approx(np.array([[1, 2], [2, 3]]))
    assert loaded.value("K")[0] == pytest.approx(SHIFTED["parameters"]["T"], abs=1e-9)
    assert (loaded.value("v").shape, loaded.value("u").shape) == ((3, 2), (3,))
    assert "2 solved" in repr(loaded)
    with pytest.raises(ValueError, match="the variables are K, u, S, v"):
        loaded.value("X")


def test_out_is_no_input_and_load_takes_only_results():
    pathlib.Path("a.csv").write_text("a\n1\n")
    with pytest.raises(ValueError, match=r"a\.csv"):
        siplog.solve(SHIFTED, parameters="a.csv", out="a.csv")
    with pytest.raises(ValueError, match="not a whole file of siplog's results"):
        siplog.load("a.csv")
    assert pathlib.Path("a.csv").read_text() == "a\n1\n"
