"""A problem that is compiled once and solved many times."""

import os
import threading
from typing import Any

from numpy.typing import ArrayLike

from siplog import _core
from siplog._inputs import Inputs, Path, Source
from siplog._options import Progress, given, reporting, warn
from siplog._results import Results

SETTINGS = ("mu", "scaling", "preset", "step", "tol", "max_iterations", "device", "threads", "isa", "batch")


class Problem:
    """The arguments are those of `siplog.solve` that state a problem. Its arrays must not change afterwards.

    The first `solve` compiles it. Later ones reuse that while the settings, and the names and shapes of their
    parameters, stay the same.
    """

    def __init__(
        self,
        source: Source | None = None,
        *,
        m: int | None = None,
        data: Any = None,
        parameters: Any = None,
        **arrays: Any,
    ) -> None:
        self._arguments = (source, m, data, parameters, arrays)
        self._inputs = Inputs()
        self._problem = self._inputs.problem(*self._arguments)
        self._settings: dict[str, Any] | None = None
        self._compiled = _core.CompiledProblem(self._problem, {})
        self._lock = threading.Lock()

    def __getstate__(self) -> tuple[Any, ...]:
        return self._arguments

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        Problem.__init__(self, state[0], m=state[1], data=state[2], parameters=state[3], **state[4])

    def _stated(self, inputs: Inputs) -> _core.Problem:
        return inputs.problem(*self._arguments)

    def solve(
        self,
        parameters: Any = None,
        *,
        data: Any = None,
        warm_start: ArrayLike | None = None,
        count: int | None = None,
        seed: int = 0,
        first: int = 0,
        out: Path | None = None,
        progress: Progress = False,
        **settings: Any,
    ) -> Results:
        """Solves a batch. The arguments, and `settings` such as `tol`, are those of `siplog.solve`."""
        inputs = Inputs()
        changes = _core.Problem.data_only()
        inputs.bind(changes, data, parameters)
        if warm_start is not None:
            changes.warm_start(inputs.numbers("warm_start", warm_start))
        chosen = {"count": count, "seed": seed, "first": first} if count is not None or seed or first else {}
        arguments = (changes, chosen, os.fspath(out or ""), self._inputs.files + inputs.files if out else [])
        for name in settings:
            if name not in SETTINGS:
                raise ValueError(f"unknown option '{name}': a parameter goes in parameters={{'{name}': ...}}")
        if progress:
            with reporting(progress) as callbacks:
                watched = _core.CompiledProblem(self._problem, given(**settings) | callbacks)
                return Results._from_core(*watched.solve(*arguments))
        with self._lock:
            if settings != self._settings:
                self._compiled = _core.CompiledProblem(self._problem, given(**settings, on_warning=warn))
                self._settings = settings
            return Results._from_core(*self._compiled.solve(*arguments))
