"""The multipliers of one constraint, picked from the results' y, z and V."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
#: A second-order cone's point is at the tip if it is this small, beside 1 and the multiplier.
NEAR_TIP = 1e-5


class Dual(NamedTuple):
    """`place` is an inequality's number, or the start in z, or that among the matrix inequalities."""

    kind: str
    place: int
    shape: tuple[int, ...]
    indices: int = 0


def read_dual(results: Any, dual: Dual, order: int) -> Floats:
    """`order` is the sum of the matrix inequalities' orders. Over an index, the multipliers are added up."""
    size = int(np.prod(dual.shape))
    if dual.kind == "cuts":
        raise ValueError("a matrix inequality over an index has a dual at each point: read tau and y")
    if dual.kind == "equality":
        found = results.z[:, dual.place : dual.place + size].copy()
    elif dual.kind == "semidefinite":
        block = slice(first := results.V.shape[1] - order + dual.place, first + dual.shape[0])
        found = results.V[:, block, block].copy()
    else:
        found = np.zeros((len(results), size))
        instance, listed = np.nonzero((results.constraint == dual.place) & (results.y > 0))
        entry = results.tau[instance, listed, dual.indices].astype(int) - 1 if size > 1 else 0 * listed
        np.add.at(found, (instance, entry), results.y[instance, listed])
    found[~np.isin(results.status, ["solved", "infeasible"])] = np.nan
    return np.asarray(found.reshape(len(results), *dual.shape))


# A cone that is stated as g(s) <= 0, with the multiplier w, has the dual -w grad g(s). The points lie along
# the last axis.


def second_order_dual(w: Floats, points: Floats) -> Floats:
    """The rest is NaN at the tip, where the gradient does not tell."""
    length = np.linalg.norm(points[..., 1:], axis=-1, keepdims=True)
    at_tip = (length < NEAR_TIP * np.minimum(w[..., None], 1)) | (length == 0)
    rest = np.where(at_tip, np.nan, -points[..., 1:] / np.where(at_tip, 1, length))
    return _weighted(w, np.concatenate([np.ones_like(length), rest], axis=-1))


def exponential_dual(w: Floats, points: Floats, y_is_positive_constant: bool) -> Floats:
    _, y, z = np.moveaxis(points, -1, 0)
    with np.errstate(all="ignore"):
        direction = np.stack([-np.ones_like(y), np.log(z / y) - 1, y / z], axis=-1)
        return _weighted(w * z / y if y_is_positive_constant else w, direction)


def power_dual(w: Floats, points: Floats, exponent: Floats) -> Floats:
    x, y, z = np.moveaxis(points, -1, 0)
    with np.errstate(all="ignore"):
        mean = x**exponent * y ** (1 - exponent)
        return _weighted(w, np.stack([exponent * mean / x, (1 - exponent) * mean / y, -np.sign(z)], axis=-1))


def _weighted(w: Floats, directions: Floats) -> Floats:
    return np.where(w[..., None] == 0, 0, w[..., None] * directions)
