"""Complex variables and data, against NumPy, closed forms and CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
import siplog
from conftest import ROOT, run

CAPACITY = ROOT / "examples/rayleigh_capacity.toml"


def normal(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def adjoint(matrix):
    return matrix.conj().swapaxes(-1, -2)


def water_filling(H, power):
    floors = 1 / np.linalg.svd(H, compute_uv=False) ** 2
    level = ((power + np.cumsum(floors, axis=1)) / np.arange(1, H.shape[1] + 1)).min(axis=1, keepdims=True)
    return np.log(np.maximum(level / floors, 1)).sum(axis=1)


def test_capacity_is_water_filling():
    H = normal(0, 300, 4, 4)
    results = siplog.solve(CAPACITY, parameters={"H": H})
    assert results.summary["methods"] == {"cone": 300} and results.summary["local"] == 0
    np.testing.assert_allclose(results.objective, water_filling(H, 10), rtol=1e-6)
    Q = results.value("Q")
    np.testing.assert_allclose(np.linalg.slogdet(np.eye(4) + H @ Q @ adjoint(H))[1], results.objective)
    assert np.array_equal(Q, adjoint(Q)) and np.linalg.eigvalsh(Q).min() > -1e-9


@pytest.mark.parametrize("dtype", ["<c16", ">c16", "<c8"])
@pytest.mark.parametrize("order", "CF")
def test_complex_arrays_come_from_files_and_go_back(dtype, order):
    H = np.array(normal(1, 5, 4, 4), dtype, order=order)
    np.savez("H.npz", H=H)
    np.save("H.npy", np.array(H[0], order=order))
    expected = water_filling(H.astype(complex), 10)
    for out in ("out.npz", "out.csv", "out.jsonl"):
        run("solve", CAPACITY, "--data", "H.npz", "--out", out)
        loaded = siplog.load(out, CAPACITY) if out.endswith("jsonl") else siplog.load(out)
        reached = np.linalg.slogdet(np.eye(4) + H @ loaded.value("Q") @ adjoint(H))[1]
        np.testing.assert_allclose(reached, expected, rtol=1e-6)
    with open("one.toml", "w") as file:
        file.write(CAPACITY.read_text().replace("complex_normal = [0, 1], size = [4, 4]", 'file = "H.npy"'))
    assert siplog.solve("one.toml").objective[0] == pytest.approx(expected[0], rel=1e-6)
    assert "Q.imag[3,4]" in run("solve", "one.toml", "--report", "one.html").stdout + open("one.html").read()  # noqa: SIM115


def test_a_compiled_problem_takes_real_and_complex_data_in_turn():
    problem = siplog.Problem(CAPACITY)
    for H in (normal(2, 3, 4, 4), normal(3, 3, 4, 4).real, normal(4, 3, 4, 4), normal(5, 3, 4, 4)):
        np.testing.assert_allclose(problem.solve({"H": H}).objective, water_filling(H, 10), rtol=1e-6)


def test_draws_are_circular():
    stated = {"variables": {"z": {"complex": True}}, "minimize": "abs(z - a)^2"}
    z = siplog.solve(stated | {"parameters": {"a": {"complex_normal": [3, 2]}}}, count=20_000).value("z") - 3
    assert abs(z.mean()) < 0.05 and abs((z**2).mean()) < 0.15
    assert (abs(z) ** 2).mean() == pytest.approx(4, rel=0.03)


@pytest.mark.parametrize(
    "formula",
    [
        *("A'", "A.T", "A @ B", "A*B", "A/B", "A^3", "A^-2", "2^A", "exp(A)", "conj(A) - 2.5j", "-A"),
        *(
            "outer(A[1,:], B[:,2])",
            "diag(diag(A))",
            "A*dot(A, B)",
            "A*trace(B)*sum(B)",
            "A*abs(B)",
            "1j*imag(A) + real(B)",
        ),
        *(
            "A*norm(B)*norm(B, 3)*norm1(B)*norm_inf(B)*sum_squares(B)",
            "A*logdet(B @ B')",
            "[[A[1,1], 0], [1j, 2]]",
        ),
    ],
)
def test_formulas_are_as_in_numpy(formula):
    A, B = normal(6, 2, 2, 2)
    norms = [np.linalg.norm(B.ravel(), p) for p in (2, 3, 1, np.inf, 2, 2)]
    values = [adjoint(A), A.T, A @ B, A * B, A / B, A**3, A**-2, 2**A, np.exp(A), A.conj() - 2.5j, -A]
    values += [
        np.outer(A[0], B[:, 1]),
        np.diag(np.diag(A)),
        A * (A * B).sum(),
        A * B.trace() * B.sum(),
        A * abs(B),
    ]
    values += [
        1j * A.imag + B.real,
        A * np.prod(norms),
        A * np.linalg.slogdet(B @ adjoint(B))[1],
        [[A[0, 0], 0], [1j, 2]],
    ]
    expected = values[test_formulas_are_as_in_numpy.pytestmark[0].args[1].index(formula)]
    stated = {
        "variables": {"Z": {"size": [2, 2], "complex": True}},
        "minimize": f"sum_squares(Z - ({formula}))",
    }
    sizes = {"parameters": {"A": {"size": [2, 2]}, "B": {"size": [2, 2]}}}
    for results in (
        siplog.solve(stated | {"parameters": {"A": A, "B": B}}),
        siplog.solve(stated | sizes, A=A[None], B=B[None]),
    ):
        np.testing.assert_allclose(results.value("Z")[0], expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("m", [2, 4, 7, 16])
@pytest.mark.parametrize("seed", range(3))
def test_a_planted_hermitian_optimum_is_found(m, seed):
    """X is optimal where C = X^-1 - z R, in any units. The data are Hermitian only to round-off."""
    G, K = normal(seed, 2, 6, m, 2 * m) * 10.0 ** (seed - 1)
    X, R = G @ adjoint(G), K @ adjoint(K) * (1 + 1e-16j)
    level = np.trace(R @ X, axis1=1, axis2=2).real
    C = np.linalg.inv(X) - R / level[:, None, None]
    stated = {
        "variables": {"X": {"hermitian": m}},
        "minimize": "trace(C @ X) - logdet(X)",
        "constraint": [{"require": "trace(R @ X) == level"}],
        "parameters": {"C": {"size": [m, m]}, "R": {"size": [m, m]}, "level": 1},
    }
    best = np.trace(C @ X, axis1=1, axis2=2).real - np.linalg.slogdet(X)[1]
    results = siplog.solve(stated, C=C, R=R, level=level, tol=1e-8)
    assert results.solved.all() and results.summary["rescued"] == 0 and results.summary["local"] == 0
    assert set(results.method) == {"sqp" if m > 4 else "cone"}
    np.testing.assert_allclose(results.objective, best, rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(results.value("X"), X, atol=2e-3 * abs(X).max())
    again = siplog.solve(stated, C=C, R=R, level=level, warm_start=results.x)
    np.testing.assert_allclose(again.objective, best, rtol=1e-5, atol=1e-5)


def test_the_beam_holds_between_any_grid():
    results = siplog.solve(ROOT / "examples/beamforming.toml", parameters={"target": [0.1]})
    angle = np.linspace(-np.pi / 2, np.pi / 2, 20_001)
    steering = np.exp(1j * np.pi * np.outer(np.sin(angle), np.arange(10) - 4.5))
    near, aside = abs(angle - 0.1) <= 0.05, abs(angle - 0.1) >= 0.35
    gain = steering @ results.value("w")[0].conj()
    assert gain[near].real.min() > 1 - 1e-6 and abs(gain[aside]).max() < results.objective[0] + 1e-6
    w = cp.Variable(10, complex=True)
    gridded = cp.Problem(
        cp.Minimize(cp.max(cp.abs(steering[aside][::20] @ w))), [cp.real(steering[near] @ w) >= 1]
    )
    assert results.objective[0] == pytest.approx(gridded.solve(solver="CLARABEL"), rel=0.03)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"minimize": "w[1]"}, "the objective is not real"),
        ({"minimize": "h' @ w"}, "the objective is not real"),
        ({"minimize": "log(2 + w[1])"}, "character 5 .* the argument of log is not real"),
        ({"constraint": [{"require": "0 <= h' @ w"}]}, "character 6 .* inequality is not real"),
        ({"constraint": [{"require": "[[1, w[1]], [w[1], 1]] >> 0"}]}, "not symmetric or Hermitian"),
        ({"minimize": "norm(w - h^0.5)"}, "whole number"),
        ({"variables": {"w": {"size": 2, "complex": True, "lower": 0}}}, "has no bounds"),
        ({"variables": {"w": {"hermitian": 46}}}, "limit of 2080 variables"),
    ],
)
def test_what_is_not_real_is_refused_with_its_place(change, message):
    stated = {"variables": {"w": {"size": 2, "complex": True}}, "minimize": "norm(w - h)"}
    with pytest.raises(ValueError, match=message):
        siplog.solve(stated | {"parameters": {"h": {"complex_normal": [0, 1], "size": 2}}} | change)


def test_one_instance_that_is_not_hermitian_harms_no_other():
    R = np.array([[[2, 1j], [-1j, 2]], [[2, 1j], [1j, 2]], [[1, 0], [0, 1]]])
    stated = {
        "variables": {"w": {"size": 2, "complex": True}},
        "minimize": "w' @ R @ w",
        "constraint": [{"require": "w[1] == 1j"}],
        "parameters": {"R": {"size": [2, 2]}},
    }
    results = siplog.solve(stated, R=R)
    assert list(results.status) == ["solved", "invalid_data", "solved"] and "not real" in results.message[1]
    np.testing.assert_allclose(results.objective[::2], [1.5, 1], rtol=1e-5)


def test_j_is_still_a_name():
    results = siplog.solve({"variables": ["j"], "minimize": "(j - sum(k, 1, 2, k))^2 + abs(2j)"})
    assert results.x[0, 0] == pytest.approx(3, abs=1e-4) and results.objective[0] == pytest.approx(
        2, abs=1e-5
    )
