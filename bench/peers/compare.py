"""Runs siplog and its peers on the same instances, and prints a Markdown table.

The peers get T as 101 even points. Times are medians. Errors are in the objective, against siplog at a tight
tolerance; violations are over all of T, by a fine grid.
"""

import argparse
import json
import pathlib
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import solvers
from maxdet import Answer, Floats, MaxDet, symmetric_basis
from numpy.polynomial.polynomial import polyval

GRID = np.linspace(0, 1, 101)
FINE = 0.5 - 0.5 * np.cos(np.linspace(0, np.pi, 20_001))
EMAX = str(pathlib.Path(__file__).parents[2] / "examples" / "emax.toml")
CELLS = [
    f"{family}:{m}:{mu}"
    for family, small in (("lsiplog", "1e-5"), ("nsiplog", "1e-3"))
    for mu in ("1", small)
    for m in (10, 25)
]


@dataclass
class Outcome:
    seconds: float
    objective: float
    violation: float
    claims_success: bool = True


Contenders = dict[str, Callable[[int], Outcome]]


def logdet(matrix: Floats) -> float:
    """An answer just outside the cone is moved onto its boundary, in the peer's favour."""
    return float(np.log(np.maximum(np.linalg.eigvalsh(matrix), 1e-12)).sum())


class Siplog:
    def __init__(self, program: str, folder: str) -> None:
        self.program, self.folder = program, folder

    def arrays(self, *arguments: str) -> dict[str, Floats]:
        out = f"{self.folder}/out.npz"
        subprocess.run([self.program, *arguments, "--out", out], check=True, stdout=subprocess.DEVNULL)
        return dict(np.load(out))

    def seconds(self, arguments: list[str], count: int) -> float:
        """Over a longer run of the same stream, since it solves in batches."""
        command = [
            self.program,
            *arguments,
            "--count",
            str(count),
            "--threads",
            "1",
            "--device",
            "cpu",
            "--json",
        ]
        return float(
            np.median(
                [json.loads(subprocess.check_output(command))["solve_seconds"] / count for _ in range(3)]
            )
        )


def conic_contenders(
    forms: dict[str, Callable[[int], MaxDet]], judge: Callable[[int, str, Answer], Outcome]
) -> Contenders:
    def run(peer: str, form: str, k: int) -> Outcome:
        return judge(k, form, solvers.CONIC_PEERS[peer](forms[form](k)))

    return {f"{peer}, {form}": partial(run, peer, form) for peer in solvers.CONIC_PEERS for form in forms}


def lsiplog(data: dict[str, Floats], ours: dict[str, Floats], mu: float, seconds: float) -> Contenders:
    A0, A = data["A0"], data["A"]
    m = A0.shape[1]
    basis = symmetric_basis(m)

    def on_grid(k: int) -> Floats:
        return np.tensordot(np.vander(GRID, A.shape[1], increasing=True), A[k], 1)

    def primal(k: int) -> MaxDet:
        trace = np.trace(basis, axis1=1, axis2=2)
        rows = -np.einsum("tij,nij->tn", on_grid(k), basis)
        return MaxDet(
            -np.tensordot(basis, A0[k]),
            mu,
            0 * A0[k],
            basis,
            rows,
            0 * GRID,
            trace[None],
            np.ones(1),
            trace / m,
        )

    def dual(k: int) -> MaxDet:
        first = np.eye(len(GRID) + 1)[0]
        slopes = np.array([np.eye(m), *-on_grid(k)])
        return MaxDet(
            first,
            mu,
            -A0[k],
            slopes,
            -np.eye(len(first))[1:],
            0 * GRID,
            np.zeros((0, len(first))),
            np.zeros(0),
            first * m * (1 + mu),
        )

    def outcome(k: int, X: Floats, spent: float, success: bool = True) -> Outcome:
        violation = max(0.0, -polyval(FINE, np.tensordot(A[k], X)).min(), abs(np.trace(X) - 1))
        return Outcome(spent, float(-np.tensordot(A0[k], X)) - mu * logdet(X), violation, success)

    def judge(k: int, form: str, answer: Answer) -> Outcome:
        return outcome(
            k,
            np.tensordot(answer.v, basis, 1) if form == "primal" else answer.dual_matrix,
            answer.seconds,
            answer.claims_success,
        )

    own: Contenders = {"siplog": lambda k: outcome(k, np.tensordot(ours["x"][k], basis, 1), seconds)}
    return own | conic_contenders({"primal": primal, "dual": dual}, judge)


def design(ours: dict[str, Floats], seconds: float) -> Contenders:
    """The violation is how far the sensitivity function rises above its bound."""
    basis = symmetric_basis(3)

    def regressors(k: int, dose: Floats) -> Floats:
        _, emax, ed50 = ours["parameters"][k]
        return np.column_stack([np.ones(len(dose)), dose / (ed50 + dose), -emax * dose / (ed50 + dose) ** 2])

    def outer(k: int) -> Floats:
        orthonormal = np.linalg.qr(regressors(k, 150 * GRID))[0] * np.sqrt(len(GRID))
        return np.asarray(np.einsum("ti,tj->tij", orthonormal, orthonormal))

    def primal(k: int) -> MaxDet:
        rows = np.einsum("tij,nij->tn", outer(k), basis)
        return MaxDet(
            np.zeros(6),
            1,
            np.zeros((3, 3)),
            basis,
            rows,
            3 + 0 * GRID,
            np.zeros((0, 6)),
            np.zeros(0),
            np.trace(basis, axis1=1, axis2=2),
        )

    def dual(k: int) -> MaxDet:
        even = np.ones(len(GRID))
        return MaxDet(
            0 * GRID,
            1,
            np.zeros((3, 3)),
            outer(k),
            -np.diag(even),
            0 * GRID,
            even[None],
            np.ones(1),
            even / len(GRID),
        )

    def outcome(k: int, doses: Floats, weights: Floats, spent: float, success: bool = True) -> Outcome:
        weights = np.maximum(weights, 0) / np.maximum(weights, 0).sum()
        information = regressors(k, doses).T * weights @ regressors(k, doses)
        fine = regressors(k, 150 * FINE)
        return Outcome(
            spent,
            logdet(information),
            max(0.0, (fine @ np.linalg.inv(information) * fine).sum(1).max() - 3),
            success,
        )

    def judge(k: int, form: str, answer: Answer) -> Outcome:
        return outcome(
            k,
            150 * GRID,
            answer.v if form == "dual" else answer.multipliers,
            answer.seconds,
            answer.claims_success,
        )

    own: Contenders = {"siplog": lambda k: outcome(k, ours["support"][k, :, 0], ours["weights"][k], seconds)}
    return own | conic_contenders({"primal": primal, "dual": dual}, judge)


def nsiplog(data: dict[str, Floats], ours: dict[str, Floats], mu: float, seconds: float) -> Contenders:
    n = data["c"].shape[1]
    m = int(np.sqrt(2 * n))
    upper = np.triu_indices(m)
    doubled = np.where(upper[0] == upper[1], 1, 2)

    def bound(t: Floats) -> Floats:
        return np.asarray(t**2 * polyval(t**2, np.ones(n)) + np.sin(9 * np.pi * t) + 2)

    def objective(k: int, x: Floats) -> tuple[float, Floats]:
        F = np.zeros((m, m))
        F[upper] = F.T[upper] = x
        values, vectors = np.linalg.eigh(F + 0.01 * np.eye(m))
        # SLSQP steps outside the cone, so below a small eigenvalue the logarithm goes on as a parabola.
        safe = np.maximum(values, 1e-3 * mu)
        below = values / safe - 1
        product = data["M"][k] @ x
        value = (
            x @ product / 2
            + data["c"][k] @ x
            + 0.01 * (x @ x) ** 2
            - mu * (np.log(safe) + below - below**2 / 2).sum()
        )
        return value, product + data["c"][k] + 0.04 * (x @ x) * x - mu * doubled * (
            vectors * ((1 - below) / safe) @ vectors.T
        )[upper]

    def outcome(k: int, x: Floats, spent: float, success: bool = True) -> Outcome:
        return Outcome(spent, objective(k, x)[0], max(0.0, (polyval(FINE, x) - bound(FINE)).max()), success)

    def peer(k: int) -> Outcome:
        return outcome(
            k,
            *solvers.slsqp(
                partial(objective, k), np.eye(m)[upper] / m, np.vander(GRID, n, increasing=True), bound(GRID)
            ),
        )

    return {"siplog": lambda k: outcome(k, ours["x"][k], seconds), "SLSQP": peer}


def prepare(siplog: Siplog, cell: str, count: int) -> tuple[Contenders, Floats]:
    """The contenders, and the reference objectives."""
    some = ["--count", str(count)]
    if cell == "design":
        ours = siplog.arrays("design", EMAX, *some)
        return design(ours, siplog.seconds(["design", EMAX, "--robust-draws", "1"], 4000)), ours["logdet"]
    family, m, mu = cell.split(":")
    arguments = [family, "--m", m, "--mu", mu]
    data, ours = siplog.arrays("generate", *arguments, *some), siplog.arrays("solve", *arguments, *some)
    many = max(32, (5_000_000 if family == "lsiplog" else 300_000) // int(m) ** 3)
    contenders = (lsiplog if family == "lsiplog" else nsiplog)(
        data, ours, float(mu), siplog.seconds(["solve", *arguments], many)
    )
    return contenders, siplog.arrays("solve", *arguments, *some, "--tol", "1e-9")["objective"]


def table_rows(cell: str, contenders: Contenders, reference: Floats, budget: float) -> Iterator[str]:
    our_seconds = contenders["siplog"](0).seconds
    for name, run in contenders.items():
        outcomes: list[Outcome] = []
        failures, cause, began = 0, "", time.monotonic()
        errors = []
        for k, expected in enumerate(reference):
            try:
                outcomes.append(run(k))
                errors.append(outcomes[-1].objective - expected)
                failures += not outcomes[-1].claims_success
            except Exception as error:  # A peer's failure is a result.
                failures, cause = failures + 1, f"{type(error).__name__}: {str(error).splitlines()[0][:70]}"
            if time.monotonic() - began > budget:
                break
        if not outcomes:
            yield f"| {cell} | {name} | does not run: {cause} | | | | |"
            continue
        seconds = np.median([outcome.seconds for outcome in outcomes])
        error_text = f"{np.median(np.abs(errors)):.0e}"
        if cell.startswith("nsiplog") and name != "siplog":
            lower, higher = (
                sum(sign * error > 1e-3 * abs(reference).mean() for error in errors) for sign in (-1, 1)
            )
            error_text = f"{lower} lower, {len(errors) - lower - higher} same, {higher} higher optima"
        worst = max(outcome.violation for outcome in outcomes)
        times = f"{1e3 * seconds:.3g} | {seconds / our_seconds:.0f}"
        yield f"| {cell} | {name} | {times} | {error_text} | {worst:.0e} | {failures}/{k + 1} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", required=True, help="the siplog program")
    parser.add_argument("--count", type=int, default=15, help="instances for each peer")
    parser.add_argument(
        "--budget", type=float, default=20, help="seconds after which a peer starts no further instance"
    )
    parser.add_argument("cells", nargs="*", default=[*CELLS, "design"], help="FAMILY:M:MU, or design")
    options = parser.parse_args()
    solvers.TIME_LIMIT = options.budget
    print("| case | solver | ms | times siplog's | median error | largest violation | failed |")
    print("|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for cell in options.cells:
            for row in table_rows(
                cell, *prepare(Siplog(options.program, folder), cell, options.count), options.budget
            ):
                print(row)
                sys.stdout.flush()


if __name__ == "__main__":
    main()
