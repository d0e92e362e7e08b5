"""Writes a CVXPY problem as formulas. CVXPY itself is never imported: its atoms go by their class names."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siplog._problem import Problem
from siplog._variables import identifier

#: Atoms that go entry by entry, with their arguments in braces.
ENTRYWISE = {
    "NegExpression": "(-{0})",
    "multiply": "({0}*{1})",
    "DivExpression": "({0}/{1})",
    "entr": "(-{0}*log({0}))",
    "logistic": "log1p(exp({0}))",
    "xexp": "({0}*exp({0}))",
    "normcdf": "pnorm({0})",
    **{name: name + "({0})" for name in ("abs", "exp", "log", "log1p", "sin", "cos", "tan", "sinh", "tanh")},
    **dict.fromkeys(("conj", "real", "psd_wrap", "symmetric_wrap", "nonneg_wrap", "nonpos_wrap"), "{0}"),
}
#: Atoms that reduce an array, or its rows or columns.
REDUCTIONS = {
    "Sum": "sum({0})",
    "norm1": "norm1({0})",
    "norm_inf": "norm_inf({0})",
    "max": "max({0})",
    "min": "min({0})",
    "log_sum_exp": "log(sum(exp({0})))",
}
OF_MATRICES = {
    "Trace": "trace({0})",
    "trace": "trace({0})",
    "log_det": "logdet(({0} + {0}')/2)",
    "lambda_max": "lambda_max({0})",
    "sigma_max": "lambda_max([[0, {0}], [{0}', 0]])",
}
#: Atoms that only pick and arrange entries, and zeros.
SELECTIONS = (
    *("index", "special_index", "reshape", "transpose", "Promote", "broadcast_to"),
    *("Hstack", "Vstack", "Concatenate", "diag_vec", "diag_mat", "upper_tri"),
)
#: Atoms that are linear in each argument.
LINEAR = ("cumsum", "kron", "conv", "convolve")


def _kind(node: Any) -> str:
    return type(node).__name__.removesuffix("Approx")


def _root(matrix: np.ndarray) -> np.ndarray | None:
    """R with R'R = matrix and a row for each unit of rank; None unless the matrix is semidefinite and not 0.

    Pivoted Cholesky in extended precision keeps the range of a singular matrix, which eigenvectors blur.
    """
    scales = np.sqrt(abs(np.diag(matrix))) + (np.diag(matrix) == 0)
    rest = (matrix + matrix.T).astype(np.longdouble) / 2 / scales / scales[:, None]
    negligible = 16 * len(rest) * np.finfo(float).eps
    rows = []
    while rest[(pivot := np.argmax(np.diag(rest))), pivot] > negligible:
        rows.append(rest[pivot] / np.sqrt(rest[pivot, pivot]))
        rest -= np.outer(rows[-1], rows[-1])
    return (np.array(rows) * scales).astype(float) if rows and abs(rest).max() <= 4 * negligible else None


def _dense(value: Any) -> NDArray[np.float64]:
    if np.iscomplexobj(value):
        raise ValueError("from_cvxpy does not cover complex numbers")
    return np.asarray(value.toarray() if hasattr(value, "toarray") else value, dtype=np.float64)


class Translator:
    def __init__(self, for_all: Mapping[Any, Sequence[float]]) -> None:
        self.variables: dict[str, Any] = {}
        self.parameters: dict[str, Any] = {}
        self.constraints: list[dict[str, Any]] = []
        self._names: dict[int, str] = {}
        self._ranges = {}
        for index, ends in for_all.items():
            if _kind(index) != "Parameter" or index.size != 1 or len(ends) != 2:
                raise ValueError("for_all takes a scalar cvxpy.Parameter and two ends, as in {t: (0, 1)}")
            self._ranges[self._name(index)] = ends
        self._for_all = {name: [self._end(end) for end in ends] for name, ends in self._ranges.items()}

    def _end(self, end: Any) -> Any:
        return self.formula(end) if hasattr(end, "parameters") else end

    def _name(self, leaf: Any) -> str:
        name = identifier(leaf.name())
        if name in self._names.values():
            raise ValueError(f"two variables or parameters are named '{name}': give each its own name")
        self._names[leaf.id] = name
        return name

    def indices_of(self, node: Any) -> dict[str, Any]:
        names = {self._names.get(parameter.id) for parameter in node.parameters()}
        return {name: ends for name, ends in self._for_all.items() if name in names}

    def require(self, formula: str, node: Any) -> None:
        indices = self.indices_of(node)
        self.constraints.append({"require": formula} | ({"for_all": indices} if indices else {}))

    def constant(self, value: Any) -> str:
        numbers = _dense(value)
        if numbers.ndim == 0 and np.isfinite(numbers):
            return f"({float(numbers)!r})"
        name = f"_constant{len(self.parameters) + 1}"
        self.parameters[name] = numbers
        return name

    def variable(self, variable: Any) -> str:
        name = self._name(variable)
        set_attributes = {
            key for key, value in variable.attributes.items() if value is not None and value is not False
        }
        for key in set_attributes - {"symmetric", "PSD", "NSD", "nonneg", "pos", "nonpos", "neg", "bounds"}:
            raise ValueError(f"from_cvxpy does not cover the attribute '{key}' of the variable '{name}'")
        symmetric = set_attributes & {"symmetric", "PSD", "NSD"}
        self.variables[name] = (
            {"symmetric": variable.shape[0]}
            if symmetric
            else {"size": variable.shape}
            if variable.shape
            else {}
        )
        for keys, relation in (
            ({"PSD"}, ">>"),
            ({"NSD"}, "<<"),
            ({"nonneg", "pos"}, ">="),
            ({"nonpos", "neg"}, "<="),
        ):
            if keys & set_attributes:
                self.require(f"{name} {relation} 0", variable)
        for key, bound in zip(("lower", "upper"), variable.attributes.get("bounds") or (), strict=False):
            if bound is not None:
                self.variables[name][key] = (
                    self.formula(bound) if hasattr(bound, "parameters") else self.constant(bound)
                )
        return name

    def parameter(self, parameter: Any) -> str:
        name = self._name(parameter)
        default = {} if parameter.value is None else {"value": _dense(parameter.value)}
        # A bare number would let the data put an array in its place.
        is_array = parameter.shape and default
        self.parameters[name] = default["value"] if is_array else {"size": parameter.shape, **default}
        return name

    def gathered(self, entries: str, positions: Any) -> str:
        """The entries at these positions, counted from 1."""
        return f"flatten({entries})[{self.constant(positions)}]"

    def broadcast(self, node: Any, shape: tuple[int, ...]) -> str:
        if node.shape == shape or node.size == 1:
            return self.formula(node)
        return self.gathered(
            self.formula(node), np.broadcast_to(np.arange(1, node.size + 1).reshape(node.shape), shape)
        )

    def shaped(self, entries: str, node: Any) -> str:
        return (
            self.gathered(entries, np.arange(1, node.size + 1).reshape(node.shape)) if node.shape else entries
        )

    def selection(self, node: Any) -> str:
        ends = np.cumsum([1] + [argument.size for argument in node.args])
        places = [
            np.arange(first, first + one.size, dtype=float).reshape(one.shape)
            for first, one in zip(ends, node.args, strict=False)
        ]
        positions = _dense(node.numeric(places)).reshape(node.shape)
        entries = ", ".join(f"flatten({self.formula(argument)})" for argument in node.args)
        return self.gathered(f"[0, {entries}]", positions + 1)

    def linear(self, node: Any) -> str:
        """By the atom's values at unit vectors."""
        varying = [one for one in node.args if one.variables() or one.parameters()]
        if len(varying) > 1:
            raise ValueError(
                f"from_cvxpy covers the atom '{_kind(node)}' only with one argument that is not constant"
            )
        units = np.eye(varying[0].size).reshape(-1, *varying[0].shape)
        columns = [
            _dense(
                node.numeric([unit if one is varying[0] else _dense(one.value) for one in node.args])
            ).ravel()
            for unit in units
        ]
        return self.shaped(
            f"({self.constant(np.transpose(columns))} @ flatten({self.formula(varying[0])}))", node
        )

    def reduction(self, pattern: str, node: Any) -> str:
        argument, axis = node.args[0], getattr(node, "axis", None)
        operand = self.formula(argument)
        if axis is None or argument.ndim < 2 or np.size(axis) == 2:
            return self.shaped(pattern.format(operand), node)
        by_columns = np.ravel(axis)[0] % 2 == 0
        if pattern == REDUCTIONS["Sum"]:
            ones = f"ones({argument.shape[0 if by_columns else 1]})"
            return self.shaped(f"({ones} @ {operand})" if by_columns else f"({operand} @ {ones})", node)
        lines = (
            f"({operand})[:,{k + 1}]" if by_columns else f"({operand})[{k + 1},:]" for k in range(node.size)
        )
        return self.shaped(f"[{', '.join(map(pattern.format, lines))}]", node)

    def quadratic_form(self, node: Any) -> str:
        vector, matrix = f"flatten({self.formula(node.args[0])})", node.args[1]
        if not matrix.parameters() and not matrix.variables():
            values = np.atleast_2d(_dense(matrix.value))
            sign = np.sign(np.trace(values))
            root = _root(sign * values)
            if root is not None:  # A sum of squares is a cone.
                return f"({sign}*sum_squares({self.constant(root)} @ {vector}))"
        return f"dot({vector}, {self.formula(matrix)} @ {vector})"

    def power(self, node: Any) -> str:
        base, exponent = node.args[0], node.p
        text = self.formula(base)
        has_domain = bool(exponent.parameters()) or len(node.domain) > len(base.domain)
        if base.variables() and base.is_concave() and has_domain and not base.is_nonneg():
            self.require(f"{text} >= 0", base)
        return f"({text}^{self.formula(exponent)})"

    def quotient_of_squares(self, node: Any) -> str:
        divisor = self.formula(node.args[1])
        if node.args[1].variables():
            self.require(f"{divisor} >= 0", node.args[1])
        return f"({self.reduction('sum_squares({0})', node)}/{divisor})"

    def atom(self, node: Any) -> str:
        kind = _kind(node)
        special: dict[str, Callable[[Any], str]] = {
            "QuadForm": self.quadratic_form,
            "quad_over_lin": self.quotient_of_squares,
            "Power": self.power,
            "power": self.power,
            **dict.fromkeys(SELECTIONS, self.selection),
            **dict.fromkeys(LINEAR, self.linear),
        }
        if kind in special:
            return special[kind](node)
        if kind in REDUCTIONS or (kind == "Pnorm" and node.p == 2):
            return self.reduction(REDUCTIONS.get(kind, "norm({0})"), node)
        if kind in OF_MATRICES:
            return OF_MATRICES[kind].format(self.formula(node.args[0]))
        if kind == "MulExpression":
            sign = " @ " if all(argument.shape for argument in node.args) else "*"
            return f"({sign.join(map(self.formula, node.args))})"
        if kind not in (*ENTRYWISE, "AddExpression", "maximum", "minimum"):
            detail = f" with p = {node.p}" if kind == "Pnorm" else ""
            raise ValueError(f"from_cvxpy does not cover the atom '{kind}'{detail}, in {str(node)[:80]}")
        arguments = [self.broadcast(argument, node.shape) for argument in node.args]
        if kind in ENTRYWISE:
            return ENTRYWISE[kind].format(*arguments)
        return (
            f"({' + '.join(arguments)})" if kind == "AddExpression" else f"{kind[:3]}({', '.join(arguments)})"
        )

    def formula(self, node: Any) -> str:
        if node.ndim > 2:
            raise ValueError(f"from_cvxpy covers up to two axes, but {str(node)[:80]} has {node.ndim}")
        if _kind(node) in ("Variable", "Parameter"):
            return self._names.get(node.id) or (
                self.variable if _kind(node) == "Variable" else self.parameter
            )(node)
        return self.atom(node) if node.variables() or node.parameters() else self.constant(node.value)

    def inequality(self, left: Any, right: Any) -> str:
        """An eigenvalue that depends on an index has to be a matrix inequality."""
        if _kind(right) == "NegExpression" and _kind(right.args[0]) == "lambda_max":
            left, right = right.args[0], -left
        if _kind(left) == "lambda_max" and right.is_affine():
            return f"{self.formula(left.args[0])} << {self.formula(right)}*eye({left.args[0].shape[0]})"
        shape = np.broadcast_shapes(left.shape, right.shape)
        return f"{self.broadcast(left, shape)} <= {self.broadcast(right, shape)}"

    def relation(self, constraint: Any) -> str:
        kind = _kind(constraint)
        if kind == "Inequality":
            return self.inequality(*constraint.args)
        if kind == "SOC":
            bound, cones = (self.formula(argument) for argument in constraint.args)
            if constraint.args[1].ndim < 2:
                return f"norm({cones}) <= {bound}"
            lines = (
                f":,{k + 1}" if constraint.axis == 0 else f"{k + 1},:" for k in range(constraint.args[0].size)
            )
            return f"[{', '.join(f'norm(({cones})[{line}])' for line in lines)}] <= flatten({bound})"
        patterns = {
            "Equality": "{0} == 0",
            "Zero": "{0} == 0",
            "NonPos": "{0} <= 0",
            "NonNeg": "{0} >= 0",
            "PSD": "({0} + {0}')/2 >> 0",
        }
        if kind not in patterns:
            raise ValueError(f"from_cvxpy does not cover the constraint '{kind}'")
        return patterns[kind].format(self.formula(constraint.expr))


def from_cvxpy(problem: Any, for_all: Mapping[Any, Sequence[float]] | None = None) -> Problem:
    """The same problem, with its variables and parameters under their names.

    `for_all` gives the range of each cvxpy.Parameter that is an index. A constraint that reads it must hold
    over that whole range. The other parameters' values are defaults, which `solve` may replace.
    """
    if not hasattr(problem, "objective") or not hasattr(problem, "constraints"):
        raise TypeError(f"from_cvxpy takes a cvxpy.Problem, not a {type(problem).__name__}")
    translator = Translator(for_all or {})
    if translator.indices_of(problem.objective):
        raise ValueError(
            "the objective cannot read an index: minimise a new variable that bounds it for all indices"
        )
    for variable in problem.variables():
        translator.formula(variable)
    objective = translator.formula(problem.objective.expr)
    relations = [translator.relation(constraint) for constraint in problem.constraints]
    implied, translator.constraints = translator.constraints, []
    for relation, constraint in zip(relations, problem.constraints, strict=True):
        translator.require(relation, constraint)
    return Problem(
        {
            "variables": translator.variables,
            "maximize" if _kind(problem.objective) == "Maximize" else "minimize": objective,
            "constraint": translator.constraints + implied,
            "parameters": translator.parameters,
        }
    )
