"""The description of a fitted table, as JSON and pickles hold it, and its earlier format."""

from typing import Any

from pvc_lasso._frames.column import Column, new_column

VERSION = 2


def new_table(library: str, columns: list[Column], groups: list[dict[str, Any]], tails: str | None) -> dict[str, Any]:
    return {"version": VERSION, "library": library, "columns": columns, "groups": groups, "tails": tails}


def upgraded(table: dict[str, Any] | None) -> dict[str, Any] | None:
    """Version 1 has numbers and ordered levels, and no grid but whole numbers."""
    if table is None or table["version"] == VERSION:
        return table
    if table["version"] > VERSION:
        raise ValueError("a later pvc_lasso wrote it. Upgrade the package to open it")
    columns: list[Any] = []
    for old in table["columns"]:
        own = {
            "type": "number" if old["codes"] is None else "category",
            "grid": [0.0, 1.0, 0] if old["whole"] else None,
        }
        columns.append(dict(new_column(None)) | {key: old[key] for key in old.keys() - {"whole"}} | own)
    return new_table(table["library"], columns, [], None)
