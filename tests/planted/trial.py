"""Solves problems with planted answers, and counts the right, false and unanswered ones of each kind."""

import argparse
import collections
import concurrent.futures
import functools
import sys

import siplog
from complex_kinds import COMPLEX_KINDS, Complex
from curved import CURVED_KINDS, Curved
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
#: The kinds that have one form, and judge their own results.
SELF_JUDGING = dict.fromkeys(CURVED_KINDS, Curved) | dict.fromkeys(COMPLEX_KINDS, Complex)


def attempt(case, *, warm=False, tol=1e-6, form="scalar", **options):
    """The verdict on a problem, its reason, and the counts of its rescues. Odd seeds go as arrays."""
    judges_itself = case[0] in SELF_JUDGING
    problem = SELF_JUDGING.get(case[0], planted)(*case)
    arrays = problem.as_arrays() if case[2] % 2 and form == "scalar" and not judges_itself else None
    stated, constant = arrays or (
        {"problem": problem.as_file() if judges_itself else FORMS[form](problem)},
        0,
    )
    start = problem.warm_start if warm and not judges_itself else None
    result = siplog.solve(**stated, warm_start=start, tol=tol, threads=1, **options)
    rescued = {"rescued": result.summary["rescued"], "barrier": int(result.method[0] == "barrier")}
    if result.status[0] not in CLAIMS:
        return "unanswered", f"{result.status[0]}: {result.message[0]}", rescued
    fault = problem.false_claim(result, tol) if judges_itself else false_claim(problem, result, constant, tol)
    return "false" if fault else "right", fault, rescued


def cases(count, first=0, kinds=KINDS):
    """At least half of each kind have an optimum."""
    outcomes = {kind: own for kind, (_, own) in CURVED_KINDS.items()} | COMPLEX_KINDS
    groups = [(kind, outcome) for kind in kinds for outcome in outcomes.get(kind, (*OUTCOMES, OUTCOMES[0]))]
    seeds = collections.Counter()
    for k in range(count):
        group = groups[k % len(groups)]
        seeds[group] += 1
        yield (*group, first + seeds[group] - 1)


def main():
    parser = argparse.ArgumentParser(prog="scripts/planted", description=__doc__)
    parser.add_argument("--count", type=int, default=22_400)
    parser.add_argument("--first", type=int, default=0, help="the first seed of each kind")
    parser.add_argument("--kind", choices=[*KINDS, *SELF_JUDGING], action="append")
    parser.add_argument("--curved", action="store_true", help="take the curved and nonconvex kinds")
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
        if given.write[0] in COMPLEX_KINDS:
            parser.error("a problem file cannot hold complex arrays as text")
        is_curved = given.write[0] in CURVED_KINDS
        problem = (Curved if is_curved else planted)(*given.write[:2], int(given.write[2]))
        stated = problem.as_file() if is_curved else FORMS[given.form](problem)
        print(f"# {problem.status}, {problem.value}\n{toml_document(stated)}")
        return 0

    chosen = list(cases(given.count, given.first, given.kind or (CURVED_KINDS if given.curved else KINDS)))
    solve = functools.partial(
        attempt, warm=given.warm, form=given.form, tol=given.tol, scaling=given.scaling, device=given.device
    )
    counts = collections.defaultdict(collections.Counter)
    with concurrent.futures.ProcessPoolExecutor() as pool:
        for case, (verdict, reason, rescued) in zip(
            chosen, pool.map(solve, chosen, chunksize=8), strict=True
        ):
            for group in (case[:2], ("all", "")):
                counts[group].update({verdict: 1, **rescued})
            if verdict == "false" or (given.verbose and reason):
                print(verdict, *case, reason, file=sys.stderr)
    counts["all", ""] = counts.pop(("all", ""))
    columns = ("right", "false", "unanswered", "rescued", "barrier")
    print(f"{'kind':<28}", *(f"{column:>10}" for column in columns))
    for group, count in counts.items():
        print(f"{' '.join(group):<28}", *(f"{count[column]:>10}" for column in columns))
    return 1 if counts["all", ""]["false"] else 0


if __name__ == "__main__":
    sys.exit(main())
