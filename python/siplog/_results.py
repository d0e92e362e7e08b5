"""Results as NumPy arrays, under the names that result files use."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from siplog import _core
from siplog._variables import identifier, value_in

if TYPE_CHECKING:
    import pandas as pd

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Texts = NDArray[np.str_]

NOT_IN_CSV = ("method", "optimality")


def _pad(array: NDArray[Any], width: int) -> NDArray[Any]:
    return np.pad(array, [(0, width - size if axis == 1 else 0) for axis, size in enumerate(array.shape)])


def doubts(arrays: Mapping[str, NDArray[Any]]) -> dict[str, int]:
    """The counts of solved instances that are only local, or only sampled, where the arrays tell."""
    solved = arrays["status"] == "solved"
    keys = {"local": "optimality", "sampled": "feasibility"}
    return {name: int(np.sum(solved & (arrays[key] == name))) for name, key in keys.items() if key in arrays}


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
    method: Texts
    optimality: Texts
    summary: dict[str, Any]
    _duals: Any = None

    def __init__(
        self, arrays: Mapping[str, NDArray[Any]], columns: Mapping[str, Any], summary: dict[str, Any]
    ) -> None:
        self.__dict__.update(arrays)
        self.summary = summary
        self._names = {**columns, "keys": list(arrays)}

    @classmethod
    def _from_core(cls, collected: "_core.Collector", names: dict[str, Any], duals: Any = None) -> Self:
        results = cls.__new__(cls)
        results.__dict__.update(_collected=collected, _names=names, _duals=duals)
        return results

    def __getattr__(self, key: str) -> Any:
        """Arrays are made when they are first read, since making all takes longer than a small solve."""
        if "_collected" not in self.__dict__ or (key != "summary" and key not in self._keys):
            raise AttributeError(f"'{type(self).__name__}' object has no attribute '{key}'")
        found = json.loads(self._collected.summary()) if key == "summary" else self._collected.array(key)
        return self.__dict__.setdefault(
            key, np.array(found[1])[found[0]] if isinstance(found, tuple) else found
        )

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._keys, "summary"})

    def __getstate__(self) -> dict[str, Any]:
        state = {key: getattr(self, key) for key in (*self._keys, "summary")} | self.__dict__
        return {key: value for key, value in state.items() if key != "_collected"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if "_names" not in state:  # Version 0.1 pickled these two.
            self._names = {**state["_columns"], "keys": state["_keys"]}

    @property
    def _keys(self) -> list[str]:
        keys: list[str] = self._names["keys"]
        return keys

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
        if "method" in arrays:
            summary["methods"] = dict(Counter(arrays["method"].tolist()))
        return cls(arrays, parts[0]._names, summary | doubts(arrays))

    @property
    def solved(self) -> NDArray[np.bool_]:
        return np.asarray(self.status == "solved")

    def value(self, variable: Any) -> NDArray[Any]:
        """A variable by its name, or a CVXPY variable, with the instances first and then its own shape."""
        if not self._names.get("variables"):
            raise ValueError("the file does not name its variables: pass the problem to siplog.load")
        name = variable if isinstance(variable, str) else identifier(variable.name())
        found = value_in(self.x, name, self._names["variables"])
        return found if isinstance(variable, str) else found.reshape(len(self), *variable.shape)

    def dual(self, constraint: Any) -> Any:
        """The dual of a CVXPY constraint, with the instances first, in CVXPY's shape and sign."""
        if self._duals is None:
            raise ValueError("dual is for the results of a problem from from_cvxpy; others have y, z and V")
        return self._duals.of(self, constraint)

    def keys(self) -> list[str]:
        return list(self._keys)

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __getitem__(self, key: str) -> NDArray[Any]:
        return np.asarray(getattr(self, key) if key in self._keys else self.__dict__[key])

    def __len__(self) -> int:
        return len(self.instance)

    def __repr__(self) -> str:
        counts = ", ".join(f"{count} {name}" for name, count in self.summary["status"].items())
        shapes = ", ".join(f"{key}{list(self[key].shape[1:]) or ''}" for key in self._keys)
        timing = (
            "; {solve_seconds:.3g} s on {device}".format(**self.summary) if "device" in self.summary else ""
        )
        return (
            f"<siplog.{type(self).__name__} of {len(self)}: {counts}; "
            f"{self.summary['mean_iterations']:.1f} iterations on average{timing}\n  {shapes}>"
        )

    def to_pandas(self) -> "pd.DataFrame":
        """The columns of a CSV result file, with one row for each instance."""
        import pandas as pd

        keys = [key for key in self._keys if key not in NOT_IN_CSV and not self._names.get(key)]
        table = {key: self[key] for key in keys if self[key].ndim == 1}
        for key in filter(self._names.get, self._keys):
            table.update(zip(self._names[key], self._flat(key).T, strict=False))
        return pd.DataFrame(table)

    def _flat(self, key: str) -> NDArray[Any]:
        return self[key].reshape(len(self), self[key][0].size)


class Study(Results):
    """The locally optimal design of each draw, and what follows from all of them.

    `support` has a text level as its position in `levels`. All else has the text itself.
    """

    logdet: Floats
    criterion_value: Floats
    efficiency_bound: Floats
    parameters: Floats
    candidate_efficiency: Floats
    support: Floats
    weights: Floats

    @property
    def levels(self) -> list[list[str]]:
        """For each factor, its text levels, if it has any."""
        return list(self._names.get("levels") or [[] for _ in range(self.support.shape[2])])

    def _design(self, key: str) -> dict[str, Any] | None:
        found = self.summary.get(key)
        return found and {
            name: np.array(value, object if name == "support" and any(self.levels) else None)
            if isinstance(value, list)
            else value
            for name, value in found.items()
        }

    @property
    def nominal_design(self) -> dict[str, Any] | None:
        """`support`, `weights`, `criterion_value` and `efficiency_bound` at the centre of the parameters."""
        return self._design("nominal_design")

    @property
    def robust_design(self) -> dict[str, Any] | None:
        """The same for the design with the best mean criterion over the draws; None without draws."""
        return self._design("robust_design")

    @property
    def rounded_design(self) -> dict[str, Any] | None:
        """`support`, `runs`, `efficiency`, `criterion_value` and `standard_errors`; None without `runs`."""
        return self._design("rounded_design")

    @property
    def efficiency(self) -> dict[str, dict[str, float]]:
        """For each design by name: `min`, `p05`, `median` and `mean`, with standard errors."""
        return dict(self.summary.get("efficiency", {}))

    def run_sheet(self) -> "pd.DataFrame":
        """The runs of `rounded_design` in the random order that `seed` gives."""
        import pandas as pd

        design = self.rounded_design
        if design is None or "order" not in design:
            raise ValueError("a run sheet needs runs=N, with N at most 1000000")
        index = pd.RangeIndex(1, len(design["order"]) + 1, name="run")
        return pd.DataFrame(
            design["support"][design["order"]], index, self.summary["factors"]
        ).infer_objects()

    def to_pandas(self) -> "pd.DataFrame":
        table = super().to_pandas()
        for f, levels in enumerate(self.levels):
            for column in self._names.get("support", [])[f :: len(self.levels)] if levels else []:
                if column in table:
                    table[column] = table[column].map(dict(enumerate(levels)))
        return table

    def _flat(self, key: str) -> NDArray[Any]:
        if key not in ("support", "weights"):
            return super()._flat(key)
        padding = np.repeat(self.weights == 0, self[key][0, 0].size, axis=1)
        return np.where(padding, np.nan, super()._flat(key))
