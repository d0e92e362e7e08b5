"""A batch solver for log-determinant semi-infinite programs."""

from siplog._api import design, solve
from siplog._core import version as __version__
from siplog._cvxpy import from_cvxpy
from siplog._loading import load
from siplog._problem import Problem
from siplog._results import Results, Study

__all__ = ["Problem", "Results", "Study", "__version__", "design", "from_cvxpy", "load", "solve"]
