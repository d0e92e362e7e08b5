"""Solves problems with planted answers, and counts the right, false and unanswered ones of each kind."""

import argparse
import collections
import concurrent.futures
import functools
import sys

import siplog
from generators import KINDS, OUTCOMES, planted
from judge import false_claim
from problems import Problem
from siplog._inputs import toml_document

FORMS = {
    "scalar": Problem.as_file,
    "matrix": Problem.as_matrix_formulas,
    "cuts": Problem.as_matrix_inequalities,
}
CLAIMS = ("solved", "infeasible", "unbounded")


def attempt(case, *, warm=False, tol=1e-6, form="scalar", **options):
    """The verdict on a problem, its reason, and whether it was rescued. Odd seeds go as arrays."""
    problem = planted(*case)
    arrays = problem.as_arrays() if case[2] % 2 and form == "scalar" else None
    stated, constant = arrays or ({"problem": FORMS[form](problem)}, 0)
    start = problem.warm_start if warm else None
    result = siplog.solve(**stated, warm_start=start, tol=tol, threads=1, **options)
    rescued = result.summary["rescued"]
    if result.status[0] not in CLAIMS:
        return "unanswered", f"{result.status[0]}: {result.message[0]}", rescued
    fault = false_claim(problem, result, constant, tol)
    return "false" if fault else "right", fault, rescued


def cases(count, first=0, kinds=KINDS):
    """Half of each kind have an optimum."""
    groups = [(kind, outcome) for kind in kinds for outcome in (*OUTCOMES, OUTCOMES[0])]
    seeds = collections.Counter()
    for k in range(count):
        group = groups[k % len(groups)]
        seeds[group] += 1
        yield (*group, first + seeds[group] - 1)


def main():
    parser = argparse.ArgumentParser(prog="scripts/planted", description=__doc__)
    parser.add_argument("--count", type=int, default=22_400)
    parser.add_argument("--first", type=int, default=0, help="the first seed of each kind")
    parser.add_argument("--kind", choices=KINDS, action="append")
    parser.add_argument(
        "--form", choices=FORMS, default="scalar", help="matrix formulas, or matrix inequalities too"
    )
    parser.add_argument("--scaling", default="nt")
    parser.add_argument("--tol", type=float, default=1e-6)
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--warm", action="store_true", help="start from a poor warm start")
    parser.add_argument("--verbose", action="store_true", help="list the unanswered problems too")
    parser.add_argument(
        "--write", nargs=3, metavar=("KIND", "OUTCOME", "SEED"), help="print one problem file"
    )
    given = parser.parse_args()
    if given.write:
        problem = planted(*given.write[:2], int(given.write[2]))
        print(f"# {problem.status}, {problem.value}\n{toml_document(FORMS[given.form](problem))}")
        return 0

    chosen = list(cases(given.count, given.first, given.kind or KINDS))
    solve = functools.partial(
        attempt, warm=given.warm, form=given.form, tol=given.tol, scaling=given.scaling, device=given.device
    )
    counts = collections.defaultdict(collections.Counter)
    with concurrent.futures.ProcessPoolExecutor() as pool:
        for case, (verdict, reason, rescued) in zip(
            chosen, pool.map(solve, chosen, chunksize=8), strict=True
        ):
            for group in (case[:2], ("all", "")):
                counts[group].update({verdict: 1, "rescued": rescued})
            if verdict == "false" or (given.verbose and reason):
                print(verdict, *case, reason, file=sys.stderr)
    counts["all", ""] = counts.pop(("all", ""))
    columns = ("right", "false", "unanswered", "rescued")
    print(f"{'kind':<28}", *(f"{column:>10}" for column in columns))
    for group, count in counts.items():
        print(f"{' '.join(group):<28}", *(f"{count[column]:>10}" for column in columns))
    return 1 if counts["all", ""]["false"] else 0


if __name__ == "__main__":
    sys.exit(main())
