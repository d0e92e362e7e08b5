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


class _Compiled:
    """A problem's state in one process. A forked child has neither its parent's threads nor their locks."""

    def __init__(self, stated: _core.Problem) -> None:
        self.process = os.getpid()
        self.lock = threading.Lock()
        self.stated = stated
        self.settings: dict[str, Any] | None = None
        self.solver = _core.CompiledProblem(stated, {})


class Problem:
    """The arguments are those of `siplog.solve` that state a problem. It copies its arrays and files.

    The first `solve` compiles it. Later ones reuse that while the settings, and the names and shapes of their
    parameters, stay the same.
    """

    #: Where the results have the duals of its constraints, if it comes from CVXPY.
    _duals: Any = None

    def __init__(
        self,
        source: Source | None = None,
        *,
        m: int | None = None,
        data: Any = None,
        parameters: Any = None,
        **arrays: Any,
    ) -> None:
        self._inputs = Inputs(keep=True)
        self._compiled = _Compiled(self._inputs.problem(source, m, data, parameters, arrays))

    def __getstate__(self) -> dict[str, Any]:
        return {"inputs": self._inputs, "duals": self._duals}

    def __setstate__(self, state: dict[str, Any] | tuple[Any, ...]) -> None:
        if isinstance(state, tuple):  # Pickles from the time of format 2 hold the arguments.
            Problem.__init__(self, state[0], m=state[1], data=state[2], parameters=state[3], **state[4])
        else:
            self._inputs, self._duals = state["inputs"], state.get("duals")
            self._compiled = _Compiled(self._inputs.again())

    def _here(self) -> _Compiled:
        if self._compiled.process != os.getpid():
            self._compiled = _Compiled(self._inputs.again())
        return self._compiled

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
        compiled = self._here()
        if progress:
            with reporting(progress) as callbacks:
                watched = _core.CompiledProblem(compiled.stated, given(**settings) | callbacks)
                return Results._from_core(*watched.solve(*arguments), self._duals)
        with compiled.lock:
            if settings != compiled.settings:
                compiled.solver = _core.CompiledProblem(compiled.stated, given(**settings, on_warning=warn))
                compiled.settings = settings
            return Results._from_core(*compiled.solver.solve(*arguments), self._duals)


def state(
    inputs: Inputs,
    problem: Source | Problem | None,
    m: int | None = None,
    data: Any = None,
    parameters: Any = None,
    arrays: dict[str, Any] | None = None,
) -> _core.Problem:
    """The library's problem for the arguments of `siplog.solve`."""
    if not isinstance(problem, Problem):
        return inputs.problem(problem, m, data, parameters, arrays or {})
    if m is not None:
        warn("m is ignored, since a Problem has its own")
    stated = problem._here().stated.copy()
    inputs.files += problem._inputs.files
    inputs.bind(stated, data, parameters)
    inputs.bind(stated, arrays, None)
    return stated
