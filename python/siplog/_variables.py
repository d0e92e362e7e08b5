"""Finds the user's variables in x, from the names of its entries."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: Of the real or the imaginary part of a complex variable.
PART_COLUMN = re.compile(r"(\w+\.(?:real|imag))((?:_\d+){0,2})")


def identifier(name: str) -> str:
    """The nearest name that a formula can use."""
    plain = re.sub(r"[^\w]", "_", name)
    return f"_{plain}" if plain[:1].isdigit() or plain in ("", "pi") else plain


def _subscripts(entry: str, name: str) -> tuple[int, ...] | None:
    match = re.fullmatch(re.escape(name) + r"\[(\d+(?:,\d+)?)\]", entry)
    return tuple(int(k) - 1 for k in match[1].split(",")) if match else None


def positions_of(name: str, entries: Sequence[str]) -> NDArray[np.int64]:
    """Where each entry of the variable is in x. A symmetric matrix has both of its triangles."""
    if name in entries:
        return np.array(entries.index(name))
    found = {own: k for k, entry in enumerate(entries) if (own := _subscripts(entry, name))}
    if not found:
        names = dict.fromkeys(re.split(r"[\[.]", entry)[0] for entry in entries)
        raise ValueError(f"'{name}' is not a variable: the variables are {', '.join(names)}")
    positions = np.full(np.max(list(found), axis=0) + 1, -1)
    for own, k in found.items():
        positions[own] = k
    return np.where(positions < 0, positions.T, positions) if positions.min() < 0 else positions


def value_in(x: NDArray[np.float64], name: str, entries: Sequence[str]) -> NDArray[Any]:
    """A Hermitian matrix has its imaginary parts only above the diagonal."""
    if not any(entry.partition("[")[0] == f"{name}.real" for entry in entries):
        return np.asarray(x[:, positions_of(name, entries)])
    positions = positions_of(f"{name}.real", entries)
    value = x[:, positions].astype(complex)
    imaginary = x[:, [entry.partition("[")[0] == f"{name}.imag" for entry in entries]]
    if imaginary.shape[1] == positions.size:
        value.imag = imaginary.reshape(value.shape)
    else:
        i, j = np.triu_indices(len(positions), 1)
        value.imag[:, i, j], value.imag[:, j, i] = imaginary, -imaginary
    return value


def entries_of_columns(columns: Sequence[str]) -> list[str]:
    """The names behind CSV columns, which have X_1_2 for X[1,2]. An array's columns count up from 1."""
    columns = [column if PART_COLUMN.fullmatch(column) else column.removeprefix("x.") for column in columns]
    entries: list[str] = []
    stem = None
    for column, following in zip(columns, [*columns[1:], ""], strict=True):
        if part := PART_COLUMN.fullmatch(column):
            stem = part[1] if part[2] else None
        elif not (stem and re.fullmatch(re.escape(stem) + r"(_\d+){1,2}", column)):
            matrix = column.endswith("_1_1") and following in (f"{column[:-4]}_1_2", f"{column[:-4]}_2_1")
            stem = column[:-4] if matrix else column[:-2] if column.endswith("_1") else None
        entries.append(f"{stem}[{column[len(stem) + 1 :].replace('_', ',')}]" if stem else column)
    return entries
