"""The functions of problem files that need helpers, and named formulas, against CVXPY with Clarabel."""

import cvxpy as cp
import numpy as np
import pytest
import siplog

FUNCTIONS = {
    "sum(huber(e))": lambda e, E: cp.sum(cp.huber(e)),
    "huber(norm(e), 0.3)": lambda e, E: cp.huber(cp.norm(e), 0.3),
    "-geo_mean(e + 3)": lambda e, E: -cp.geo_mean(e + 3),
    "norm(e, 3)": lambda e, E: cp.norm(e, 3),
    "norm(e, 1.5)^2": lambda e, E: cp.norm(e, 1.5) ** 2,
    "norm(e, 1) + norm(e, 1/0)": lambda e, E: cp.norm(e, 1) + cp.norm(e, "inf"),
    "sum_largest(e, 2)": lambda e, E: cp.sum_largest(e, 2),
    "sum_largest(abs(e), 3)": lambda e, E: cp.sum_largest(cp.abs(e), 3),
    "logsumexp(e)": lambda e, E: cp.log_sum_exp(e),
    "-entropy(e + 3)": lambda e, E: -cp.sum(cp.entr(e + 3)),
    "sum(kl_div(e + 3, 4 - e))": lambda e, E: cp.sum(cp.kl_div(e + 3, 4 - e)),
    "norm_nuclear(E)": lambda e, E: cp.normNuc(E),
    "norm_spectral(E)": lambda e, E: cp.sigma_max(E),
    "trace(inv(diag(e + 3)))": lambda e, E: cp.sum(cp.inv_pos(e + 3)),
}


@pytest.mark.parametrize("formula", FUNCTIONS)
@pytest.mark.parametrize("weight", [1e-2, 30])
def test_a_function_agrees_with_clarabel(formula, weight):
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(6, 3)), rng.normal(size=(3, 6))
    stated = {
        "variables": {"x": {"size": 3}},
        "minimize": f"{weight}*({formula}) + sum_squares(x - 1)",
        "define": {"e": "A @ x - b", "E": "[e[1:3], e[4:6]][[[1, 2], [3, 4], [5, 6]]]"},
        "parameters": {"A": A, "b": {"size": 6}},
    }
    results = siplog.solve(stated, b=b)
    # An entropy with a small weight has its optimum at exp(-100), which the cone method may leave.
    assert "cone" in results.method and list(results.optimality) == ["global"] * 3
    for own, found in zip(b, results.objective, strict=True):
        x = cp.Variable(3)
        e = A @ x - own
        goal = weight * FUNCTIONS[formula](e, cp.reshape(e, (3, 2), order="C")) + cp.sum_squares(x - 1)
        assert found == pytest.approx(
            cp.Problem(cp.Minimize(goal)).solve(solver="CLARABEL"), rel=1e-5, abs=1e-5
        )


def test_functions_of_parameters_and_sparse_products():
    stated = {
        "variables": {"x": {"size": 7}},
        "minimize": "sum_squares(x - [entries, dot_by([3, 1], a, a)])",
        "define": {"entries": "[huber(a[2]), geo_mean(a), norm(a, 3), logsumexp(1e3*a)/1e3]"},
        "parameters": {"a": [1, 4]},
    }
    np.testing.assert_allclose(siplog.solve(stated).x[0], [7, 2, 65 ** (1 / 3), 4, 16, 0, 1], atol=1e-4)


def test_a_definition_follows_its_counters_and_indices():
    stated = {
        "variables": {"x": {"size": 3}},
        "minimize": "sum(x)",
        "define": {"twice": "2*floor_", "floor_": "i*t"},
        "constraint": [
            {"require": "x[i] >= twice", "for_each": {"i": [1, 2]}, "for_all": {"t": [0, 1]}},
            {"require": "x[3] >= sum(i, 1, 2, twice) + s", "for_all": {"s": [0, 1], "t": [0, 2]}},
        ],
    }
    np.testing.assert_allclose(siplog.solve(stated).x[0], [2, 4, 13], atol=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"minimize": "geo_mean(x)"}, "geo_mean is not convex"),
        ({"minimize": "-norm(x, 3)"}, "norm is not convex"),
        ({"minimize": "norm(x, 0.5)"}, "at least 1"),
        (
            {"constraint": [{"require": "norm(x - t, 3) <= 1", "for_all": {"t": [0, 1]}}]},
            "cannot depend on an index",
        ),
        ({"minimize": "a", "define": {"a": "b + 1", "b": "a"}}, "defined by itself"),
        ({"define": {"x": "1"}}, "used twice"),
        ({"minimize": "norm_nuclear(outer(x[1]*ones(90), ones(90)))"}, "more than 2080 helpers"),
    ],
)
def test_a_bad_use_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        siplog.solve({"variables": {"x": {"size": 2}}} | change)
