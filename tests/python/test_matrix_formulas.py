"""Vector and matrix formulas: their values, their derivatives, and what is refused."""

import math
import re

import numpy as np
import pytest
import siplog

ERF = np.vectorize(math.erf)
SMOOTH = {
    "sin({})": np.sin,
    "tanh({})": np.tanh,
    "atan({})": np.arctan,
    "erf({})": ERF,
    "pnorm({})": lambda a: (1 + ERF(a / math.sqrt(2))) / 2,
    "sinh(sin({}))": lambda a: np.sinh(np.sin(a)),
    "cosh(cos({}))": lambda a: np.cosh(np.cos(a)),
    "asin(sin({})/2)": lambda a: np.arcsin(np.sin(a) / 2),
    "acos(sin({})/2)": lambda a: np.arccos(np.sin(a) / 2),
    "expm1(sin({}))": lambda a: np.expm1(np.sin(a)),
    "log1p({}^2)": lambda a: np.log1p(a**2),
    "log10(2 + cos({}))": lambda a: np.log10(2 + np.cos(a)),
    "log2(2 + cos({}))": lambda a: np.log2(2 + np.cos(a)),
    "(-{}/3)": lambda a: -a / 3,
}


def problem(variables, objective, *constraints, **parameters):
    listed = [{"require": one} if isinstance(one, str) else one for one in constraints]
    return {"variables": variables, "minimize": objective, "constraint": listed, "parameters": parameters}


class RandomFormulas:
    """Each formula comes with a NumPy function of the 4 by 4 matrix K."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.parameters = {}

    def data(self, shape):
        name, values = f"p{len(self.parameters)}", self.rng.normal(size=shape)
        self.parameters[name] = values
        return name, lambda K: values

    def part_of_variable(self, shape):
        ends = [(first, first + size) for size in shape for first in [self.rng.integers(5 - size)]]
        picks = [slice(*pair) for pair in ends] + list(self.rng.integers(4, size=2 - len(shape)))
        picks = picks[::-1] if len(shape) == 1 and self.rng.random() < 0.5 else picks
        text = [f"{one.start + 1}:{one.stop}" if isinstance(one, slice) else str(one + 1) for one in picks]
        return f"K[{','.join(text)}]", lambda K: K[tuple(picks)]

    def choices(self, shape):
        inner = int(self.rng.integers(2, 5))
        name = self.rng.choice(list(SMOOTH))
        yield name, SMOOTH[name], [shape]
        yield "({} + {})", np.add, [shape, shape]
        yield "({} - {})", np.subtract, [(), shape]
        yield "({}*{})", np.multiply, [shape, shape]
        yield "({}/(2 + {}^2))", lambda a, b: a / (2 + b**2), [shape, ()]
        yield "({} @ {})", np.matmul, [(*shape[:1], inner), (inner, *shape[1:])]
        if len(shape) == 0:
            yield "sum({})", np.sum, [(2, inner)]
            yield "trace({})", np.trace, [(inner, inner)]
            yield "sum_squares({})", lambda a: np.sum(a**2), [(inner,)]
            yield "dot({}, {})", np.vdot, [(inner, 2), (inner, 2)]
            yield "({}' @ {} @ {})", lambda a, b, c: a @ b @ c, [(2,), (2, inner), (inner,)]
        if len(shape) == 1:
            yield "({} @ {})", np.matmul, [(inner,), (inner, *shape)]
            yield "diag({})", np.diag, [shape * 2]
            yield f"({{}} + ones({shape[0]}))", lambda a: a + 1, [shape]
        if len(shape) == 1 and shape[0] > 2:
            yield "[{}, {}]", np.append, [(shape[0] - 1,), ()]
        if len(shape) == 2:
            yield "{}'", np.transpose, [shape[::-1]]
            yield "outer({}, {})", np.outer, [shape[:1], shape[1:]]
        if len(shape) == 2 and shape[0] == shape[1]:
            yield f"(diag({{}}) + eye({shape[0]}))", lambda a: np.diag(a + 1), [shape[:1]]
        if len(shape) == 2 and min(shape) > 2:
            rows, columns = shape[0] - 1, shape[1] - 1
            blocks = [(rows, columns), (rows,), (columns,), ()]
            yield "[[{}, {}], [{}', {}]]", lambda a, b, c, d: np.block([[a, b[:, None]], [c, d]]), blocks

    def formula(self, shape, depth):
        if depth == 0:
            return (self.data if self.rng.random() < 0.4 else self.part_of_variable)(shape)
        choices = list(self.choices(shape))
        pattern, function, shapes = choices[self.rng.integers(len(choices))]
        texts, values = zip(*(self.formula(own, depth - 1) for own in shapes), strict=True)
        return pattern.format(*texts), lambda K: function(*(value(K) for value in values))


@pytest.mark.parametrize("seed", range(150))
def test_a_random_formula_and_its_gradient_agree_with_numpy(seed):
    """With K held by equalities, the objective is the formula's value and z is minus its gradient."""
    formulas = RandomFormulas(seed)
    text, value = formulas.formula((), 3)
    K = formulas.rng.normal(size=(4, 4))
    stated = problem({"K": {"size": [4, 4], "start": "K0"}}, text, "K == K0", K0=K, **formulas.parameters)
    # Odd seeds give the data for each instance, so that nothing is folded into constants.
    own = {name: values[None] for name, values in formulas.parameters.items() if seed % 2}
    results = siplog.solve(stated, parameters=own or None, tol=1e-9, device="cpu")
    steps = 1e-5 * np.eye(16).reshape(16, 4, 4)
    gradient = np.array([value(K + step) - value(K - step) for step in steps]) / 2e-5
    assert results.status[0] == "solved", text
    assert results.objective[0] == pytest.approx(value(K), rel=1e-9, abs=1e-9), text
    assert -results.z[0] == pytest.approx(gradient, abs=1e-5 * max(1, abs(gradient).max())), text


@pytest.mark.parametrize(
    ("formula", "function"),
    [
        ("norm(a)", np.linalg.norm),
        ("-norm1(a)", lambda a: -abs(a).sum()),
        ("sin(norm_inf(a))", lambda a: np.sin(abs(a).max())),
        ("max(a) - min(a, 0.1, -a)[2]", lambda a: a.max() - min(a[1], 0.1, -a[1])),
        ("logdet(outer(a, a) + eye(3))", lambda a: np.log(1 + a @ a)),
        ("1e20*log1p(1e-20*a[1]) + 1e20*expm1(1e-20*a[2])", lambda a: a[0] + a[1]),
        ("1e20*pnorm(-9 - a[1]/10)", lambda a: 5e19 * math.erfc((9 + a[0] / 10) / math.sqrt(2))),
    ],
)
def test_functions_of_parameters_may_stand_anywhere(formula, function):
    a = np.random.default_rng(0).normal(size=(5, 3))
    results = siplog.solve(problem(["x"], "x^2", f"x == {formula}", a={"size": 3}), parameters={"a": a})
    assert results.value("x") == pytest.approx([function(own) for own in a], rel=1e-8)


@pytest.mark.parametrize(
    ("g", "largest"),
    [
        ("min(t, 1 - 2*t)", 1 / 3),
        ("sqrt(max(0.3 - abs(t - 0.4), 0))", math.sqrt(0.3)),
        ("acos(t) - pi/2 + asin(t) + erf(t) - sinh(t)", None),
        ("-norm([t - 0.25, 0.5])", -0.5),
    ],
)
def test_functions_of_an_index_are_bounded_over_all_of_it(g, largest):
    if largest is None:
        t = np.linspace(0, 1, 20001)
        largest = (ERF(t) - np.sinh(t)).max()
    results = siplog.solve(problem(["u"], "u", {"require": f"{g} <= u", "for_all": {"t": [0, 0.99]}}))
    assert results.objective[0] == pytest.approx(largest, abs=2e-6)
    assert results.feasibility[0] == "proved"


VARIABLES = {"x": {"size": 3}, "X": {"symmetric": 3}, "u": {}}


@pytest.mark.parametrize(
    ("objective", "constraint", "message"),
    [
        ("sum(A @ X[1:2,1])", "x >= 0", "character 9 .* a 2 by 3 matrix by a vector of 2: the inner sizes"),
        ("sum(A*x)", "x >= 0", "a 2 by 3 matrix and a vector of 3 entry by entry; .* '@'"),
        ("x", "x >= 0", "the objective must be one number, but it is a vector of 3"),
        ("u", "A @ x <= x", "character 10 .* a vector of 2 and a vector of 3"),
        ("u", "X - x[1:2] @ x[1:2]' >> 0", r"dot\(a, b\) .* outer\(a, b\)"),
        ("u", "[[X, x], [x, 1]] >> 0", "as many rows, but these are a number and a vector of 3"),
        ("u", "[[X, x], [x']] >> 0", "4 columns, but row 2 has 3"),
        ("u", "X >> 1", r"c\*eye\(n\)"),
        ("u", "A >> 0", "square matrices or 0, not a 2 by 3 matrix"),
        ("u", "A' @ A @ X >> 0", "not symmetric"),
        ("u", "X @ X >> 0", r"entry \[1,1\] of the matrix is not affine"),
        ("x[2:4] @ x", "x >= 0", "subscript 4 of 'x' is outside 1 to 3"),
        ("sum(x[3:2])", "x >= 0", "from 3 to 2 is empty"),
        ("norm(x, inf)", "x >= 0", "norm_inf"),
        ("trace(A)", "x >= 0", "a 2 by 3 matrix is not square"),
        ("u - norm(x)", "x >= 0", "character 5 .* this use of norm is not convex"),
        ("u + logdet(X)", "x >= 0", "character 5 .* this use of logdet is not convex"),
        ("min(x)", "x >= 0", "this use of min is not convex"),
        ("sqrt(norm1(x))", "x >= 0", "character 6 .* this use of norm1 is not convex"),
        ("u*abs(x[1])", "x >= 0", "character 3 .* this use of abs is not convex"),
        ("abs(u^2 - 1)", "x >= 0", "its argument must be affine"),
        ("(max(x) - 1)^2", "x >= 0", "this use of max is not convex"),
        ("u", "1 <= norm_inf(A @ x)", "character 6 .* this use of norm_inf is not convex"),
        ("u", "norm(x) == 1", "an equality must be affine"),
        ("u", {"require": "x[i] <= 1", "for_each": {"i": [0.5, 2]}}, "whole numbers"),
        ("u", {"require": "x[1] <= i", "for_each": {"i": [1, 10**9]}}, "at most 20000 constraints"),
        ("u", {"require": "lambda_max(t*X) <= 1", "for_all": {"t": [0, 1]}}, "write a matrix inequality"),
        ("sum(eye(100000))", "x >= 0", "at most 40000000 entries"),
    ],
)
def test_a_mistake_is_named_with_its_place(objective, constraint, message):
    with pytest.raises(ValueError, match=message):
        siplog.solve(problem(VARIABLES, objective, constraint, A=np.arange(6).reshape(2, 3)))


def test_the_new_words_can_still_be_names():
    stated = problem(
        ["max", "norm", "eye"],
        "(max - dot)^2 + (norm - max(dot, 3))^2 + (eye - ones[2])^2",
        dot=1,
        ones=[4, 5],
    )
    assert siplog.solve(stated).x[0] == pytest.approx([1, 3, 5], abs=1e-5)


def test_a_factor_of_the_wrong_sign_spoils_only_its_instance():
    stated = problem({"x": {"size": 2}}, "sum_squares(x - 1) + w*norm1(x)", w=1)
    results = siplog.solve(stated, parameters={"w": [1, -1, 0, np.nan]})
    assert list(results.status) == ["solved", "invalid_data", "solved", "invalid_data"]
    assert re.search("not convex .* norm1", results.message[1])
    assert results.x[[0, 2]] == pytest.approx(np.array([[0.5, 0.5], [1, 1]]), abs=1e-5)


def test_data_that_are_not_symmetric_spoil_only_their_instance():
    stated = problem({"X": {"symmetric": 2}}, "trace(X)", "X >> S", S=np.eye(2))
    results = siplog.solve(stated, parameters={"S": [[[2, 1], [1, 2]], [[2, 1], [0, 2]]]})
    assert list(results.status) == ["solved", "invalid_data"]
    assert "not symmetric" in results.message[1]


def test_undeclared_data_take_the_shapes_that_fit():
    rng = np.random.default_rng(1)
    A, b, weights = rng.normal(size=(7, 3)), rng.normal(size=(4, 7)), np.array([0.5, 2])

    def ridge(b, w):
        return np.linalg.solve(A.T @ A + w * np.eye(3), A.T @ b)

    stated = problem({"x": {"size": 3}}, "sum_squares(2*b - b - A @ x) + w*sum_squares(x)")
    by_weight = siplog.solve(stated, A=A, b=b[0], w=weights)
    assert by_weight.x == pytest.approx(np.array([ridge(b[0], w) for w in weights]))
    by_target = siplog.solve(stated, A=A, b=b, w=1)
    assert by_target.x == pytest.approx(np.array([ridge(own, 1) for own in b]))


@pytest.mark.parametrize("options", [{}, {"step": "spectral"}])
def test_multipliers_name_their_entries_and_no_helpers(options):
    stated = problem(
        {"x": {"size": 3}},
        "sum_squares(x - [3, -3, 3]) + norm1(x)",
        "x <= [1, 1, 1/0]",
        {"require": "x[i] >= -i", "for_each": {"i": [1, 3]}},
    )
    results = siplog.solve(stated, **options)
    assert results.x[0] == pytest.approx([1, -2, 2.5], abs=1e-5)
    found = {
        (k, t[0]): y
        for k, t, y in zip(results.constraint[0], results.tau[0], results.y[0], strict=True)
        if y > 1e-4
    }
    assert found == pytest.approx({(0, 1): 3, (1, 2): 1}, abs=1e-4)


@pytest.mark.parametrize("options", [{}, {"step": "spectral"}, {"mu": 3}])
@pytest.mark.filterwarnings("ignore:mu is ignored")
def test_each_logdet_has_the_weight_that_is_written(options):
    stated = problem({"X": {"symmetric": 2}}, "-2*logdet(X) - w*logdet(eye(2) - X)", w=1)
    w = np.array([1, 6])
    results = siplog.solve(stated, parameters={"w": w}, **options)
    share = 2 / (2 + w)
    assert results.objective == pytest.approx(-4 * np.log(share) - 2 * w * np.log(1 - share), abs=1e-5)
    assert results.value("X")[:, 0, 0] == pytest.approx(share, abs=1e-3)
    assert np.diag(results.V[1]) == pytest.approx([8] * 4, rel=1e-2)


def test_nonsmooth_terms_of_an_index_and_listed_points():
    corners = np.array([[0.0, 0], [2, 0], [0, 4]])
    listed = {"require": "norm1(p - c) <= r", "for_each": {"p": corners}}
    assert siplog.solve(problem({"c": {"size": 2}, "r": {}}, "r", listed)).objective[0] == pytest.approx(
        3, abs=1e-5
    )
    two = {"require": "abs(t - u) <= r", "for_each": {"t": np.array([1.0, 4.0])}}
    assert siplog.solve(problem(["u", "r"], "r", two)).x[0] == pytest.approx([2.5, 1.5], abs=1e-5)
    curve = {"require": "norm_inf([3*cos(t), sin(t)] - c) + norm1(c)/9 <= r", "for_all": {"t": [0, "2*pi"]}}
    assert siplog.solve(problem({"c": {"size": 2}, "r": {}}, "r", curve)).objective[0] == pytest.approx(
        3, abs=1e-5
    )


def test_a_large_least_squares_problem_and_many_bounds():
    rng = np.random.default_rng(2)
    A, b = rng.normal(size=(600, 150)) * 10 ** rng.uniform(-4, 4, 150), rng.normal(size=600)
    results = siplog.solve(problem({"x": {"size": 150}}, "sum_squares(A @ x - b)", A=A, b=b))
    assert results.x[0] == pytest.approx(np.linalg.lstsq(A, b, rcond=1e-15)[0], rel=1e-6)
    bounded = siplog.solve(
        problem({"x": {"size": 2080, "lower": 0, "upper": 1}}, "sum(j,1,2080,(x[j] - 2*sin(j))^2)")
    )
    target = 2 * np.sin(np.arange(1, 2081))
    assert bounded.objective[0] == pytest.approx(np.sum((target - np.clip(target, 0, 1)) ** 2), rel=1e-6)
    assert results.summary["rescued"] + bounded.summary["rescued"] + bounded.qps[0] == 0
