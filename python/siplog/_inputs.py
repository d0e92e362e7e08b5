"""Turns what users pass into the library's problems."""

import json
import numbers
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siplog import _core
from siplog._tables import UnreadableError, as_numbers, columns_of

Path = str | os.PathLike[str]
Source = Path | Mapping[str, Any]

FAMILIES = {"lsiplog": _core.Problem.lsiplog, "nsiplog": _core.Problem.nsiplog}
GENERAL_ARRAYS = ("c", "Q", "F0", "F", "G", "h", "C", "d", "A", "b", "lower", "upper")
DEFAULT_ORDER = 10
LARGE_ARRAY = 1000


def to_toml(value: Any) -> str:
    """One TOML value, so that a dict goes through the same reader as a file."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{to_toml(str(key))} = {to_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, str | os.PathLike):
        return json.dumps(os.fspath(value), ensure_ascii=False)
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, numbers.Real):
        return repr(float(value))
    if isinstance(value, np.ndarray):
        return to_toml((as_numbers("an array", value) if np.ma.is_masked(value) else value).tolist())
    if isinstance(value, list | tuple | range):
        return "[" + ", ".join(map(to_toml, value)) + "]"
    raise ValueError(f"a problem cannot hold {value!r}")


def with_listed_points(constraint: Any) -> Any:
    """An array under for_each lists points, even if it has two entries as a range has."""
    listed = constraint.get("for_each") if isinstance(constraint, Mapping) else None
    if isinstance(listed, np.ndarray) and not listed.dtype.names:
        raise ValueError("for_each needs a name for its array, as in {'t': points}")
    if listed is None or isinstance(listed, str | os.PathLike | list | tuple | numbers.Number):
        return constraint
    indices = {
        name: values
        if isinstance(values, list | tuple | Mapping | str)
        else {"values": as_numbers(name, values)}
        for name, values in columns_of("for_each", listed)
    }
    return {**constraint, "for_each": indices}


def split_off_arrays(problem: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The problem with only the sizes of its large parameters, and those, which need not go through text."""
    stated = dict(problem)
    for key in stated.keys() & {"constraint", "constraints"}:
        given = stated[key]
        stated[key] = (
            list(map(with_listed_points, given))
            if isinstance(given, list | tuple)
            else with_listed_points(given)
        )
    if not isinstance(stated.get("parameters"), Mapping):
        return stated, {}
    parameters = {
        name: as_numbers(name, values) if hasattr(values, "iloc") else values
        for name, values in stated["parameters"].items()
    }
    large = {
        name: values
        for name, values in parameters.items()
        if isinstance(values, np.ndarray) and values.size > LARGE_ARRAY
    }
    stated["parameters"] = parameters | {name: {"size": values.shape} for name, values in large.items()}
    return stated, large


def plain_values(value: Any) -> Any:
    """With dicts of lists for DataFrames, and lists for Series and the like."""
    if hasattr(value, "columns") or isinstance(value, Mapping):
        return {name: plain_values(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain_values, value))
    return value.tolist() if hasattr(value, "tolist") and not isinstance(value, np.ndarray) else value


def with_plain_design(content: Mapping[str, Any]) -> dict[str, Any]:
    """A DataFrame may stand for a list of runs, and as the region it lists the allowed points."""
    plain: dict[str, Any] = plain_values(content)
    design = content.get("design")
    if isinstance(design, Mapping) and hasattr(design.get("region"), "columns"):
        missing = design["region"].isna()
        if missing.any(axis=None):
            row = missing.any(axis=1).idxmax()
            raise ValueError(f"the region's row {row!r} has a missing value: fill it in, or remove the row")
        plain["design"]["region"] = design["region"].to_dict("records")
    return plain


def toml_document(table: Mapping[str, Any]) -> str:
    return "\n".join(f"{to_toml(str(key))} = {to_toml(value)}" for key, value in table.items())


def check_source(source: object) -> None:
    if not isinstance(source, str | os.PathLike | Mapping):
        raise TypeError(
            f"the problem must be a family's name, a path or a dict, not of type {type(source).__name__}: "
            "pass arrays by keyword, and a table as parameters"
        )


def check_keywords(arrays: Mapping[str, Any]) -> None:
    """Further keywords are arrays, so text or a flag among them is meant as an option of the program."""
    for name, value in arrays.items():
        if name in ("report", "resume") and isinstance(value, str | os.PathLike | bool):
            raise ValueError(f"solve has no option '{name}': use the siplog command for that")
        if isinstance(value, str | os.PathLike):
            raise ValueError(
                f"unknown option '{name}': further keywords take arrays of numbers, not {value!r}"
            )


class Inputs:
    """Builds one problem, and keeps alive the arrays that the library reads in place."""

    def __init__(self) -> None:
        self._held: list[NDArray[np.float64]] = []
        self.files: list[str] = []

    def numbers(self, name: str, values: Any) -> NDArray[np.float64]:
        self._held.append(as_numbers(name, values))
        return self._held[-1]

    def bind(self, problem: _core.Problem | _core.DesignProblem, data: Any, parameters: Any) -> None:
        for role, given, read in (
            ("data", data, problem.set_data),
            ("parameters", parameters, problem.set_parameters),
        ):
            if isinstance(given, str | os.PathLike):
                self.files.append(os.fspath(given))
                read(self.files[-1])
            elif given is not None:
                for name, values in columns_of(role, given):
                    try:
                        problem.set(name, self.numbers(name, values))
                    except UnreadableError as fault:
                        problem.set_unreadable(name, str(fault))

    def general(self, arrays: dict[str, Any]) -> _core.Problem:
        interval = self.numbers("interval", arrays.pop("interval", (0.0, 1.0)))
        if interval.shape != (2,):
            raise ValueError("interval takes two numbers, such as (0, 1)")
        lower, upper = interval
        matrix_variable = bool(arrays.pop("matrix_variable", False))
        for name in arrays:
            if name not in GENERAL_ARRAYS:
                raise ValueError(
                    f"unknown array or option '{name}': the arrays are {', '.join(GENERAL_ARRAYS)}"
                )
        held = {name: self.numbers(name, values) for name, values in arrays.items()}
        return _core.Problem.from_arrays(held, (float(lower), float(upper)), matrix_variable)

    def problem(
        self, source: Source | None, m: int | None, data: Any, parameters: Any, arrays: dict[str, Any]
    ) -> _core.Problem:
        if isinstance(source, Mapping) and not any(
            str(key).lower() in ("variables", "design") for key in source
        ):
            arrays = {**source, **arrays}
            source = None
        if source is not None:
            check_source(source)
        check_keywords(arrays)
        if m is not None and (
            isinstance(m, bool) or not isinstance(m, numbers.Integral) or abs(int(m)) >= 2**31
        ):
            raise ValueError(f"m must be an int from 2 to 64, not {m!r}")
        if source is None and not arrays:
            raise ValueError("give a family, a problem, or arrays")
        if source is None and ("A0" in arrays or "M" in arrays):
            source = "lsiplog" if "A0" in arrays else "nsiplog"

        if isinstance(source, str) and source.lower() in FAMILIES:
            for name in arrays:
                if name not in (("A0", "A") if source.lower() == "lsiplog" else ("M", "c")):
                    raise ValueError(f"unknown array or option '{name}' for {source}")
            from_data = m is None and (bool(arrays) or data is not None or parameters is not None)
            made = (
                _core.Problem.family(source)
                if from_data
                else FAMILIES[source.lower()](DEFAULT_ORDER if m is None else int(m))
            )
        elif m is not None:
            raise ValueError("m is for the families lsiplog and nsiplog")
        elif source is None:
            made, arrays = self.general(dict(arrays)), {}
        elif isinstance(source, Mapping):
            stated, large = split_off_arrays(source)
            made = _core.Problem.from_toml(toml_document(stated), ".")
            self.bind(made, large, None)
        else:
            self.files.append(os.fspath(source))
            made = _core.Problem.from_file(self.files[-1])
        self.files += made.tables()
        self.bind(made, data, parameters)
        self.bind(made, arrays, None)
        return made

    def design(self, source: Source, data: Any, parameters: Any) -> _core.DesignProblem:
        check_source(source)
        if isinstance(source, Mapping):
            made = _core.DesignProblem.from_toml(toml_document(with_plain_design(source)))
        else:
            self.files.append(os.fspath(source))
            made = _core.DesignProblem.from_file(self.files[-1])
        self.files += made.tables()
        self.bind(made, data, parameters)
        return made
