"""The duals of a translated problem's constraints, in CVXPY's shapes and signs."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from siplog._cvxpy.atoms import is_positive_constant, kind_of
from siplog._duals import Dual, exponential_dual, power_dual, read_dual, second_order_dual


def _values(results: Any, expression: Any) -> NDArray[np.float64]:
    """Of an affine expression at each answer."""
    import cvxpy

    values = {id(variable): results.value(variable) for variable in expression.variables()}
    found = np.full((len(results), *expression.shape), np.nan)
    for k in np.flatnonzero(results.solved):
        found[k] = expression.tree_copy({key: cvxpy.Constant(own[k]) for key, own in values.items()}).value
    return found


def _cone_dual(results: Any, constraint: Any, w: NDArray[np.float64]) -> list[NDArray[np.float64]]:
    kind, count = kind_of(constraint), len(results)
    if constraint.parameters() or kind == "PowConeND":
        raise ValueError(
            f"this {kind} has no dual here: equate its arguments to new variables, and take those duals"
        )
    values = [_values(results, argument) for argument in constraint.args]
    if kind == "SOC":
        by_columns = constraint.axis == 0 and constraint.args[1].ndim == 2
        lines = (values[1].swapaxes(1, 2) if by_columns else values[1]).reshape(*w.shape, -1)
        rest = second_order_dual(w, np.concatenate([values[0].reshape(*w.shape, 1), lines], axis=-1))[..., 1:]
        return [
            w.reshape(values[0].shape),
            (rest.swapaxes(1, 2) if by_columns else rest).reshape(values[1].shape),
        ]
    points = np.stack([own.reshape(count, -1) for own in values], axis=-1)
    if kind == "ExpCone":
        found = exponential_dual(w, points, is_positive_constant(constraint.args[1]))
    else:
        found = power_dual(w, points, np.ravel(constraint.alpha.value))
    return [found[..., k].reshape(own.shape) for k, own in enumerate(values)]


class ConstraintDuals(NamedTuple):
    by_id: dict[int, Dual]
    order: int

    def of(self, results: Any, constraint: Any) -> Any:
        if getattr(constraint, "id", None) not in self.by_id:
            raise ValueError("this is not one of the problem's constraints")
        dual = self.by_id[constraint.id]
        found = read_dual(results, dual, self.order)
        if kind_of(constraint) in ("SOC", "ExpCone", "PowCone3D", "PowConeND"):
            return _cone_dual(results, constraint, found)
        if dual.shape == constraint.shape:
            return found
        if dual.kind == "equality":
            return found[:, 0] + 1j * found[:, 1]
        # V . [A, -B; B, A] is the real part of trace(Z (A + iB)).
        m = constraint.shape[0]
        return found[:, :m, :m] + found[:, m:, m:] + 1j * (found[:, m:, :m] - found[:, :m, m:])
