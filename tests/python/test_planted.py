"""A quick part of scripts/planted."""

import collections
import json
import os
import subprocess
import sys
import types

import numpy as np
import pytest
import siplog
import trial
from complex_kinds import COMPLEX_KINDS, Complex
from conftest import ROOT, run
from curved import CURVED_KINDS, Curved
from generators import planted
from judge import false_claim


@pytest.mark.parametrize(
    ("first", "options"),
    [
        (0, {}),
        (10, {"scaling": "hkm", "warm": True}),
        (20, {"tol": 1e-3}),
        (30, {"tol": 1e-9}),
        (40, {"form": "matrix"}),
        (50, {"form": "matrix", "tol": 1e-3, "warm": True}),
    ],
)
def test_no_claim_is_false(first, options):
    verdicts = {case: trial.attempt(case, device="cpu", **options) for case in trial.cases(168, first)}
    assert not {case: reason for case, (verdict, reason, _) in verdicts.items() if verdict == "false"}
    counts = collections.Counter(verdict for verdict, _, _ in verdicts.values())
    assert counts["right"] >= (0.9 if options.get("tol") == 1e-9 else 0.98) * len(verdicts)


@pytest.mark.parametrize(("first", "tol"), [(0, 1e-6), (20, 1e-3), (40, 1e-9)])
def test_no_claim_about_a_curved_problem_is_false(first, tol):
    verdicts = {
        case: trial.attempt(case, device="cpu", tol=tol) for case in trial.cases(190, first, CURVED_KINDS)
    }
    assert not {case: reason for case, (verdict, reason, _) in verdicts.items() if verdict == "false"}
    assert sum(verdict == "right" for verdict, _, _ in verdicts.values()) >= 0.98 * len(verdicts)


@pytest.mark.parametrize(("key", "factor"), [("objective", 1.001), ("x", 1.01), ("gap", 1e9)])
def test_the_judge_of_curved_problems_sees_a_spoilt_result(key, factor):
    problem = Curved("entropy", "solved", 1)
    result = siplog.solve(problem.as_file())
    assert problem.false_claim(result, 1e-6) is None
    spoilt = types.SimpleNamespace(**{**{name: result[name] for name in result}, key: factor * result[key]})
    assert problem.false_claim(spoilt, 1e-6)


@pytest.mark.parametrize(("first", "tol"), [(0, 1e-6), (100, 1e-3)])
def test_no_claim_about_a_complex_problem_is_false(first, tol):
    counts = collections.Counter(
        trial.attempt(case, device="cpu", tol=tol)[0] for case in trial.cases(140, first, COMPLEX_KINDS)
    )
    assert counts["false"] == 0 and counts["right"] >= 137


@pytest.mark.parametrize("kind", COMPLEX_KINDS)
def test_the_judge_of_complex_problems_sees_a_spoilt_result(kind):
    problem = Complex(kind, "solved", 1)
    result = siplog.solve(problem.as_file())
    assert problem.false_claim(result, 1e-6) is None
    result.x *= 1.01
    assert problem.false_claim(result, 1e-6)


def test_no_claim_about_a_matrix_inequality_is_false():
    cases = trial.cases(48, kinds=["polynomial", "matrix_polynomial", "semi_infinite_1"])
    counts = collections.Counter(trial.attempt(case, device="cpu", form="cuts")[0] for case in cases)
    assert counts["false"] == 0 and counts["right"] >= 46


@pytest.mark.parametrize("seed", [81, 102, 249])
def test_a_contradiction_does_not_lean_on_the_objectives_domain(seed):
    assert trial.attempt(("exp_log", "infeasible", seed), device="cpu")[0] == "right"


def test_a_ray_does_not_rest_on_round_off():
    assert trial.attempt(("polynomial", "solved", 3502), device="cpu", scaling="hkm")[0] == "right"


@pytest.mark.parametrize(
    ("kind", "seed"), [("no_interior", 1185), ("covariance", 1205), ("covariance", 1323), ("logdet", 1272)]
)
def test_a_loose_tolerance_hides_no_ray(kind, seed):
    assert trial.attempt((kind, "unbounded", seed), device="cpu", tol=1e-3)[0] == "right"


@pytest.mark.parametrize(
    ("kind", "seed", "tol", "cause"),
    [
        ("least_squares", 1039, 1e-3, "no straight line"),
        ("no_interior", 1204, 1e-3, "round-off keeps the gap"),
        ("covariance", 1366, 1e-3, "may be no optimum"),
        ("semi_infinite_3", 1253, 1e-3, "round-off keeps the gap"),
        ("equalities", 40, 1e-3, "round-off"),
        ("equalities", 2227, 1e-6, "only just meet or miss"),
    ],
)
def test_a_ray_that_round_off_hides_gets_its_cause_and_no_claim(kind, seed, tol, cause):
    verdict, reason, _ = trial.attempt((kind, "unbounded", seed), device="cpu", tol=tol)
    assert verdict == "right" or (verdict == "unanswered" and cause in reason)


def test_a_proof_of_infeasibility_has_the_slopes_of_the_exponentials_as_written():
    assert trial.attempt(("exp_log", "infeasible", 6304), device="cpu")[0] == "right"


def test_a_row_without_a_multiplier_buys_no_objective():
    assert trial.attempt(("semi_infinite_1", "solved", 1063), device="cpu", tol=1e-3)[0] == "right"


def test_multipliers_that_diverge_at_once_come_with_a_point():
    assert trial.attempt(("matrix_polynomial", "infeasible", 10), device="cpu")[0] == "right"


def test_a_ray_along_a_boundary_stays_inside():
    assert trial.attempt(("norms", "unbounded", 5), device="cpu", form="matrix")[0] == "right"


@pytest.mark.parametrize("kinds", [[], [f"--kind={kind}" for kind in COMPLEX_KINDS]], ids=["real", "complex"])
def test_a_sample_on_cuda(kinds):
    environment = dict(os.environ)
    if not json.loads(run("info", "--json").stdout)["cuda_cards"]:
        environment["SIPLOG_CUDA_MODULE"] = str(ROOT / "build/lib/libsiplog_cuda_emulated.so")
        if not os.path.exists(environment["SIPLOG_CUDA_MODULE"]):
            pytest.skip("there is neither a GPU nor the emulator")
    command = [sys.executable, trial.__file__, "--count", "104", "--device", "cuda", *kinds]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    right, _, _, _, by_barrier = map(int, done.stdout.split()[-5:])
    assert right >= 102 and by_barrier < 30


@pytest.mark.parametrize(
    ("outcome", "key", "change"),
    [
        ("solved", "objective", lambda value: value + 0.01 * (1 + abs(value))),
        ("solved", "x", lambda x: 3 * x + 1),
        ("solved", "gap", lambda gap: gap * np.nan),
        ("solved", "status", lambda status: np.array(["unbounded"])),
        ("unbounded", "ray", np.negative),
        ("infeasible", "y", lambda y: y * np.arange(1, y.size + 1)),
    ],
)
def test_the_judge_sees_a_spoilt_result(outcome, key, change):
    problem = planted("lp", outcome, 2)
    result = siplog.solve(problem.as_file())
    assert false_claim(problem, result, 0, 1e-6) is None
    spoilt = types.SimpleNamespace(**{**{name: result[name] for name in result}, key: change(result[key])})
    assert false_claim(problem, spoilt, 0, 1e-6)
