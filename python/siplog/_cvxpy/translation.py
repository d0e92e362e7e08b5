"""A CVXPY problem as a siplog problem, with its parameters and indices."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from siplog._cvxpy.atoms import Atoms, NotCoveredError, is_positive_constant, kind_of, operands_of
from siplog._cvxpy.constraint_duals import ConstraintDuals
from siplog._cvxpy.content import Content, check_variables, dense, exponential_cone, power_cone
from siplog._duals import Dual
from siplog._problem import Problem
from siplog._variables import identifier

MATRIX_ATTRIBUTES = {"symmetric", "PSD", "NSD", "hermitian"}
KNOWN_ATTRIBUTES = MATRIX_ATTRIBUTES | {
    "nonneg",
    "pos",
    "nonpos",
    "neg",
    "bounds",
    "complex",
    "imag",
    "diag",
    "sparsity",
}


def attributes_of(variable: Any) -> set[str]:
    given = {key: value for key, value in variable.attributes.items() if value is not None}
    return {key for key, value in given.items() if (len(value) if hasattr(value, "__len__") else value)}


class Translator:
    def __init__(self, problem: Any, for_all: Mapping[Any, Sequence[float]]) -> None:
        self.problem = problem
        self.content = Content()
        #: Constraints that the user did not list. They come after those, which keep their numbers.
        self.implied: list[Any] = []
        self.atoms = Atoms(self.content, self.leaf, self.rewritten, self.implied.append)
        self.domains: list[tuple[str, dict[str, Any]]] = []
        self.names: dict[int, str] = {}
        self._taken: set[str] = set()
        self._variables = 0
        for index, ends in for_all.items():
            if kind_of(index) != "Parameter" or index.size != 1 or len(ends) != 2:
                raise ValueError("for_all takes a scalar cvxpy.Parameter and two ends, as in {t: (0, 1)}")
            self.name(index)
        # The limits are tested before any constant is read.
        roots = [problem.objective.expr, *(one for own in problem.constraints for one in own.args)]
        for node in self.atoms.survey(roots):
            if kind_of(node) == "Variable":
                self.declare(node)
        self._for_all = {
            index.id: [self.atoms.formula(end) if hasattr(end, "parameters") else end for end in ends]
            for index, ends in for_all.items()
        }

    def name(self, leaf: Any) -> str:
        name = identifier(leaf.name())
        if name in self._taken:
            raise ValueError(f"two variables or parameters are named '{name}': give each its own name")
        self._taken.add(name)
        self.names[leaf.id] = name
        return name

    def indices_of(self, node: Any) -> dict[str, Any]:
        read = {parameter.id for parameter in node.parameters()} if self._for_all else set()
        return {self.names[key]: ends for key, ends in self._for_all.items() if key in read}

    def declare(self, variable: Any) -> None:
        name, attributes = self.name(variable), attributes_of(variable)
        for key in attributes - KNOWN_ATTRIBUTES:
            raise ValueError(f"from_cvxpy does not cover the attribute '{key}' of the variable '{name}'")
        stated: dict[str, Any] = (
            {"size": variable.shape if variable.ndim < 3 else variable.size} if variable.shape else {}
        )
        count = variable.size
        if attributes & MATRIX_ATTRIBUTES:
            if variable.ndim > 2:
                raise ValueError(f"from_cvxpy does not cover a stack of symmetric matrices, such as '{name}'")
            stated = {"hermitian" if "hermitian" in attributes else "symmetric": variable.shape[0]}
            count = count if "hermitian" in attributes else (count + variable.shape[0]) // 2
        elif attributes & {"complex", "imag"}:
            stated["complex"], count = True, 2 * count
        self._variables += count
        check_variables(self._variables, f"'{name}'")
        self.content.variables[name] = stated

    def variable(self, variable: Any) -> str:
        import cvxpy

        if variable.id not in self.names:
            self.declare(variable)
        name, attributes = self.names[variable.id], attributes_of(variable)
        free = np.ones(variable.shape, np.bool_)
        if "diag" in attributes:
            free = np.eye(variable.shape[0], dtype=np.bool_)
        if "sparsity" in attributes:
            free = ~free
            free[tuple(variable.sparse_idx)] = True
        if attributes & {"PSD", "NSD"}:
            self.implied.append(variable >> 0 if "PSD" in attributes else variable << 0)
        if attributes & {"nonneg", "pos", "nonpos", "neg"}:
            self.implied.append(variable >= 0 if attributes & {"nonneg", "pos"} else variable <= 0)
        if "imag" in attributes:
            self.implied.append(cvxpy.real(variable) == 0)
        if not free.all():
            self.implied.append(variable[~free] == 0)
        for key, bound in zip(("lower", "upper"), variable.attributes.get("bounds") or (), strict=False):
            if bound is not None:
                text = (
                    self.atoms.formula(bound)
                    if hasattr(bound, "parameters")
                    else self.content.constant(bound)
                )
                self.content.variables[name][key] = f"flatten({text})" if variable.ndim > 2 else text
        return self.content.shaped(name, variable.shape) if variable.ndim > 2 else name

    def leaf(self, leaf: Any) -> str:
        if kind_of(leaf) == "Variable":
            return self.variable(leaf)
        if leaf.id in self.names:
            return self.names[leaf.id]
        name = self.name(leaf)
        value = None if leaf.value is None else dense(leaf.value)
        # A bare number would let the data put an array in its place.
        default = {} if value is None else {"value": value}
        self.content.parameters[name] = value if leaf.shape and default else {"size": leaf.shape, **default}
        return name

    def rewritten(self, atom: Any) -> Any:
        """By CVXPY's own rule, which bounds the atom from one side by new variables and cones."""
        import cvxpy
        from cvxpy.reductions.dcp2cone.dcp2cone import Dcp2Cone

        reduction = Dcp2Cone()
        obstacles = {
            "": type(atom) not in reduction.cone_canon_methods,
            " of parameters alone": not self.atoms.reads_variables(atom),
            " of an index": self.indices_of(atom),
            " of complex numbers": any(one.is_complex() for one in operands_of(atom)),
            " in a problem that is not DCP": not self.problem.is_dcp(),
        }
        for obstacle in filter(obstacles.get, obstacles):
            raise NotCoveredError(
                f"from_cvxpy does not cover the atom '{kind_of(atom)}'{obstacle}, in {str(atom)[:80]}"
            )
        arguments = []
        for argument in atom.args:
            if argument.is_affine():
                arguments.append(argument)
                continue
            arguments.append(bound := cvxpy.Variable(argument.shape))
            self.implied.append(argument <= bound if argument.is_convex() else bound <= argument)
        expression, constraints = reduction.canonicalize_expr(atom, arguments, False)
        self.implied += constraints
        if atom.is_convex() and atom.is_nonneg():  # A power of it is convex only by this sign.
            self.implied.append(expression >= 0)
        return expression

    def semidefinite(self, matrix: Any, indices: dict[str, Any]) -> Dual:
        if matrix.ndim > 2:
            raise ValueError("from_cvxpy does not cover a stack of matrix inequalities: state each one")
        text = self.content.named(self.atoms.formula(matrix))
        if kind_of(matrix) != "Variable" or not matrix.is_hermitian():
            text = self.content.named(f"({text} + {text}')/2")
        order = matrix.shape[0]
        if not matrix.is_complex():
            return self.content.require_semidefinite(text, order, indices)
        # Written out, the embedding has its order even where the imaginary part cancels.
        if kind_of(matrix) != "Variable" or order == 1:
            text = f"[[real({text}), -imag({text})], [imag({text}), real({text})]]"
        return self.content.require_semidefinite(text, 2 * order, indices)

    def inequality(self, left: Any, right: Any, indices: dict[str, Any]) -> Dual:
        """An eigenvalue that depends on an index has to be a matrix inequality."""
        if kind_of(right) == "NegExpression" and kind_of(right.args[0]) == "lambda_max":
            left, right = right.args[0], -left
        if indices and kind_of(left) == "lambda_max" and right.is_affine():
            matrix, order = self.atoms.formula(left.args[0]), left.args[0].shape[0]
            return self.content.require_semidefinite(
                f"{self.atoms.formula(right)}*eye({order}) - {matrix}", order, indices
            )
        shape = np.broadcast_shapes(left.shape, right.shape)
        return self.content.require(
            f"{self.atoms.broadcast(left, shape)} <= {self.atoms.broadcast(right, shape)}", shape, indices
        )

    def cone(self, constraint: Any, indices: dict[str, Any]) -> Dual:
        kind, count = kind_of(constraint), constraint.args[0].size
        texts = [self.content.named(f"flatten({self.atoms.formula(one)})") for one in constraint.args]
        if kind == "SOC":
            lines = np.arange(constraint.args[1].size).reshape(
                (-1, count) if constraint.axis == 0 else (count, -1)
            )
            matrix = self.content.gathered(texts[1], lines.T if constraint.axis == 0 else lines)
            relations = [f"{self.content.by_rows('norm({0})', matrix, count)} <= {texts[0]}"]
        elif kind == "ExpCone":
            relations = exponential_cone(
                texts[0], texts[1], texts[2], is_positive_constant(constraint.args[1])
            )
        else:
            relations = power_cone(
                texts[0], texts[1], texts[2], self.content.constant(np.ravel(constraint.alpha.value))
            )
        self.domains += [(relation, indices) for relation in relations[1:]]
        return self.content.require(relations[0], (count,), indices)

    def require(self, constraint: Any) -> Dual:
        """A complex equality has its real parts, and then its imaginary ones."""
        kind, indices = kind_of(constraint), self.indices_of(constraint)
        if kind == "Inequality":
            return self.inequality(constraint.args[0], constraint.args[1], indices)
        if kind in ("NonPos", "NonNeg"):
            sign = "<=" if kind == "NonPos" else ">="
            return self.content.require(
                f"{self.atoms.formula(constraint.expr)} {sign} 0", constraint.shape, indices
            )
        if kind == "PSD":
            return self.semidefinite(constraint.expr, indices)
        if kind in ("SOC", "ExpCone", "PowCone3D"):
            return self.cone(constraint, indices)
        if kind == "PowConeND":
            return self.weighted_mean(constraint, indices)
        if kind not in ("Equality", "Zero"):
            raise ValueError(f"from_cvxpy does not cover the constraint '{kind}'")
        text = self.atoms.formula(constraint.expr)
        if constraint.expr.is_complex():
            name = self.content.named(text)
            text = f"[flatten(real({name})), flatten(imag({name}))]"
        return self.content.require_zero(
            text, (2,) * constraint.expr.is_complex() + constraint.shape, indices
        )

    def weighted_mean(self, constraint: Any, indices: dict[str, Any]) -> Dual:
        """|z| <= prod W^alpha where |z| <= t and sum alpha t log(t / W) <= 0."""
        import cvxpy

        W, z = constraint.args
        t = cvxpy.Variable(z.size, nonneg=True)
        rows, alpha = (
            cvxpy.reshape(
                one, (one.size // z.size, z.size) if constraint.axis == 0 else (z.size, -1), order="C"
            )
            for one in (W, constraint.alpha)
        )
        rows, alpha = (rows, alpha) if constraint.axis == 0 else (rows.T, alpha.T)
        spread = np.ones((rows.shape[0], 1)) @ cvxpy.reshape(t, (1, z.size), order="C")
        self.implied.append(cvxpy.sum(cvxpy.multiply(alpha, cvxpy.rel_entr(spread, rows)), axis=0) <= 0)
        return self.inequality(cvxpy.abs(cvxpy.reshape(z, z.size, order="C")), t, indices)


def from_cvxpy(problem: Any, for_all: Mapping[Any, Sequence[float]] | None = None) -> Problem:
    """The same problem, with its variables and parameters under their names.

    `for_all` gives the range of each cvxpy.Parameter that is an index. A constraint that reads it must hold
    over that whole range. The other parameters' values are defaults, which `solve` may replace.
    """
    if not hasattr(problem, "objective") or not hasattr(problem, "constraints"):
        raise TypeError(f"from_cvxpy takes a cvxpy.Problem, not a {type(problem).__name__}")
    translator = Translator(problem, for_all or {})
    if translator.indices_of(problem.objective):
        raise ValueError(
            "the objective cannot read an index: minimise a new variable that bounds it for all indices"
        )
    objective = translator.atoms.formula(problem.objective.expr)
    duals = {constraint.id: translator.require(constraint) for constraint in problem.constraints}
    for constraint in translator.implied:  # The list grows meanwhile.
        translator.require(constraint)
    for relation, indices in translator.domains:
        translator.content.require(relation, (), indices)
    sense = "maximize" if kind_of(problem.objective) == "Maximize" else "minimize"
    made = Problem(translator.content.stated(sense, objective))
    made._duals = ConstraintDuals(duals, translator.content.order)
    return made
