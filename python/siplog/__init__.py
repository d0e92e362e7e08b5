"""A batch solver for log-determinant semi-infinite programs."""

from siplog._api import design, solve
from siplog._core import version as __version__
from siplog._results import Results, Study

__all__ = ["Results", "Study", "__version__", "design", "solve"]
