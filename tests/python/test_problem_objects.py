"""Problem, out, load and value; and arrays in files."""

import multiprocessing
import pathlib
import pickle

import numpy as np
import pandas as pd
import pytest
import siplog
from conftest import ROOT, run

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


@pytest.mark.parametrize("name", ["mixed.npz", "mixed.cut.csv", "mixed.cut.jsonl"])
def test_format_1_loads(name):
    folder = ROOT / "tests" / "released" / "format1"
    loaded = siplog.load(folder / name)
    assert len(loaded) > 0
    assert np.array_equal(loaded.x, np.load(folder / "mixed.npz")["x"][: len(loaded)])
    assert np.isnan(loaded.gap).all()


def test_out_is_no_input_and_load_takes_only_results():
    pathlib.Path("a.csv").write_text("a\n1\n")
    with pytest.raises(ValueError, match=r"a\.csv"):
        siplog.solve(SHIFTED, parameters="a.csv", out="a.csv")
    with pytest.raises(ValueError, match="not a whole file of siplog's results"):
        siplog.load("a.csv")
    assert pathlib.Path("a.csv").read_text() == "a\n1\n"


MATRIX = np.array([[1.5, -2, 3.25], [4, 1234.5, 6]])
FRAME = pd.DataFrame(MATRIX, ["r1", "r2"], ["a", "b", "c"])
WRITERS = {
    "bare.csv": lambda path: np.savetxt(path, MATRIX, delimiter=","),
    "spaces.txt": lambda path: np.savetxt(path, MATRIX, header="a b c"),
    "named.csv": FRAME.to_csv,
    "header.csv": lambda path: FRAME.to_csv(path, index=False),
    "rows.csv": lambda path: FRAME.to_csv(path, header=False),
    "numbered.csv": pd.DataFrame(MATRIX).to_csv,
    "european.csv": lambda path: FRAME.to_csv(path, sep=";", decimal=",", encoding="utf-16"),
    "european_bare.csv": lambda path: FRAME.to_csv(path, sep=";", decimal=",", header=False, index=False),
    "r_table.txt": lambda path: path.write_text('"V1" "V2" "V3"\n"1" 1.5 -2 3.25\n"2" 4 1234.5 6\n'),
    "r.csv": lambda path: path.write_text('"","V1","V2","V3"\r\n"1",1.5,-2,3.25\r\n"2",4,1234.5,6\r\n'),
    "c.npy": lambda path: np.save(path, MATRIX),
    "fortran.npy": lambda path: np.save(path, np.asfortranarray(MATRIX, ">f4")),
}


def from_file(name):
    return SHIFTED | {"parameters": {"a": 1, "T": {"file": name}}}


@pytest.mark.parametrize("name", WRITERS)
def test_an_array_file_is_read_as_it_was_written(name):
    WRITERS[name](pathlib.Path(name))
    assert siplog.solve(from_file(name)).value("K")[0] == pytest.approx(MATRIX)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3\n4,5\n6,7,8\n", r"t\.csv:2:1: the row has 2 cells"),
        ("1,2,3\n4,,6\n", r"t\.csv:2:3: a value is missing"),
        ("1,2,3\n4,five,6\n", "'five' is not a number"),
        (",0.5,0.25\n0.5,1.5,0.125\n0.25,0.125,2.5\n", "two ways"),
        ("about 2,0.5\n0.5,1.5\n", "two ways"),
        ("NaN,0.5\n0.5,1.5\n", "missing"),
        ("0,1,2\n1.0,2.5,3.0\n4.0,5.0,6.0\n7.0,8.0,9.0\n", "two ways"),
        ("1\t1,234\t3\n4\t5\t6\n", "ambiguous"),
        ("\n", "empty"),
    ],
)
def test_a_doubtful_array_file_is_refused(text, message):
    pathlib.Path("t.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        siplog.solve(from_file("t.csv"))


def test_an_array_file_is_not_overwritten():
    pathlib.Path("b.csv").write_text("1\n2\n")
    pathlib.Path("p.toml").write_text(
        'variables = ["u"]\nminimize = "norm(u - b)"\nparameters = { b = { file = "b.csv" } }'
    )
    run("solve", "p.toml", "--out", "b.csv", code=2)
    assert "1.5" in run("solve", "p.toml").stdout
