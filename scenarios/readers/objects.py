"""Tables that come from Python. Each becomes a file, so that it is checked, stored and sent like one."""

import json
from collections.abc import Mapping
from typing import Any

from lanefree.base.errors import InputError


def as_file(key: str, value: Any, columns: tuple[str, ...]) -> tuple[str, bytes]:
    """A name and the bytes, for a DataFrame, a Series, an array or a geometry. `columns` name a bare array's."""
    import pandas as pd

    # A DataFrame of geometries has this too, but one with columns of its own means those.
    if not set(columns) <= set(getattr(value, "columns", ())):
        value = getattr(value, "__geo_interface__", value)
    if isinstance(value, Mapping) and isinstance(value.get("type"), str):
        return "geometry.geojson", json.dumps(value, default=lambda other: getattr(other, "tolist", str)()).encode()
    if isinstance(value, pd.Series):
        value = value.to_frame(value.name or columns[-1]).rename_axis(value.index.name or columns[0])
    try:
        table = pd.DataFrame(value)
    except (ValueError, TypeError) as error:
        raise InputError(f"{key}: this {type(value).__name__} is not a table: {error}. Give a DataFrame.") from None
    if any(name is not None and name not in table.columns for name in table.index.names):
        table = table.reset_index()
    if list(table.columns) == list(range(table.shape[1])):
        table = table.T if len(columns) == 2 == len(table) < table.shape[1] else table
        if columns == ("x", "y") and table.shape[1] > 2:
            return "array.csv", table.to_csv(index=False, header=False, lineterminator="\n").encode()
        if table.shape[1] != len(columns):
            raise InputError(
                f"{key}: {table.shape[1]} columns without names. Give just {', '.join(columns)}, or a DataFrame."
            )
        table = table.set_axis(list(columns), axis=1)
    table = table.apply(lambda column: column.dt.total_seconds() if column.dtype.kind == "m" else column)
    return f"{type(value).__name__}.csv", table.to_csv(index=False, lineterminator="\n").encode()
