"""Results as NumPy arrays, under the names that result files use."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from siplog import _core

if TYPE_CHECKING:
    import pandas as pd

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Texts = NDArray[np.str_]


def _pad(array: NDArray[Any], width: int) -> NDArray[Any]:
    return np.pad(array, [(0, width - size if axis == 1 else 0) for axis, size in enumerate(array.shape)])


class Results:
    """One entry of each array for each instance, in order. `summary` is what `--json` prints."""

    instance: Integers
    status: Texts
    iterations: Integers
    qps: Integers
    objective: Floats
    residual: Floats
    violation: Floats
    feasibility: Texts
    message: Texts
    x: Floats
    z: Floats
    V: Floats
    tau: Floats
    y: Floats
    constraint: Integers
    gap: Floats
    ray: Floats

    def __init__(
        self, arrays: Mapping[str, NDArray[Any]], columns: Mapping[str, list[str]], summary: dict[str, Any]
    ) -> None:
        self.__dict__.update(arrays)
        self.summary = summary
        self._keys = list(arrays)
        self._columns = dict(columns)

    @classmethod
    def _from_core(cls, fields: "_core._Columns", summary: str) -> Self:
        arrays: dict[str, NDArray[Any]] = {}
        for key, (numbers, integer, words, _) in fields.items():
            arrays[key] = numbers.astype(np.int64) if integer or words else numbers
            if words:
                arrays[key] = np.array(sorted(words, key=words.__getitem__))[arrays[key]]
        return cls(arrays, {key: field[3] for key, field in fields.items()}, json.loads(summary))

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """Joins the results of consecutive ranges. Times are summed over the parts."""
        arrays = {}
        for key in parts[0].keys():
            pieces = [part[key] for part in parts]
            width = max(piece.shape[1] if piece.ndim > 1 else 0 for piece in pieces)
            arrays[key] = np.concatenate([_pad(piece, width) for piece in pieces])
        summary = {
            "instances": len(arrays["status"]),
            "status": dict(Counter(arrays["status"].tolist())),
            "mean_iterations": float(arrays["iterations"].mean()),
            "mean_qps": float(arrays["qps"].mean()),
            "max_residual": max(part.summary["max_residual"] for part in parts),
            "max_gap": max(part.summary.get("max_gap", 0.0) for part in parts),
            "rescued": sum(part.summary.get("rescued", 0) for part in parts),
            "solve_seconds": sum(part.summary["solve_seconds"] for part in parts),
            "seconds": sum(part.summary["seconds"] for part in parts),
            "device": ", ".join(sorted({part.summary["device"] for part in parts})),
            "processor": ", ".join(sorted({part.summary["processor"] for part in parts})),
            "device_note": "; ".join(sorted({part.summary.get("device_note", "") for part in parts} - {""})),
        }
        return cls(arrays, parts[0]._columns, summary)

    @property
    def solved(self) -> NDArray[np.bool_]:
        return np.asarray(self.status == "solved")

    def keys(self) -> list[str]:
        return list(self._keys)

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __getitem__(self, key: str) -> NDArray[Any]:
        return np.asarray(self.__dict__[key])

    def __len__(self) -> int:
        return len(self.instance)

    def __repr__(self) -> str:
        counts = ", ".join(f"{count} {name}" for name, count in self.summary["status"].items())
        shapes = ", ".join(f"{key}{list(self[key].shape[1:]) or ''}" for key in self._keys)
        return (
            f"<siplog.{type(self).__name__} of {len(self)}: {counts}; "
            f"{self.summary['mean_iterations']:.1f} iterations on average; "
            f"{self.summary['solve_seconds']:.3g} s on {self.summary['device']}\n  {shapes}>"
        )

    def to_pandas(self) -> "pd.DataFrame":
        """The columns of a CSV result file, with one row for each instance."""
        import pandas as pd

        table = {key: self[key] for key in self._keys if self[key].ndim == 1 and not self._columns.get(key)}
        for key, names in self._columns.items():
            table.update(zip(names, self._flat(key).T, strict=False))
        return pd.DataFrame(table)

    def _flat(self, key: str) -> NDArray[Any]:
        return self[key].reshape(len(self), self[key][0].size)


class Study(Results):
    """The locally optimal design of each draw, and what follows from all of them."""

    logdet: Floats
    efficiency_bound: Floats
    parameters: Floats
    candidate_efficiency: Floats
    support: Floats
    weights: Floats

    def _design(self, key: str) -> dict[str, Any] | None:
        found = self.summary.get(key)
        return found and {
            name: np.array(value) if isinstance(value, list) else value for name, value in found.items()
        }

    @property
    def nominal_design(self) -> dict[str, Any] | None:
        """`support`, `weights`, `logdet` and `efficiency_bound` at the centre of the parameters."""
        return self._design("nominal_design")

    @property
    def robust_design(self) -> dict[str, Any] | None:
        """The same for the design with the highest mean logdet over the draws; None without draws."""
        return self._design("robust_design")

    @property
    def rounded_design(self) -> dict[str, Any] | None:
        """`support`, `runs` and the `efficiency` that remains; None without `runs`."""
        return self._design("rounded_design")

    @property
    def efficiency(self) -> dict[str, dict[str, float]]:
        """For each design by name: `min`, `p05`, `median` and `mean`, with standard errors."""
        return dict(self.summary.get("efficiency", {}))

    def _flat(self, key: str) -> NDArray[Any]:
        if key not in ("support", "weights"):
            return super()._flat(key)
        padding = np.repeat(self.weights == 0, self[key][0, 0].size, axis=1)
        return np.where(padding, np.nan, super()._flat(key))
