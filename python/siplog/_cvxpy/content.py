"""A problem file's content, built up from arrays. Its formulas do not grow with their sizes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from siplog._duals import Dual

MOST_VARIABLES = 2080


def dense(value: Any) -> NDArray[Any]:
    array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    return array.astype(np.complex128 if np.iscomplexobj(array) else np.float64)


def check_variables(count: int, name: str) -> None:
    if count > MOST_VARIABLES:
        raise ValueError(f"{name} takes the problem past the limit of {MOST_VARIABLES} variables")


def root_of(matrix: np.ndarray) -> np.ndarray | None:
    """R with R'R = matrix and a row for each unit of rank; None unless the matrix is semidefinite and not 0.

    Pivoted Cholesky in extended precision keeps the range of a singular matrix, which eigenvectors blur.
    """
    if np.count_nonzero(matrix) == np.count_nonzero(np.diag(matrix) > 0):
        return np.sqrt(matrix[np.diag(matrix) > 0]) if matrix.any() else None
    scales = np.sqrt(abs(np.diag(matrix))) + (np.diag(matrix) == 0)
    rest = (matrix + matrix.T).astype(np.longdouble) / 2 / scales / scales[:, None]
    negligible = 16 * len(rest) * np.finfo(float).eps
    rows = []
    while rest[(pivot := np.argmax(np.diag(rest))), pivot] > negligible:
        rows.append(rest[pivot] / np.sqrt(rest[pivot, pivot]))
        rest -= np.outer(rows[-1], rows[-1])
    return (np.array(rows) * scales).astype(float) if rows and abs(rest).max() <= 4 * negligible else None


class Content:
    """Each `require` method returns where the results will have the multipliers."""

    def __init__(self) -> None:
        self.variables: dict[str, Any] = {}
        self.parameters: dict[str, Any] = {}
        self.definitions: dict[str, str] = {}
        self.constraints: list[dict[str, Any]] = []
        #: The sum of the orders of the matrix inequalities, which come last in V.
        self.order = 0
        self._equalities = 0
        self._constants: dict[tuple[Any, ...], str] = {}

    def stated(self, sense: str, objective: str) -> dict[str, Any]:
        return {
            "variables": self.variables,
            sense: objective,
            "define": self.definitions,
            "constraint": self.constraints,
            "parameters": self.parameters,
        }

    def constant(self, value: Any) -> str:
        numbers = dense(value)
        if numbers.ndim == 0 and np.isfinite(numbers):
            imaginary = f" + {float(numbers.imag)!r}j" if numbers.imag else ""
            return f"({float(numbers.real)!r}{imaginary})"
        key = (numbers.shape, numbers.tobytes())
        name = self._constants.setdefault(key, f"_constant{len(self._constants) + 1}")
        self.parameters[name] = numbers
        return name

    def named(self, formula: str) -> str:
        if formula.isidentifier():
            return formula
        name = f"_term{len(self.definitions) + 1}"
        self.definitions[name] = formula
        return name

    def gathered(self, entries: str, positions: Any) -> str:
        """The entries at these positions in C order, counted from 0."""
        return f"flatten({entries})[{self.constant(np.asarray(positions) + 1)}]"

    def shaped(self, entries: str, shape: tuple[int, ...]) -> str:
        return self.gathered(entries, np.arange(np.prod(shape, dtype=int)).reshape(shape))

    def products(self, groups: Any, first: str, second: str) -> str:
        return f"dot_by({self.constant(np.ravel(groups) + 1)}, {first}, {second})"

    def sparse_product(self, matrix: Any, vector: str) -> str:
        """A last entry of 0 gives the product its length."""
        entries = matrix.tocoo()
        return self.products(
            np.append(entries.row, matrix.shape[0] - 1),
            self.constant(np.append(entries.data, 0)),
            self.gathered(vector, np.append(entries.col, 0)),
        )

    def by_rows(self, pattern: str, matrix: str, rows: int) -> str:
        return f"stack(_row, 1, {rows}, {pattern.format(f'{self.named(matrix)}[_row, :]')})"

    def require(self, relation: str, shape: tuple[int, ...], for_all: dict[str, Any] | None = None) -> Dual:
        self.constraints.append({"require": relation} | ({"for_all": for_all} if for_all else {}))
        return Dual("inequality", len(self.constraints) - 1, shape, len(for_all or ()))

    def require_zero(
        self, formula: str, shape: tuple[int, ...], for_all: dict[str, Any] | None = None
    ) -> Dual:
        self.require(f"{formula} == 0", shape, for_all)
        first, self._equalities = self._equalities, self._equalities + int(np.prod(shape))
        return Dual("equality", first, shape)

    def require_semidefinite(self, matrix: str, order: int, for_all: dict[str, Any] | None = None) -> Dual:
        """For a complex matrix, `order` is that of its real embedding."""
        self.require(f"{matrix} >> 0", (), for_all)
        first, self.order = self.order, self.order + (0 if for_all else order)
        return Dual("cuts" if for_all else "semidefinite", first, (order, order))


def exponential_cone(x: str, y: str, z: str, y_is_positive_constant: bool) -> list[str]:
    """y exp(x / y) <= z, and then its domain."""
    if y_is_positive_constant:
        return [f"{y}*exp({x}/{y}) <= {z}"]
    return [f"{x} + {y}*log({y}/{z}) <= 0", f"{y} >= 0", f"{z} >= 0"]


def power_cone(x: str, y: str, z: str, exponent: str) -> list[str]:
    return [f"abs({z}) <= {x}^{exponent}*{y}^(1 - {exponent})", f"{x} >= 0", f"{y} >= 0"]
