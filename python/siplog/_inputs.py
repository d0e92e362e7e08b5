"""Turns what users pass into the library's problems."""

import json
import numbers
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siplog import _core

Path = str | os.PathLike[str]
Source = Path | Mapping[str, Any]

FAMILIES = {"lsiplog": _core.Problem.lsiplog, "nsiplog": _core.Problem.nsiplog}
GENERAL_ARRAYS = ("c", "Q", "F0", "F", "G", "h", "C", "d", "A", "b", "lower", "upper")
DEFAULT_ORDER = 10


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
        return to_toml(value.tolist())
    if isinstance(value, list | tuple | range):
        return "[" + ", ".join(map(to_toml, value)) + "]"
    raise ValueError(f"a problem cannot hold {value!r}")


def toml_document(table: Mapping[str, Any]) -> str:
    return "\n".join(f"{to_toml(str(key))} = {to_toml(value)}" for key, value in table.items())


class Inputs:
    """Builds one problem, and keeps alive the arrays that the library reads in place."""

    def __init__(self) -> None:
        self._held: list[NDArray[np.float64]] = []

    def numbers(self, name: str, values: Any) -> NDArray[np.float64]:
        array = np.asarray(values)
        if array.dtype.kind not in "fiub":
            raise ValueError(
                f"'{name}': the type '{array.dtype}' is not supported: use float64, float32 or integers"
            )
        self._held.append(np.asarray(array, dtype=np.float64, order="C"))
        return self._held[-1]

    def bind(self, problem: _core.Problem | _core.DesignProblem, data: Any, parameters: Any) -> None:
        for given, read in ((data, problem.set_data), (parameters, problem.set_parameters)):
            if isinstance(given, str | os.PathLike):
                read(os.fspath(given))
            elif given is not None:
                for name in given:
                    problem.set(str(name), self.numbers(str(name), given[name]))

    def general(self, arrays: dict[str, Any]) -> _core.Problem:
        lower, upper = arrays.pop("interval", (0.0, 1.0))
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
                else FAMILIES[source.lower()](DEFAULT_ORDER if m is None else m)
            )
        elif m is not None:
            raise ValueError("m is for the families lsiplog and nsiplog")
        elif source is None:
            made, arrays = self.general(dict(arrays)), {}
        elif isinstance(source, Mapping):
            made = _core.Problem.from_toml(toml_document(source), ".")
        else:
            made = _core.Problem.from_file(os.fspath(source))
        self.bind(made, data, parameters)
        self.bind(made, arrays, None)
        return made

    def design(self, source: Source, data: Any, parameters: Any) -> _core.DesignProblem:
        if isinstance(source, Mapping):
            made = _core.DesignProblem.from_toml(toml_document(source))
        else:
            made = _core.DesignProblem.from_file(os.fspath(source))
        self.bind(made, data, parameters)
        return made
