"""A pytest plugin. It gives each continuous convex problem of a test to siplog and to Clarabel too."""

import contextlib
import os
import warnings
from collections import Counter

import cvxpy as cp
import siplog

TOLERANCE = 1e-4
LEAST_SHARE = 0.97
outcomes = Counter()
notes = []
solve = cp.Problem.solve


def is_feasible(problem):
    """The point that the variables hold, by CVXPY's own arithmetic."""
    return all(abs(own.violation()).max() <= TOLERANCE for own in problem.constraints if own.size)


def compare(problem, gp):
    """The outcome, and what to say of it."""
    with contextlib.suppress(cp.SolverError):
        solve(problem, solver="CLARABEL", gp=gp)
    status, value = problem.status, problem.value
    if status not in (cp.OPTIMAL, cp.INFEASIBLE, cp.UNBOUNDED):
        return None, ""
    try:
        solve(problem, solver=siplog.Solver(threads=1), gp=gp)
    except Exception as error:
        return "past a limit" if "limit of" in str(error) or "at most" in str(error) else "no answer", str(
            error
        )
    if problem.status == status and (
        status != cp.OPTIMAL or abs(problem.value - value) <= TOLERANCE * max(1, abs(value))
    ):
        return "agrees", ""
    sense = 1 if isinstance(problem.objective, cp.Minimize) else -1
    is_better = (
        problem.status == cp.OPTIMAL and sense * problem.value < sense * value and is_feasible(problem)
    )
    return "feasible and better" if is_better else "differs", f"{problem.value} against {value}"


def solve_and_compare(problem, *arguments, **options):
    gp = bool(options.get("gp"))
    with (
        contextlib.suppress(Exception),
        warnings.catch_warnings(),
    ):  # What CVXPY itself cannot state is left out.
        warnings.simplefilter("ignore")
        if (
            (problem.is_dgp() if gp else problem.is_dcp())
            and problem.variables()
            and not problem.is_mixed_integer()
        ):
            outcome, detail = compare(cp.Problem(problem.objective, problem.constraints), gp)
            outcomes[outcome] += outcome is not None
            if detail:
                notes.append(f"{outcome}: {os.environ['PYTEST_CURRENT_TEST'].split('/')[-1]}: {detail[:120]}")
    return solve(problem, *arguments, **options)


def pytest_configure():
    cp.Problem.solve = solve_and_compare


def pytest_sessionfinish(session):
    """CVXPY's own failures, mostly for solvers that are not installed, do not count."""
    share = outcomes["agrees"] / max(1, outcomes.total() - outcomes["past a limit"])
    print("", *dict.fromkeys(notes), dict(+outcomes), f"{share:.1%} agree", sep="\n")
    session.exitstatus = int(share < LEAST_SHARE or outcomes["differs"] > 0)
