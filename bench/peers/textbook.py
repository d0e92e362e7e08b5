"""Times the textbook examples beside Clarabel and SCS, and prints a Markdown table.

The peers get each problem from CVXPY, run to 1e-6, and only their solver time counts. Errors are in the
objective, relative to max(1, |objective|), against siplog at a tolerance of 1e-8.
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
BATCH = 200
PEERS: dict[str, dict[str, Any]] = {
    "CLARABEL": {"tol_gap_abs": 1e-6, "tol_gap_rel": 1e-6, "tol_feas": 1e-6, "max_threads": 1},
    "SCS": {"eps_abs": 1e-6, "eps_rel": 1e-6},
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


def predictive_control(x0: Floats) -> Any:
    stated = tomllib.loads((EXAMPLES / "predictive_control.toml").read_text())["parameters"]
    X, U = cp.Variable((4, 11)), cp.Variable((2, 10))
    dynamics = X[:, 1:] == np.array(stated["A"]) @ X[:, :-1] + np.array(stated["B"]) @ U
    return cp.Problem(
        cp.Minimize(cp.sum_squares(X) + 0.1 * cp.sum_squares(U)), [X[:, 0] == x0, dynamics, U <= 1, U >= -1]
    )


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
    }


def table_row(
    program: str, folder: str, model: Callable[..., Any], data: dict[str, Any], budget: float
) -> str:
    np.savez(f"{folder}/data.npz", **data)

    def ours(*options: str) -> tuple[float, Floats]:
        command = [
            program,
            "solve",
            str(EXAMPLES / f"{model.__name__}.toml"),
            "--data",
            f"{folder}/data.npz",
            "--json",
        ]
        summary = json.loads(
            subprocess.check_output(
                [*command, "--threads", "1", "--device", "cpu", "--out", f"{folder}/out.npz", *options]
            )
        )
        return summary["solve_seconds"] / summary["instances"], np.load(f"{folder}/out.npz")["objective"]

    reference = ours("--tol", "1e-8", "--count", "16")[1]
    seconds, objectives = sorted((ours() for _ in range(3)), key=lambda run: run[0])[1]

    def error(values: Any) -> str:
        wanted = reference[: len(values)]
        return f"{np.max(abs(values[: len(wanted)] - wanted) / np.maximum(1, abs(wanted))):.0e}"

    cells = [model.__name__.replace("_", " "), f"{1e3 * seconds:.3g}", error(objectives)]
    for peer, settings in PEERS.items():
        times: list[float] = []
        values, began = [], time.monotonic()
        while len(times) < len(reference) and time.monotonic() - began < budget:
            problem = model(**{name: own[len(times)] for name, own in data.items()})
            values.append(problem.solve(solver=peer, **settings))
            times.append(problem.solver_stats.solve_time + (problem.solver_stats.setup_time or 0))
        cells += [
            f"{1e3 * np.median(times):.3g}",
            f"{np.median(times) / seconds:.3g}",
            error(np.array(values)),
        ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", required=True, help="the siplog program")
    parser.add_argument(
        "--budget", type=float, default=5, help="seconds after which a peer starts no further instance"
    )
    options = parser.parse_args()
    print("| example | siplog, ms | error | Clarabel, ms | ratio | error | SCS, ms | ratio | error |")
    print("|---" * 9 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for model, data in draws().items():
            print(table_row(options.program, folder, model, data, options.budget), flush=True)


if __name__ == "__main__":
    main()
