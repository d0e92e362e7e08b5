"""Times the textbook examples beside Clarabel, SCS and Moreau, and prints a Markdown table.

The peers get each problem from CVXPY, run to 1e-6, and only their solver time counts. An index becomes a grid
of 400 points. Errors are in the objective, relative to max(1, |objective|), against siplog at a tolerance of
1e-8. They are infinite where two solvers disagree on whether an instance is feasible.
"""

import argparse
import json
import pathlib
import subprocess
import tempfile
import time
import tomllib
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from maxdet import Floats

EXAMPLES = pathlib.Path(__file__).parents[2] / "examples"
SUITE = pathlib.Path(__file__).parents[1] / "suite"
BATCH = 200
GRID = 400
TIME_LIMIT = 20.0
PEERS: dict[str, dict[str, Any]] = {
    "CLARABEL": {"tol_gap_abs": 1e-6, "tol_gap_rel": 1e-6, "tol_feas": 1e-6, "max_threads": 1},
    "SCS": {"eps_abs": 1e-6, "eps_rel": 1e-6, "time_limit_secs": TIME_LIMIT},
    "MOREAU": {"device": "cpu", "time_limit": TIME_LIMIT},
}


def graphical_lasso(penalty: float) -> Any:
    S = np.loadtxt(EXAMPLES / "covariance.csv", delimiter=",")
    X = cp.Variable(S.shape, symmetric=True)
    return cp.Problem(cp.Minimize(cp.trace(S @ X) - cp.log_det(X) + penalty * cp.sum(cp.abs(X))))


def inscribed_ellipsoid(A: Floats, b: Floats) -> Any:
    B, d = cp.Variable((5, 5), symmetric=True), cp.Variable(5)
    return cp.Problem(cp.Maximize(cp.log_det(B)), [cp.norm(A @ B, axis=1) + A @ d <= b])


def sensor_selection(A: Floats) -> Any:
    z = cp.Variable(len(A))
    return cp.Problem(cp.Maximize(cp.log_det(A.T @ cp.diag(z) @ A)), [z >= 0, z <= 1, cp.sum(z) == 25])


def channel_capacity(H: Floats, power: float) -> Any:
    X = cp.Variable(H.shape, PSD=True)
    return cp.Problem(cp.Maximize(cp.log_det(np.eye(8) + H @ X @ H.T)), [cp.trace(X) <= power])


def nearest_correlation(G: Floats) -> Any:
    X = cp.Variable(G.shape, PSD=True)
    return cp.Problem(cp.Minimize(cp.sum_squares(X - (G + G.T) / 2)), [cp.diag(X) == 1])


def file_of(name: str) -> pathlib.Path:
    return next(path for path in (EXAMPLES / f"{name}.toml", SUITE / f"{name}.toml") if path.exists())


def stated_arrays(name: str, *parameters: str) -> list[Floats]:
    stated = tomllib.loads(file_of(name).read_text())["parameters"]
    return [np.array(stated[parameter], float) for parameter in parameters]


def predictive_control(x0: Floats, wall: float | None = None) -> Any:
    A, B = stated_arrays("predictive_control", "A", "B")
    X, U = cp.Variable((4, 11)), cp.Variable((2, 10))
    constraints = [X[:, 0] == x0, X[:, 1:] == A @ X[:, :-1] + B @ U, U <= 1, U >= -1]
    if wall is not None:
        constraints += [X[:2, 1:] <= wall, X[:2, 1:] >= -wall]
    return cp.Problem(cp.Minimize(cp.sum_squares(X) + 0.1 * cp.sum_squares(U)), constraints)


def control_often_infeasible(x0: Floats) -> Any:
    return predictive_control(x0, wall=3)


def beamforming_often_infeasible(H: Floats) -> Any:
    W = cp.Variable((4, 4))
    gains = H @ W
    served = [
        cp.SOC(gains[k, k] / np.sqrt(2), cp.hstack([*(gains[k, j] for j in range(4) if j != k), 1]))
        for k in range(4)
    ]
    return cp.Problem(cp.Minimize(cp.sum_squares(W)), [*served, cp.norm(W, "fro") <= np.sqrt(17)])


def complex_filter(delay: float) -> Any:
    h, error = cp.Variable(24), cp.Variable()
    w = np.concatenate([np.linspace(0, 1, GRID // 2), np.linspace(1.5, np.pi, GRID // 2)])
    response = np.exp(1j * np.outer(w, np.arange(24)))
    wanted = (w <= 1) * np.exp(1j * delay * w)
    miss = cp.vstack([response.real @ h - wanted.real, response.imag @ h - wanted.imag])
    return cp.Problem(cp.Minimize(error), [cp.SOC(error * np.ones(GRID), miss)])


def gain_scheduling(damping: float) -> Any:
    A, K, D, B, W, C, E = stated_arrays("gain_scheduling", *"AKDBWCE")
    P, P1 = (cp.Variable((4, 4), symmetric=True) for _ in range(2))
    Y, Y1, gain = cp.Variable((1, 4)), cp.Variable((1, 4)), cp.Variable()
    constraints = []
    for t in np.linspace(1, 3, GRID):
        S = (A + damping * D + t * K) @ (P + t * P1) + B @ (Y + t * Y1)
        Z = C @ (P + t * P1) + E @ (Y + t * Y1)
        lower = [[W.T, -gain * np.eye(1), np.zeros((1, 2))], [Z, np.zeros((2, 1)), -gain * np.eye(2)]]
        constraints += [cp.bmat([[S + S.T + rate * P1, W, Z.T], *lower]) << 0 for rate in (0.4, -0.4)]
        constraints.append(P + t * P1 >> 0.001 * np.eye(4))
    return cp.Problem(cp.Minimize(gain), constraints)


def logistic_regression(A: Floats) -> Any:
    x = cp.Variable(A.shape[1])
    return cp.Problem(cp.Minimize(cp.sum(cp.logistic(A @ x)) + 0.1 * cp.norm1(x)))


def maximum_entropy(A: Floats) -> Any:
    p = cp.Variable(A.shape[1])
    return cp.Problem(cp.Maximize(cp.sum(cp.entr(p))), [cp.sum(p) == 1, A @ p == 0.1])


def draws() -> dict[Callable[..., Any], dict[str, Floats]]:
    rng = np.random.default_rng(0)

    def loguniform(lower: float, upper: float) -> Floats:
        return np.exp(rng.uniform(np.log(lower), np.log(upper), BATCH))

    return {
        graphical_lasso: {"penalty": loguniform(0.02, 0.3)},
        inscribed_ellipsoid: {"A": rng.normal(size=(BATCH, 30, 5)), "b": rng.uniform(1, 2, (BATCH, 30))},
        sensor_selection: {"A": rng.normal(size=(BATCH, 100, 20))},
        channel_capacity: {"H": rng.normal(size=(BATCH, 8, 8)), "power": loguniform(0.5, 5)},
        nearest_correlation: {"G": rng.uniform(-1, 1, (BATCH, 10, 10))},
        predictive_control: {"x0": rng.uniform(-1, 1, (BATCH, 4)) * [5, 5, 1, 1]},
        logistic_regression: {"A": rng.normal(size=(16, 5000, 20))},
        maximum_entropy: {"A": rng.normal(size=(1000, 5, 50))},
        control_often_infeasible: {"x0": rng.uniform(-2.8, 2.8, (8000, 4))},
        beamforming_often_infeasible: {"H": rng.normal(size=(8000, 4, 4))},
        complex_filter: {"delay": rng.uniform(5, 9, 64)},
        gain_scheduling: {"damping": rng.uniform(0.1, 0.5, 32)},
    }


def solve_by_siplog(program: str, folder: str, name: str, *options: str) -> tuple[float, Floats]:
    """The seconds an instance, and the objectives, which are infinite for infeasible instances."""
    command = [program, "solve", str(file_of(name)), "--data", f"{folder}/data.npz", "--json", *options]
    command += ["--threads", "1", "--device", "cpu", "--out", f"{folder}/out.npz"]
    summary = json.loads(subprocess.run(command, capture_output=True, check=False).stdout)
    results = np.load(f"{folder}/out.npz")
    objectives = np.where(results["status"] == "infeasible", np.inf, results["objective"])
    return summary["solve_seconds"] / summary["instances"], objectives


def solve_by_peer(
    peer: str, model: Callable[..., Any], data: dict[str, Any], count: int, budget: float
) -> tuple[float, Floats]:
    """The same for the first instances."""
    times: list[float] = []
    values, began = [], time.monotonic()
    while len(times) < count and time.monotonic() - began < budget:
        problem = model(**{name: own[len(times)] for name, own in data.items()})
        values.append(problem.solve(solver=peer, **PEERS[peer]))
        times.append(problem.solver_stats.solve_time + (problem.solver_stats.setup_time or 0))
    return float(np.median(times)), np.array(values)


def largest_error(values: Floats, reference: Floats) -> float:
    values, wanted = values[: len(reference)], reference[: len(values)]
    feasible = np.isfinite(wanted)
    if np.any(np.isfinite(values) != feasible):
        return np.inf
    errors = abs(values[feasible] - wanted[feasible]) / np.maximum(1, abs(wanted[feasible]))
    return float(errors.max(initial=0))


def table_row(
    program: str, folder: str, model: Callable[..., Any], data: dict[str, Any], budget: float
) -> str:
    np.savez(f"{folder}/data.npz", **data)
    name = model.__name__
    reference = solve_by_siplog(program, folder, name, "--tol", "1e-8", "--count", "16")[1]
    runs = [solve_by_siplog(program, folder, name) for _ in range(3)]
    seconds, objectives = sorted(runs, key=lambda run: run[0])[1]
    cells = [name.replace("_", " "), f"{1e3 * seconds:.3g}", f"{largest_error(objectives, reference):.0e}"]
    for peer in PEERS:
        try:
            theirs, values = solve_by_peer(peer, model, data, len(reference), budget)
            cells += [
                f"{1e3 * theirs:.3g}",
                f"{theirs / seconds:.3g}",
                f"{largest_error(values, reference):.0e}",
            ]
        except cp.SolverError:
            cells += ["no answer", "", ""]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", required=True, help="the siplog program")
    parser.add_argument(
        "--budget", type=float, default=5, help="seconds after which a peer starts no further instance"
    )
    parser.add_argument("--only", default="", help="run the examples whose names have this in them")
    options = parser.parse_args()
    peers = "".join(f" {name}, ms | ratio | error |" for name in ("Clarabel", "SCS", "Moreau"))
    print(f"| example | siplog, ms | error |{peers}")
    print("|---" * 12 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for model, data in draws().items():
            if options.only in model.__name__:
                print(table_row(options.program, folder, model, data, options.budget), flush=True)


if __name__ == "__main__":
    main()
