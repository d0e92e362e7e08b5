"""Writes a dict as TOML, so that it goes through the same reader as a file."""

import json
import numbers
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from siplog._tables import as_array, as_numbers, columns_of, is_complex, is_frame

LARGE_ARRAY = 1000

#: Hands a DataFrame in some role to the readers, and returns the name that stands for it in the text.
AddFrame = Callable[[str, Any], str]


def to_toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{to_toml(str(key))} = {to_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, str | os.PathLike):
        return json.dumps(os.fspath(value), ensure_ascii=False)
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, numbers.Real):
        return repr(float(value))
    if isinstance(value, np.ndarray):
        return to_toml((as_numbers("an array", value) if np.ma.is_masked(value) else value).tolist())
    if isinstance(value, list | tuple | range):
        return "[" + ", ".join(map(to_toml, value)) + "]"
    raise ValueError(f"a problem cannot hold {value!r}")


def with_listed_points(constraint: Any, add_frame: AddFrame) -> Any:
    """An array under for_each lists points, even if it has two entries as a range has."""
    listed = constraint.get("for_each") if isinstance(constraint, Mapping) else None
    if isinstance(listed, np.ndarray) and not listed.dtype.names:
        raise ValueError("for_each needs a name for its array, as in {'t': points}")
    if listed is None or isinstance(listed, str | os.PathLike | list | tuple | numbers.Number):
        return constraint
    if is_frame(listed) and not any(np.ndim(cell) for cell in listed.head(1).to_numpy(dtype=object).flat):
        return {**constraint, "for_each": add_frame("for_each", listed)}
    indices = {
        name: values
        if isinstance(values, list | tuple | Mapping | str)
        else {"values": as_numbers(name, values)}
        for name, values in columns_of("for_each", listed)
    }
    return {**constraint, "for_each": indices}


def split_off_arrays(
    problem: Mapping[str, Any], add_frame: AddFrame
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The problem with only the sizes of its large or complex parameters; and those, which skip the text."""
    stated = dict(problem)
    for key in stated.keys() & {"constraint", "constraints"}:
        given = stated[key]
        stated[key] = (
            [with_listed_points(one, add_frame) for one in given]
            if isinstance(given, list | tuple)
            else with_listed_points(given, add_frame)
        )
    if not isinstance(stated.get("parameters"), Mapping):
        return stated, {}
    parameters = {
        name: as_array(name, values) if hasattr(values, "iloc") else values
        for name, values in stated["parameters"].items()
    }
    values: dict[str, Any] = {
        name: own.get("value") if isinstance(own, Mapping) else own for name, own in parameters.items()
    }
    large = {
        name: own
        for name, own in values.items()
        if is_complex(own)
        or (own is parameters[name] and isinstance(own, np.ndarray) and own.size > LARGE_ARRAY)
    }
    stated["parameters"] = parameters | {name: {"size": np.shape(own)} for name, own in large.items()}
    return stated, large


def plain_values(value: Any) -> Any:
    """With dicts of lists for DataFrames, and lists for Series and the like."""
    if hasattr(value, "columns") or isinstance(value, Mapping):
        return {name: plain_values(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain_values, value))
    return value.tolist() if hasattr(value, "tolist") and not isinstance(value, np.ndarray) else value


def with_plain_design(content: Mapping[str, Any], add_frame: AddFrame) -> dict[str, Any]:
    """A DataFrame may stand for a list of runs, and as the region it lists the allowed points."""
    design = content.get("design")
    if isinstance(design, Mapping) and is_frame(design.get("region")):
        content = {**content, "design": {**design, "region": add_frame("the region", design["region"])}}
    plain: dict[str, Any] = plain_values(content)
    return plain


def toml_document(table: Mapping[str, Any]) -> str:
    return "\n".join(f"{to_toml(str(key))} = {to_toml(value)}" for key, value in table.items())
