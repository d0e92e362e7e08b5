"""A batch solver for log-determinant semi-infinite programs."""

from typing import Any

from siplog._api import design, solve
from siplog._core import version as __version__
from siplog._cvxpy.translation import from_cvxpy
from siplog._loading import load
from siplog._problem import Problem
from siplog._results import Results, Study

__all__ = ["Problem", "Results", "Study", "__version__", "design", "from_cvxpy", "load", "solve"]


def __getattr__(name: str) -> Any:
    """`Solver` derives from a class of CVXPY's, which is imported only for it."""
    if name != "Solver":
        raise AttributeError(f"module 'siplog' has no attribute '{name}'")
    from siplog._cvxpy.solver import Solver

    return Solver
