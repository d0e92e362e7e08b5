"""A problem on a grid of T, and its conic form."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.float64]


@dataclass
class MaxDet:
    """minimise c'v - mu logdet(F0 + sum v_i F[i]) subject to C v <= d and G v = h"""

    c: Floats
    mu: float
    F0: Floats
    F: Floats
    C: Floats
    d: Floats
    G: Floats
    h: Floats
    interior: Floats
    """A v at which the matrix is positive definite."""

    def matrix(self, v: Floats) -> Floats:
        return np.asarray(self.F0 + np.tensordot(v, self.F, 1))


@dataclass
class Answer:
    v: Floats
    dual_matrix: Floats
    multipliers: Floats
    seconds: float
    claims_success: bool


def symmetric_basis(m: int) -> Floats:
    rows, columns = np.triu_indices(m)
    basis = np.zeros((len(rows), m, m))
    basis[np.arange(len(rows)), rows, columns] = basis[np.arange(len(rows)), columns, rows] = 1
    return basis


class Conic:
    """minimise c'w subject to b - A w in zero x nonnegative x semidefinite x exponential cones.

    logdet F >= sum u_i if [F Z; Z' diag Z] is semidefinite for a lower triangular Z with Z_ii >= exp(u_i).
    With `native`, one logdet cone (t, 1, F) takes the place of all that.
    """

    def __init__(self, problem: MaxDet, lower_by_columns: bool, native: bool = False) -> None:
        self.problem = problem
        m, n = len(problem.F0), len(problem.c)
        self.order = m if native else 2 * m
        self.rows, self.columns = (
            np.triu_indices(self.order) if lower_by_columns else np.tril_indices(self.order)
        )
        self.scale = np.where(self.rows == self.columns, 1, np.sqrt(2))
        self.linear = len(problem.h) + len(problem.d)
        self.first_of_matrix = self.linear + (2 if native else 0)
        extra = 1 if native else m * (m + 1) // 2 + m

        squares = np.zeros((1 + n + extra, self.order, self.order))
        squares[: 1 + n, :m, :m] = [problem.F0, *problem.F]
        other = np.zeros((2 if native else 3 * m, 1 + n + extra))
        if native:
            other[0, -1] = other[1, 0] = 1
        for k, (i, j) in enumerate([] if native else zip(*np.tril_indices(m), strict=True), start=1 + n):
            squares[k, i, m + j] = squares[k, m + j, i] = 1
            if i == j:
                squares[k, m + i, m + i] = other[3 * i, i - m] = other[3 * i + 1, 0] = other[3 * i + 2, k] = 1
        packed = (squares[:, self.rows, self.columns] * self.scale).T
        linear = np.column_stack(
            [np.r_[problem.h, problem.d], -np.vstack([problem.G, problem.C]), np.zeros((self.linear, extra))]
        )
        affine = np.vstack([linear, other, packed] if native else [linear, packed, other])
        self.b, self.A = affine[:, 0].copy(), sparse.csc_matrix(-affine[:, 1:])
        self.c = np.r_[
            problem.c, [problem.mu] if native else np.r_[np.zeros(extra - m), np.full(m, -problem.mu)]
        ]

    def answer(self, w: Floats, z: Floats, seconds: float, success: bool) -> Answer:
        dual = np.zeros((self.order, self.order))
        entries = z[self.first_of_matrix : self.first_of_matrix + len(self.scale)] / self.scale
        dual[self.rows, self.columns] = dual[self.columns, self.rows] = entries
        m = len(self.problem.F0)
        return Answer(
            w[: len(self.problem.c)], dual[:m, :m], z[len(self.problem.h) : self.linear], seconds, success
        )
