"""solve() and design()."""

import contextlib
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any, Literal

from numpy.typing import ArrayLike

from siplog._inputs import Inputs, Source
from siplog._results import Results, Study

Progress = bool | Callable[[int, int], object]
Scaling = Literal["nt", "hkm", "aho"]
Preset = Literal["default", "paper"]
Step = Literal["auto", "spectral"]


@contextlib.contextmanager
def reporting(progress: Progress) -> Iterator[dict[str, Any]]:
    """The callbacks for one run. With `progress=True` they count on one line of standard error."""
    shown_at = 0.0

    def show(done: int, total: int) -> None:
        nonlocal shown_at
        if done == total or time.monotonic() - shown_at > 0.1:
            shown_at = time.monotonic()
            print(f"\rsiplog: {done}/{total} ({100 * done // total}%)", end="", file=sys.stderr, flush=True)

    callbacks: dict[str, Any] = {"on_warning": lambda message: warnings.warn(message, stacklevel=3)}
    if progress:
        callbacks["on_progress"] = progress if callable(progress) else show
    try:
        yield callbacks
    finally:
        if shown_at > 0:
            print(file=sys.stderr)


def given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def solve(
    problem: Source | None = None,
    *,
    m: int | None = None,
    mu: float | None = None,
    count: int | None = None,
    seed: int = 0,
    first: int = 0,
    data: Any = None,
    parameters: Any = None,
    warm_start: ArrayLike | None = None,
    scaling: Scaling = "nt",
    preset: Preset = "default",
    step: Step | ArrayLike = "auto",
    tol: float = 1e-6,
    max_iterations: int | None = None,
    device: str = "auto",
    threads: int = 0,
    isa: str = "auto",
    batch: int = 0,
    progress: Progress = False,
    **arrays: Any,
) -> Results:
    """Solves a batch of instances.

    `problem` is "lsiplog" or "nsiplog", the path of a .toml or .dat-s file, or a dict with a problem file's
    content. Without it, the arrays state the problem: A0 and A; or M and c; or the general c, Q, F0, F, G, h,
    C, d, A, b, lower and upper. Each array is shared, or has the instances on a leading axis.

    `data` (a .npz path) and `parameters` (a CSV path) may each be a mapping or a DataFrame instead.
    The other options are those of the command line. Bad input raises ValueError.
    """
    if not isinstance(step, str):
        # Numbers are meant for a problem's own parameter of that name.
        arrays, step = arrays | {"step": step}, "auto"
    inputs = Inputs()
    stated = inputs.problem(problem, m, data, parameters, arrays)
    if warm_start is not None:
        stated.warm_start(inputs.numbers("warm_start", warm_start))
    options = given(mu=mu, count=count, seed=seed, first=first, scaling=scaling, preset=preset, tol=tol)
    options |= given(max_iterations=max_iterations, device=device, threads=threads, isa=isa, batch=batch)
    options |= given(step=step)
    with reporting(progress) as callbacks:
        return Results._from_core(*stated.solve(options | callbacks))


def design(
    problem: Source,
    *,
    count: int | None = None,
    seed: int = 0,
    first: int = 0,
    data: Any = None,
    parameters: Any = None,
    runs: int | None = None,
    robust_draws: int = 1000,
    scaling: Scaling = "nt",
    preset: Preset = "default",
    step: Step = "auto",
    tol: float = 1e-6,
    max_iterations: int | None = None,
    device: str = "auto",
    threads: int = 0,
    isa: str = "auto",
    batch: int = 0,
    progress: Progress = False,
) -> Study:
    """Finds the D-optimal design for each draw of the parameters, and the robust design for all of them.

    `problem` is the path of a design file, or a dict with its content. Without `count`, `data` or
    `parameters`, the one result is the nominal design.
    """
    inputs = Inputs()
    stated = inputs.design(problem, data, parameters)
    options = given(
        count=count, seed=seed, first=first, runs=runs, robust_draws=robust_draws, tol=tol, isa=isa
    )
    options |= given(
        scaling=scaling,
        preset=preset,
        step=step,
        max_iterations=max_iterations,
        device=device,
        threads=threads,
        batch=batch,
    )
    with reporting(progress) as callbacks:
        return Study._from_core(*stated.study(options | callbacks, True))
