"""CVXPY's standard form, minimise c'x subject to s = b - Ax in a product of cones, as a siplog problem."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from numpy.typing import NDArray

from siplog._cvxpy.content import Content, check_variables, exponential_cone, power_cone
from siplog._duals import Dual, Floats, exponential_dual, power_dual, read_dual, second_order_dual

Rows = NDArray[np.int64]

#: A gradient is known to about this share, and a dual at a tip not at all.
SMOOTH_MOBILITY = 1e-3
#: Keeps round-off in the slope from moving the duals along directions that A hardly sees.
DAMPING = 1e-7


def _bound_rows(data: Any) -> tuple[list[Any], list[Floats]]:
    """The variables' finite bounds, as more of A and b."""
    identity = scipy.sparse.identity(len(data["c"]), format="csr")
    given = [
        (sign, data[key])
        for sign, key in ((-1, "lower_bounds"), (1, "upper_bounds"))
        if data.get(key) is not None
    ]
    return [sign * identity[np.isfinite(ends)] for sign, ends in given], [
        sign * ends[np.isfinite(ends)] for sign, ends in given
    ]


def _blocks(rows: Rows, constraints: Any) -> list[Rows]:
    """A constraint may be a stack of matrices. Its rows are in Fortran order."""
    blocks: list[Rows] = []
    for shape in [one.shape for one in constraints if type(one).__name__ == "PSD"]:
        own, rows = np.split(rows, [np.prod(shape)])
        blocks.extend(own.reshape(shape, order="F").reshape(-1, *shape[-2:]))
    return blocks


class ConeProblem:
    """Each cone is known by the numbers of its rows."""

    def __init__(self, data: Any) -> None:
        c, b, dims = data["c"], data["b"], data["dims"]
        bounds, ends = _bound_rows(data)
        self.c, self.A, self.b = (
            c,
            scipy.sparse.csr_matrix(scipy.sparse.vstack([data["A"], *bounds])),
            np.concatenate([b, *ends]),
        )
        self.A.eliminate_zeros()
        sizes = [dims.zero, dims.nonneg, sum(dims.soc), sum(m * m for m in dims.psd), 3 * dims.exp]
        self.zero, nonnegative, second_order, semidefinite, exponential, power = np.split(
            np.arange(len(b)), np.cumsum(sizes)
        )
        nonnegative = np.append(nonnegative, np.arange(len(b), len(self.b)))
        self.nonnegative = nonnegative[self.b[nonnegative] < np.inf]
        self.second_order = np.split(second_order, np.cumsum(dims.soc))[:-1]
        self.semidefinite = _blocks(semidefinite, data["param_prob"].constraints)
        self.exponential, self.power, self.exponents = (
            exponential.reshape(-1, 3),
            power.reshape(-1, 3),
            np.array(dims.p3d),
        )
        self._take_contradictions()
        self.bounds = data.get("lower_bounds"), data.get("upper_bounds")
        self.kept = np.ones(len(c), bool)
        self.logdets: list[tuple[float, Rows]] = []
        self.semidefinite = [rows for rows in self.semidefinite if not self._take_logdet(rows)]
        check_variables(int(self.kept.sum()), "the standard form")
        self.content = Content()
        self._linear: list[tuple[Rows, Dual]] = []
        self._curved: list[tuple[Rows, Dual, Callable[[Floats, Floats], Floats]]] = []
        self._kept_columns = self.A[:, self.kept]

    def _take_contradictions(self) -> None:
        """A cone with a negative constant for a side has no formula. That one inequality stands for it."""
        is_negative = (self.A.getnnz(axis=1) == 0) & (self.b < 0)
        sides = np.concatenate([self.exponential[:, 1:].ravel(), self.power[:, :2].ravel()])
        self.nonnegative = np.append(self.nonnegative, sides[is_negative[sides]])
        self.exponential = self.exponential[~is_negative[self.exponential[:, 1:]].any(axis=1)]
        possible = ~is_negative[self.power[:, :2]].any(axis=1)
        self.power, self.exponents = self.power[possible], self.exponents[possible]

    def _plain_variables(self, rows: Rows) -> Rows | None:
        """The variables that these entries of s are, if each is just one."""
        own = self.A[rows]
        is_plain = np.all(np.diff(own.indptr) == 1) and np.all(own.data == -1) and not self.b[rows].any()
        return np.asarray(own.indices, dtype=np.int64) if is_plain else None

    def _take_logdet(self, block: Rows) -> bool:
        """CVXPY states log_det(E) as sum t, with t <= log(diag Z) and [Diag Z, Z; Z', E] >> 0 for a
        triangular Z. Where only the objective reads t, siplog's own logdet needs none of those variables.
        """
        m = len(block) // 2
        if len(block) % 2 or len(self.exponential) < m:
            return False
        upper = np.triu_indices(m)

        Z, diagonal = self._plain_variables(block[m:, :m].T[upper]), self._plain_variables(np.diag(block)[:m])
        mirrored = self._plain_variables(block[:m, m:][upper])
        border = np.setdiff1d(block, block[m:, m:])
        if (
            Z is None
            or diagonal is None
            or mirrored is None
            or self.A[border].nnz != 2 * len(Z) + m
            or self.b[border].any()
        ):
            return False
        reads = self.A[self.exponential[:, 2]][:, diagonal].getnnz(axis=1) > 0
        logs = self.exponential[reads]
        t, arguments = self._plain_variables(logs[:, 0]), self._plain_variables(logs[:, 2])
        if t is None or arguments is None or not np.array_equal(arguments, diagonal):
            return False
        own = np.concatenate([Z, t])
        if not (
            np.array_equal(Z, mirrored)
            and np.array_equal(Z[upper[0] == upper[1]], diagonal)
            and len(np.unique(own)) == len(own)
            and self.A[:, own].nnz == 2 * len(Z) + 3 * m
            and self.A[logs[:, 1]].nnz == 0
            and np.all(self.b[logs[:, 1]] == 1)
            and not self.c[Z].any()
            and np.all(self.c[t] == self.c[t[0]])
            and self.c[t[0]] < 0
        ):
            return False
        self.logdets.append((-float(self.c[t[0]]), block[m:, m:]))
        self.exponential = self.exponential[~reads]
        self.kept[own] = False
        return True

    def _slacks(self, rows: Rows) -> str:
        """Those entries of s, in the shape of `rows`."""
        product = self.content.sparse_product(self._kept_columns[rows.ravel()], "x")
        slacks = f"({self.content.constant(self.b[rows.ravel()])} - {product})"
        return self.content.named(slacks if rows.ndim == 1 else self.content.shaped(slacks, rows.shape))

    def _symmetric(self, rows: Rows) -> str:
        return "({0} + {0}')/2".format(self._slacks(rows))

    def _require_curved(
        self, rows: Rows, relations: list[str], dual: Callable[[Floats, Floats], Floats]
    ) -> None:
        self._curved.append((rows, self.content.require(relations[0], (len(rows),)), dual))
        for domain in relations[1:]:
            self.content.require(domain, ())

    def _require_exponential(self, rows: Rows, constant: bool) -> None:
        x, y, z = map(self._slacks, rows.T)
        self._require_curved(
            rows, exponential_cone(x, y, z, constant), lambda w, s: exponential_dual(w, s, constant)
        )

    def stated(self) -> dict[str, Any]:
        content = self.content
        content.variables["x"] = {"size": int(self.kept.sum())}
        if len(self.zero):
            self._linear.append(
                (self.zero, content.require_zero(f"-{self._slacks(self.zero)}", self.zero.shape))
            )
        if len(self.nonnegative):
            self._linear.append(
                (
                    self.nonnegative,
                    content.require(f"{self._slacks(self.nonnegative)} >= 0", self.nonnegative.shape),
                )
            )
        for rows in self.semidefinite:
            self._linear.append((rows, content.require_semidefinite(self._symmetric(rows), len(rows))))
        for size in sorted({len(rows) for rows in self.second_order}):
            rows = np.array([own for own in self.second_order if len(own) == size])
            norms = content.by_rows("norm({0})", self._slacks(rows[:, 1:]), len(rows)) if size > 1 else "0"
            self._require_curved(rows, [f"{norms} <= {self._slacks(rows[:, 0])}"], second_order_dual)
        middle = self.exponential[:, 1]
        is_constant = (self.A[middle].getnnz(axis=1) == 0) & (self.b[middle] > 0)
        for constant in np.unique(is_constant):
            self._require_exponential(self.exponential[is_constant == constant], bool(constant))
        if len(self.power):
            x, y, z = map(self._slacks, self.power.T)
            relations = power_cone(x, y, z, content.constant(self.exponents))
            self._require_curved(self.power, relations, lambda w, s: power_dual(w, s, self.exponents))
        logdets = "".join(f" - {weight!r}*logdet({self._symmetric(rows)})" for weight, rows in self.logdets)
        return content.stated("minimize", f"dot({content.constant(self.c[self.kept])}, x){logdets}")

    def primal(self, results: Any) -> Floats:
        """The variables that stood for a logdet stay 0. CVXPY does not show them, but insists on bounds."""
        x = np.zeros(len(self.c))
        x[self.kept] = np.nan_to_num(results.x[0])
        return x if all(ends is None for ends in self.bounds) else np.clip(x, *self.bounds)

    def dual(self, results: Any) -> Floats:
        """The z in the dual cone with c + A'z = 0, or with A'z = 0 in a proof of infeasibility.

        A curved cone's part is its gradient, moved by the least that makes this hold. At a tip, that alone
        tells the part.
        """
        slacks, z = self.b - self.A @ self.primal(results), np.zeros(len(self.b))
        for rows, dual in self._linear:
            z[rows] = read_dual(results, dual, self.content.order)[0]
        for weight, rows in self.logdets if results.solved[0] else []:
            z[rows] = weight * np.linalg.pinv((slacks[rows] + slacks[rows].T) / 2, hermitian=True)
        mobility = np.zeros(len(self.b))
        for rows, dual, of_cone in self._curved:
            w = read_dual(results, dual, self.content.order)[0]
            found = of_cone(w, slacks[rows])
            z[rows] = np.nan_to_num(found, nan=0, posinf=0, neginf=0)
            mobility[rows] = np.where(np.isfinite(found), SMOOTH_MOBILITY, 1) * abs(z[rows]).max(
                axis=1, keepdims=True
            )
        if mobility.any():
            slope = results.solved[0] * self.c[self.kept] + self._kept_columns.T @ z
            moves = self._kept_columns.T @ scipy.sparse.diags(mobility)
            z -= (
                mobility
                * scipy.sparse.linalg.lsqr(
                    moves, slope, damp=DAMPING * mobility.max(), atol=DAMPING**2, btol=DAMPING
                )[0]
            )
        return z
