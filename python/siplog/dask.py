"""Studies across a Dask cluster.

A study is cut into ranges of instances. Each worker makes its own draws, so a task is a few numbers,
and a task that is lost gives the same bits when Dask runs it again.
"""

import contextlib
import fcntl
import inspect
import itertools
import json
import numbers
import os
import pathlib
import re
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import siplog
from siplog import _core
from siplog._inputs import Inputs, Path, Source
from siplog._options import given
from siplog._problem import Problem, state
from siplog._results import Results, Study

try:
    import dask
except ImportError as missing:
    raise ImportError("siplog.dask needs Dask: pip install 'siplog[dask]'") from missing

__all__ = ["design", "solve"]

Options = dict[str, Any]

_rank_lock = threading.Lock()


def _take_card_in_turn(options: Options) -> None:
    """Gives this process the first card it sees that fewest others hold, as a rank for "auto" and "cuda"."""
    with _rank_lock:
        if "SIPLOG_CUDA_RANK" in os.environ or str(options.get("device", "auto")).lower() not in (
            "auto",
            "cuda",
        ):
            return
        # Workers may see the cards in different orders, so a lock is named for the card itself.
        visible = re.findall(r"[\w-]+", os.environ.get("CUDA_VISIBLE_DEVICES", ""))
        for rank in itertools.count():
            name = (
                f"card-{visible[rank % len(visible)]}-{rank // len(visible)}" if visible else f"rank-{rank}"
            )
            path = pathlib.Path(tempfile.gettempdir(), f"siplog-{os.getuid()}-{name}")
            try:
                descriptor = os.open(path, os.O_RDONLY | os.O_CREAT | os.O_NOFOLLOW, 0o600)
                # The lock lasts as long as the process.
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                os.close(descriptor)
                continue
            except OSError:
                rank = os.getpid()
            os.environ["SIPLOG_CUDA_RANK"] = str(rank)
            return


def _solve_range(options: Options, first: int, count: int) -> Results:
    _take_card_in_turn(options)
    return siplog.solve(**{**options, "first": first, "count": count})


def _design_range(options: Options, first: int, count: int) -> Study:
    _take_card_in_turn(options)
    inputs = Inputs()
    problem = inputs.design(options["problem"], options.get("data"), options.get("parameters"))
    return Study._from_core(*problem.study({**options, "first": first, "count": count}, False))


def _part_path(folder: pathlib.Path, first: int) -> pathlib.Path:
    return folder / f"part-{first:012d}.npz"


@contextlib.contextmanager
def _claimed(folder: pathlib.Path, starts: range, inputs: list[str]) -> Iterator[None]:
    """Keeps other runs out of the folder, and refuses parts that would replace an input."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder}: out names a folder for the parts, but this is a file")
    folder.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ValueError(f"{folder}: another run is writing to this folder") from None
        except OSError as error:
            warnings.warn(f"{folder}: cannot keep other runs out: {error.strerror}", stacklevel=2)
        stored = set(folder.glob("part-*.npz"))
        replaced = stored & {_part_path(folder, start) for start in starts}
        for name in inputs:
            if any(part.exists() and part.samefile(name) for part in replaced):
                raise ValueError(f"{name}: the results would overwrite this input: choose another folder")
        if stored - replaced:
            warnings.warn(
                f"{folder}: {len(stored - replaced)} parts of another run stay beside the new ones",
                stacklevel=2,
            )
        yield
    finally:
        os.close(descriptor)


def _save(results: Results, folder: pathlib.Path) -> pathlib.Path:
    """Writes a part under another name first, so that a killed worker leaves no half of one."""
    path = _part_path(folder, results.instance[0])
    folder.mkdir(parents=True, exist_ok=True)
    arrays: dict[str, Any] = {key: results[key] for key in results}
    with tempfile.TemporaryDirectory(dir=folder, prefix=".") as scratch:
        np.savez(
            pathlib.Path(scratch, path.name),
            format_version=np.full(len(results), _core.format_version),
            **arrays,
        )
        os.replace(pathlib.Path(scratch, path.name), path)
    return path


def _compute(
    work: Callable[[Options, int, int], Results],
    options: Options,
    count: int,
    chunk: int,
    out: Path | None,
    inputs: Inputs,
    client: Any,
    resources: Any,
) -> list[Any]:
    if not isinstance(chunk, numbers.Integral) or chunk < 1:
        raise ValueError(f"chunk must be an int of at least 1, not {chunk!r}")
    first = options.get("first", 0)
    starts = range(first, first + count, chunk)
    # Dask already runs one task for each of a worker's threads.
    shared = dask.delayed({"threads": 1, **options}, traverse=False)
    with dask.annotate(**given(resources=resources)):
        parts = [dask.delayed(work)(shared, start, min(chunk, first + count - start)) for start in starts]
    with contextlib.ExitStack() as claims:
        if out is not None:
            folder = pathlib.Path(out).absolute()
            claims.enter_context(_claimed(folder, starts, inputs.files))
            parts = [dask.delayed(_save)(part, folder) for part in parts]
        # Fusing tasks would drop their resources.
        return list(dask.compute(*parts, optimize_graph=False, scheduler=client))


def _check_here(options: Options) -> Options:
    """The options for checking a problem on the client, which need not have the workers' hardware."""
    return {**options, "device": "cpu", "isa": "auto", "step": "auto", "on_warning": warnings.warn}


def solve(
    problem: Source | Problem | None = None,
    *,
    chunk: int = 10_000,
    out: Path | None = None,
    client: Any = None,
    resources: dict[str, float] | None = None,
    **options: Any,
) -> Results | list[pathlib.Path]:
    """`siplog.solve` in ranges of `chunk` instances, on `client` or on Dask's current scheduler.

    With `out`, a folder, each range goes to a .npz file there, and the paths come back in order.
    `resources`, such as {"GPU": 1}, is what each range needs of its worker.
    """
    options = given(problem=problem, **options)
    arrays = {
        name: value
        for name, value in options.items()
        if name not in inspect.signature(siplog.solve).parameters
        or (name == "step" and not isinstance(value, str))
    }
    inputs = Inputs()
    stated = state(inputs, problem, options.get("m"), options.get("data"), options.get("parameters"), arrays)
    parts = _compute(
        _solve_range, options, stated.count(_check_here(options)), chunk, out, inputs, client, resources
    )
    return parts if out is not None else Results.concatenate(parts)


def design(
    problem: Source,
    *,
    chunk: int = 10_000,
    out: Path | None = None,
    client: Any = None,
    resources: dict[str, float] | None = None,
    **options: Any,
) -> Study | list[pathlib.Path]:
    """`siplog.design` in the same way. The workers find the draws' designs, and the client the robust one.

    With `out` there are only the draws' designs.
    """
    options = given(problem=problem, **options)
    inspect.signature(siplog.design).bind(**options)
    if not {"count", "data", "parameters"} & options.keys():
        raise ValueError("a study across a cluster needs count, data or parameters")
    inputs = Inputs()
    stated = inputs.design(problem, options.get("data"), options.get("parameters"))
    parts = _compute(
        _design_range, options, stated.count(_check_here(options)), chunk, out, inputs, client, resources
    )
    if out is not None:
        return parts
    study = Study.concatenate(parts)
    values = np.where(study.solved, study.criterion_value, np.nan)
    study.summary = (
        json.loads(stated.conclude(_check_here(options), values, study.support, study.weights))
        | study.summary
    )
    return study
