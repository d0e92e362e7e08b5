"""Reads result files."""

import csv
import itertools
import json
import os
import re
import zipfile
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siplog import _core
from siplog._inputs import Inputs, Path, Source
from siplog._problem import Problem, state
from siplog._results import Results, Study, doubts
from siplog._variables import entries_of_columns

Arrays = dict[str, NDArray[Any]]
#: The arrays, the names of the entries of x, and each factor's text levels.
Content = tuple[Arrays, list[str], list[list[str]]]

INTEGERS = ("instance", "iterations", "qps", "constraint", "format_version")
TEXTS = ("status", "feasibility", "message", "fingerprint", "method", "optimality")
RAGGED = ("tau", "y", "constraint", "ray", "support", "weights")


def _typed(key: str, values: Any) -> NDArray[Any]:
    return np.array(values, dtype=str if key in TEXTS else np.int64 if key in INTEGERS else np.float64)


def _padded(key: str, rows: list[Any]) -> NDArray[Any]:
    longest = _typed(key, max(rows, key=len))
    inner = (0,) if key in ("tau", "support") and longest.ndim == 1 else longest.shape[1:]
    padded = np.zeros((len(rows), max(len(longest), 1), *inner), longest.dtype)
    for k, row in enumerate(rows):
        if row:
            padded[k, : len(row)] = _typed(key, row)
    return padded


def _whole_lines(path: str) -> list[str]:
    """A last line without its end is where a run was cut."""
    with open(path, encoding="utf-8-sig") as file:
        return [line for line in file if line.endswith("\n") and line.strip()]


def _read_npz(path: str) -> Content:
    with zipfile.ZipFile(path) as archive, np.load(path) as stored:
        levels = archive.getinfo("support.npy").comment if "support" in stored else b""
        return dict(stored), archive.comment.decode().splitlines(), json.loads(levels or "[]")


def _number_levels(points: list[list[Any]]) -> list[list[str]]:
    """Puts each text's position in its place, and returns the texts."""
    positions: list[dict[str, int]] = [{} for _ in (points[0] if points else [])]
    for point in points:
        for f, value in enumerate(point):
            if isinstance(value, str):
                point[f] = positions[f].setdefault(value, len(positions[f]))
    return list(map(list, positions))


def _read_jsonl(path: str) -> Content:
    rows = [json.loads(line) for line in _whole_lines(path)]
    levels = _number_levels([point for row in rows for point in row.get("support", [])])
    # A resumed file of an older format has keys in its later rows that the earlier ones lack.
    missing: dict[str, Any] = {key: [] for key in RAGGED} | dict.fromkeys(TEXTS, "")
    columns = {key: [row.get(key, missing.get(key)) for row in rows] for key in rows[-1]}
    return {key: (_padded if key in RAGGED else _typed)(key, own) for key, own in columns.items()}, [], levels


def _numbers(columns: list[tuple[str, ...]], rows: int) -> NDArray[np.float64]:
    cells = [[cell or "nan" for cell in column] for column in columns]
    return np.array(cells, dtype=np.float64).reshape(len(columns), rows).T


def _level_or_number(cell: str) -> str | float:
    """The apostrophe is there for spreadsheets, which would run such text."""
    try:
        return float(cell)
    except ValueError:
        return re.sub(r"^'(?=[-=+@ \t])", "", cell)


def _design_columns(header: list[str]) -> dict[str, slice]:
    """Where a design's arrays lie in the columns after its efficiency bound.

    There are as many weights as entries of x, and each of those points has a column for each factor.
    """
    x = max(k for k, name in enumerate(header) if name.removeprefix("x.") == "X_1_1")
    points = len(header) - x
    weights = x - points
    factors = 0
    while factors < weights and header[weights - factors - 1].endswith(f"_{points}"):
        factors += 1
    support = efficiency = weights - factors * points
    while efficiency > 0 and header[efficiency - 1].removeprefix("candidate_efficiency.").startswith(
        "efficiency_"
    ):
        efficiency -= 1
    ends = itertools.pairwise((0, efficiency, support, weights, x, len(header)))
    keys = ("parameters", "candidate_efficiency", "support", "weights", "x")
    return {key: slice(*own) for key, own in zip(keys, ends, strict=True)}


def _read_support(
    columns: list[tuple[str, ...]], weights: NDArray[np.float64]
) -> tuple[Arrays, list[list[str]]]:
    factors = len(columns) // weights.shape[1]
    held = [np.flatnonzero(row > 0) for row in weights]
    cells = [
        [[columns[p * factors + f][k] for f in range(factors)] for p in own] for k, own in enumerate(held)
    ]
    points: list[list[Any]] = [point for row in cells for point in row]
    for f in range(factors):
        values = [_level_or_number(point[f]) for point in points]
        is_text = any(isinstance(value, str) for value in values)
        for point, value in zip(points, values, strict=True):
            point[f] = point[f] if is_text and not isinstance(value, str) else value
    levels = _number_levels(points)
    amounts = [list(row[own]) for row, own in zip(weights, held, strict=True)]
    return {"support": _padded("support", cells), "weights": _padded("weights", amounts)}, levels


def _read_csv(path: str) -> Content:
    header, *rows = csv.reader(_whole_lines(path))
    columns = list(zip(*rows, strict=True))
    first, end = header.index("fingerprint") + 1, len(header)
    is_design = header[first : first + 2] == ["logdet", "efficiency_bound"] and "weight_1" in header
    first += 2 * is_design
    arrays = {key: _typed(key, own) for key, own in zip(header[:first], columns, strict=False)}
    for key in ("criterion_value", "gap") if arrays["format_version"].max() > 1 else ():
        if header[end - 1] in (key, f"result.{key}") and (is_design or key == "gap"):
            end -= 1
            arrays[key] = _typed(key, columns[end])
    header, columns = header[first:end], columns[first:end]
    parts = _design_columns(header) if is_design else {"x": slice(None)}
    arrays |= {key: _numbers(columns[part], len(rows)) for key, part in parts.items() if key != "support"}
    levels: list[list[str]] = []
    if is_design:
        design, levels = _read_support(columns[parts["support"]], arrays["weights"])
        arrays |= design
    return arrays, entries_of_columns(header[parts["x"]]), levels


READERS = {".npz": _read_npz, ".jsonl": _read_jsonl, ".csv": _read_csv}


def load(path: Path, problem: Source | Problem | None = None) -> Results:
    """The results in a .npz, .jsonl or .csv file, of any format version.

    A CSV file has no multipliers. `value` needs the `problem` for a .jsonl file, which does not name the
    variables, and for a .npz file of format 1.
    """
    name = os.fspath(path)
    read = READERS.get(os.path.splitext(name)[1].lower())
    if read is None:
        raise ValueError(f"{name}: results are read from .npz, .jsonl or .csv")
    try:
        arrays, entries, levels = read(name)
        version = np.max(arrays.pop("format_version"))
        counts = dict(Counter(arrays["status"].tolist()))
    except (ValueError, LookupError, TypeError, zipfile.BadZipFile, csv.Error) as fault:
        raise ValueError(f"{name}: this is not a whole file of siplog's results: {fault}") from None
    if version > _core.format_version:
        raise ValueError(f"{name}: the file has format version {version}, which needs a later siplog")
    arrays.pop("fingerprint", None)
    arrays.setdefault("gap", np.full(len(arrays["status"]), np.nan))
    if "support" in arrays:
        # Format 1 has it only as the objective.
        arrays["criterion_value"] = arrays["objective"].copy()
    if problem is not None:
        inputs = Inputs()
        entries = state(inputs, problem).variable_names({})
        if len(entries) != arrays["x"].shape[1]:
            raise ValueError(
                f"{name}: x has {arrays['x'].shape[1]} entries, but the problem has {len(entries)}"
            )
    columns = [entry.replace("]", "").replace("[", "_").replace(",", "_") for entry in entries]
    columns = [f"x.{column}" if column in arrays and column != "x" else column for column in columns]
    summary = {
        "instances": len(arrays["status"]),
        "status": counts,
        "mean_iterations": float(arrays["iterations"].mean()),
        "mean_qps": float(arrays["qps"].mean()),
    }
    if "method" in arrays:
        summary["methods"] = dict(Counter(filter(None, arrays["method"].tolist())))
    summary |= doubts(arrays)
    names = {"x": columns or [f"x_{k + 1}" for k in range(arrays["x"].shape[1])], "variables": entries}
    return (Study if "support" in arrays else Results)(arrays, {**names, "levels": levels}, summary)
