"""Turns what users pass into the library's problems."""

import numbers
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siplog import _core
from siplog._tables import FrameColumn, UnreadableError, as_array, columns_of, frame_columns, is_complex
from siplog._toml import split_off_arrays, toml_document, with_plain_design

Path = str | os.PathLike[str]
Source = Path | Mapping[str, Any]

FAMILY_ARRAYS = {"lsiplog": ("A0", "A"), "nsiplog": ("M", "c")}
GENERAL_ARRAYS = ("c", "Q", "F0", "F", "G", "h", "C", "d", "A", "b", "lower", "upper")
DEFAULT_ORDER = 10
#: The library's functions that take the InputFiles first.
READING = ("from_file", "from_toml", "set_data", "set_parameters")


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
    """Builds one problem, and keeps alive the arrays that the library reads in place.

    With `keep` it copies the arrays and the files. Then it can be pickled, and can state the problem `again`.
    """

    def __init__(self, keep: bool = False) -> None:
        self._held: list[NDArray[np.float64]] = []
        self._calls: list[tuple[str, tuple[Any, ...]]] = []
        self._frames: dict[str, list[FrameColumn]] = {}
        self._files = _core.InputFiles()
        self._files.keeps = keep
        #: What the results must not overwrite.
        self.files: list[str] = []

    def __getstate__(self) -> dict[str, Any]:
        return {"calls": self._calls, "frames": self._frames, "kept": self._files.kept(), "files": self.files}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Inputs.__init__(self, keep=True)
        self._calls, self._frames, self.files = state["calls"], state["frames"], state["files"]
        for name, columns in self._frames.items():
            self._files.add_frame(name, columns)
        for path, content in state["kept"].items():
            self._files.keep(path, content)

    def _repeat(self, target: Any, name: str, arguments: tuple[Any, ...]) -> Any:
        return getattr(target, name)(*((self._files, *arguments) if name in READING else arguments))

    def _call(self, target: Any, name: str, *arguments: Any) -> Any:
        self._calls.append((name, arguments))
        return self._repeat(target, name, arguments)

    def again(self) -> _core.Problem:
        first, *changes = self._calls
        made: _core.Problem = self._repeat(_core.Problem, *first)
        for change in changes:
            self._repeat(made, *change)
        return made

    def _path(self, path: Path) -> str:
        self.files.append(os.path.abspath(path) if self._files.keeps else os.fspath(path))
        return os.fspath(path)

    def _add_frame(self, role: str, frame: Any) -> str:
        name = f"the DataFrame of {role}" + (f" ({len(self._frames) + 1})" if self._frames else "")
        self._frames[name] = frame_columns(role, frame)
        self._files.add_frame(name, self._frames[name])
        return name

    def numbers(self, name: str, values: Any) -> NDArray[np.float64]:
        array = as_array(name, values)
        self._held.append(array.copy() if self._files.keeps else array)
        return self._held[-1]

    def bind(self, problem: _core.Problem | _core.DesignProblem, data: Any, parameters: Any) -> None:
        for role, given in (("data", data), ("parameters", parameters)):
            if isinstance(given, str | os.PathLike):
                self._call(problem, f"set_{role}", self._path(given))
            elif given is not None:
                for name, values in columns_of(role, given):
                    try:
                        if isinstance(problem, _core.Problem) and is_complex(values):
                            array = np.asanyarray(values)
                            parts = self.numbers(name, array.real), self.numbers(name, array.imag)
                            self._call(problem, "set_complex", name, *parts)
                        else:
                            self._call(problem, "set", name, self.numbers(name, values))
                    except UnreadableError as fault:
                        self._call(problem, "set_unreadable", name, str(fault))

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
        made: _core.Problem = self._call(
            _core.Problem, "from_arrays", held, (float(lower), float(upper)), matrix_variable
        )
        return made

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

        made: _core.Problem
        if isinstance(source, str) and source.lower() in FAMILY_ARRAYS:
            for name in arrays:
                if name not in FAMILY_ARRAYS[source.lower()]:
                    raise ValueError(f"unknown array or option '{name}' for {source}")
            from_data = m is None and (bool(arrays) or data is not None or parameters is not None)
            made = (
                self._call(_core.Problem, "family", source)
                if from_data
                else self._call(_core.Problem, source.lower(), DEFAULT_ORDER if m is None else int(m))
            )
        elif m is not None:
            raise ValueError("m is for the families lsiplog and nsiplog")
        elif source is None:
            made, arrays = self.general(dict(arrays)), {}
        elif isinstance(source, Mapping):
            stated, large = split_off_arrays(source, self._add_frame)
            made = self._call(_core.Problem, "from_toml", toml_document(stated), ".")
            self.bind(made, large, None)
        else:
            made = self._call(_core.Problem, "from_file", self._path(source))
        for path in made.tables():
            self._path(path)
        self.bind(made, data, parameters)
        self.bind(made, arrays, None)
        return made

    def design(self, source: Source, data: Any, parameters: Any) -> _core.DesignProblem:
        check_source(source)
        if isinstance(source, Mapping):
            text = toml_document(with_plain_design(source, self._add_frame))
            made = _core.DesignProblem.from_toml(self._files, text)
        else:
            made = _core.DesignProblem.from_file(self._path(source))
        self.files += made.tables()
        self.bind(made, data, parameters)
        return made
