"""solve() and design()."""

import os
from typing import Any

from numpy.typing import ArrayLike

from siplog import _core
from siplog._inputs import Inputs, Path, Source
from siplog._options import Preset, Progress, Scaling, Step, given, reporting
from siplog._problem import Problem, state
from siplog._results import Results, Study


def solve(
    problem: Source | Problem | None = None,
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
    out: Path | ArrayLike | None = None,
    **arrays: Any,
) -> Results:
    """Solves a batch of instances.

    `problem` is "lsiplog" or "nsiplog", the path of a .toml or .dat-s file, or a dict with a problem file's
    content. Without it, the arrays state the problem: A0 and A; or M and c; or the general c, Q, F0, F, G, h,
    C, d, A, b, lower and upper. Each array is shared, or has the instances on a leading axis.

    `data` (a .npz path) and `parameters` (a CSV path) may each be a mapping or a DataFrame instead.
    `out` is a .npz, .jsonl or .csv file to write the results to.
    The other options are those of the command line. Bad input raises ValueError.
    """
    if not isinstance(step, str):
        # Numbers are meant for a problem's own parameter of that name.
        arrays, step = arrays | {"step": step}, "auto"
    if not isinstance(out, str | os.PathLike | None):
        arrays, out = arrays | {"out": out}, None
    inputs = Inputs()
    stated = state(inputs, problem, m, data, parameters, arrays)
    if warm_start is not None:
        stated.warm_start(inputs.numbers("warm_start", warm_start))
    options = given(mu=mu, count=count, seed=seed, first=first, scaling=scaling, preset=preset, tol=tol)
    options |= given(max_iterations=max_iterations, device=device, threads=threads, isa=isa, batch=batch)
    options |= given(step=step)
    with reporting(progress) as callbacks:
        compiled = _core.CompiledProblem(stated, options | callbacks)
        return Results._from_core(
            *compiled.solve(_core.Problem.data_only(), options, os.fspath(out or ""), inputs.files),
            getattr(problem, "_duals", None),
        )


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
    """Finds the optimal design for each draw of the parameters, and the robust design for all of them.

    `problem` is the path of a design file, or a dict with its content, where a DataFrame may list the allowed
    points, the runs done or a candidate. Without `count`, `data` or `parameters`, the one result is the
    nominal design. `runs` searches for the best design with so many runs.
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
