"""The options of a run, as the library takes them."""

import contextlib
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any, Literal

Progress = bool | Callable[[int, int], object]
Scaling = Literal["nt", "hkm", "aho"]
Preset = Literal["default", "paper"]
Step = Literal["auto", "spectral"]


def warn(message: str) -> None:
    warnings.warn(message, stacklevel=3)


@contextlib.contextmanager
def reporting(progress: Progress) -> Iterator[dict[str, Any]]:
    """The callbacks for one run. With `progress=True` they count on one line of standard error."""
    shown_at = 0.0

    def show(done: int, total: int) -> None:
        nonlocal shown_at
        if done == total or time.monotonic() - shown_at > 0.1:
            shown_at = time.monotonic()
            print(f"\rsiplog: {done}/{total} ({100 * done // total}%)", end="", file=sys.stderr, flush=True)

    callbacks: dict[str, Any] = {"on_warning": warn}
    if progress:
        callbacks["on_progress"] = progress if callable(progress) else show
    try:
        yield callbacks
    finally:
        if shown_at > 0:
            print(file=sys.stderr)


def given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}
