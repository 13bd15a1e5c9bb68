"""The description of a fitted table, as JSON and pickles hold it, and its earlier formats."""

from typing import Any

from pvc_lasso._frames.column import Column, new_column

VERSION = 4


def new_table(
    library: str, columns: list[Column], groups: list[dict[str, Any]], tails: str | None, axis_names: list[Any]
) -> dict[str, Any]:
    fields = {"library": library, "columns": columns, "groups": groups, "tails": tails, "axis_names": axis_names}
    return {"version": VERSION, **fields}


def upgraded(table: dict[str, Any] | None) -> dict[str, Any] | None:
    """Version 3 has tails without their errors and records, which `Tail` does without.

    Version 2 also lacks typed labels and levels, polars' named categories and the origins of large integers.
    """
    if table is None or table["version"] == VERSION:
        return table
    if table["version"] > VERSION:
        raise ValueError("a later pvc_lasso wrote it. Upgrade the package to open it")
    stored = map(_from_version_1, table["columns"]) if table["version"] == 1 else table["columns"]
    columns: list[Any] = [dict(new_column(None)) | column for column in stored]
    return new_table(
        table["library"], columns, table.get("groups", []), table.get("tails"), table.get("axis_names", [])
    )


def _from_version_1(column: dict[str, Any]) -> dict[str, Any]:
    """It has numbers and ordered levels, and no grid but whole numbers."""
    kept = {key: value for key, value in column.items() if key != "whole"}
    return kept | {
        "type": "number" if column["codes"] is None else "category",
        "grid": [0.0, 1.0, 0] if column["whole"] else None,
    }
