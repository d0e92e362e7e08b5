"""Reads mappings, DataFrames and arrays by the rules for tables in files."""

import numbers
import sys
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siplog import _core

Floats = NDArray[np.float64]
#: A name; the numbers; the texts, if it holds levels; and why it has no numbers, if it has none.
FrameColumn = tuple[str, Floats, list[str], str]


class UnreadableError(ValueError):
    """Values that are not numbers. In a table that matters only if they are used."""


def _cell_number(cell: Any) -> float | None:
    pandas = sys.modules.get("pandas")
    if cell is None or cell is np.ma.masked or (pandas is not None and cell is pandas.NA):
        return np.nan
    if isinstance(cell, str):
        return _core.read_cell(cell)
    is_real = isinstance(cell, numbers.Number | np.bool_) and not isinstance(cell, complex)
    return float(cell) if is_real else None


def _unmasked(values: Any) -> NDArray[Any]:
    holds_masks = isinstance(values, list | tuple) and any(map(np.ma.isMaskedArray, values))
    if not (holds_masks or np.ma.isMaskedArray(values)):
        return np.asarray(values)
    if holds_masks:
        return np.asarray([_unmasked(item) for item in values])
    plain = np.asarray(values)
    return np.where(
        np.ma.getmaskarray(values), np.nan, plain if plain.dtype.kind in "fiub" else plain.astype(object)
    )


def is_complex(values: Any) -> bool:
    try:
        return not hasattr(values, "toarray") and bool(np.iscomplexobj(values))
    except ValueError:  # Rows that differ in length get their message later.
        return False


def as_numbers(name: str, values: Any) -> Floats:
    """In C order, with NaN for what is masked or missing."""
    if type(values) in (float, int) or (type(values) is np.ndarray and values.dtype == np.float64):
        return np.asarray(values, dtype=np.float64, order="C")
    try:
        array = _unmasked(values)
    except ValueError:
        raise UnreadableError(f"'{name}': its rows differ in length") from None
    if array.dtype.kind in "fiub":
        return np.asarray(array, dtype=np.float64, order="C")
    if hasattr(values, "toarray"):
        raise UnreadableError(f"'{name}': a sparse matrix is not supported: pass its toarray()")
    if array.dtype.kind not in "OU":
        raise UnreadableError(
            f"'{name}': the type '{array.dtype}' is not supported: use float64, float32 or integers"
        )
    if array.ndim == 1 and array.size > 0 and all(isinstance(cell, np.ndarray | list) for cell in array):
        return as_numbers(name, list(array))
    found = np.empty(array.shape)
    for position, cell in np.ndenumerate(array.astype(object)):
        number = _cell_number(cell)
        if number is None:
            row = f" in row {position[0]}" if position else ""
            raise UnreadableError(f"'{name}': {cell!r:.60}{row} is not a number")
        found[position] = number
    return found


def _warn_of_summaries(labels: Any, row_or_column: str = "row") -> None:
    if getattr(getattr(labels, "dtype", None), "kind", "O") not in "OU" or not np.iterable(labels):
        return
    for label in labels:
        if isinstance(label, str) and (warning := _core.summary_warning(row_or_column, label)):
            warnings.warn(warning, stacklevel=2)
            return


def is_frame(table: Any) -> bool:
    return hasattr(table, "columns") and hasattr(table, "iloc")


def as_array(name: str, values: Any) -> Floats:
    """The same for a parameter, which as a DataFrame or a Series may have totals and row numbers."""
    array = as_numbers(name, values)
    if hasattr(values, "iloc"):
        _warn_of_summaries(values.index)
    if is_frame(values) and array.shape[1] > 1:
        _warn_of_summaries(values.columns, "column")
        first = values.iloc[:, 0]
        may_label = first.dtype.kind in "iu" and isinstance(first.name, str)
        if may_label and (warning := _core.first_column_warning(first.name, array[:, 0].copy())):
            warnings.warn(f"'{name}': {warning}", stacklevel=2)
    return array


def _named_items(role: str, table: Any) -> list[tuple[Any, Any]]:
    if type(table) is dict:
        return list(table.items())
    if isinstance(table, np.ndarray) and table.dtype.names:
        return [(name, table[name]) for name in table.dtype.names]
    if is_frame(table):
        _warn_of_summaries(table.index)
        levels = [name for name in table.index.names if name is not None and name not in table.columns]
        return [*table.items(), *((name, table.index.get_level_values(name)) for name in levels)]
    if hasattr(table, "iloc"):
        raise ValueError(
            f"{role} is a Series: pass {{'name': series}} if it is one column, or to_dict() if it is one row"
        )
    if isinstance(table, Mapping) or hasattr(table, "keys"):
        return [(name, table[name]) for name in table.keys()]
    if isinstance(table, list | tuple) and table and isinstance(table[0], Mapping):
        raise ValueError(f"{role} is a list of dicts: pass pandas.DataFrame(rows), or one dict of columns")
    raise ValueError(
        f"{role} is of type {type(table).__name__}, which has no names for its values: "
        "pass a path, a DataFrame, or a dict such as {'name': values}"
    )


def columns_of(role: str, table: Any) -> Iterator[tuple[str, Any]]:
    """The names and values of what was given as `role`, which is data or parameters."""
    seen = set()
    for key, values in _named_items(role, table):
        name = str(key).strip()
        if name in seen:
            raise ValueError(f"{role}: the column '{name}' appears twice")
        seen.add(name)
        if getattr(values, "ndim", 1) == 1:
            _warn_of_summaries(values)
        yield name, values


def _frame_column(name: str, column: Any) -> FrameColumn:
    missing = np.asarray(column.isna())
    nothing = np.full(len(missing), np.nan)
    cells = [] if column.dtype.kind in "fiu" else column.tolist()
    present = [cell for cell, absent in zip(cells, missing, strict=False) if not absent]
    is_text = bool(present) and all(isinstance(cell, str | bool) for cell in present)
    texts = (
        ["" if absent else str(cell) for cell, absent in zip(cells, missing, strict=True)] if is_text else []
    )
    try:
        numbers = as_numbers(name, column)
    except UnreadableError as fault:
        return name, nothing, texts, str(fault)
    if numbers.ndim > 1:
        return name, nothing, [], f"'{name}': its cells hold arrays, and not single numbers"
    return name, numbers.copy(), texts, ""


def frame_columns(role: str, frame: Any) -> list[FrameColumn]:
    """For the readers of tables, which choose the columns that they use."""
    if frame.empty:
        raise ValueError(f"{role} is empty: the DataFrame has no rows, or no columns")
    return [_frame_column(name, column) for name, column in columns_of(role, frame)]
