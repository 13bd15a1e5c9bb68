"""The labels of a table's columns, which keep their types."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from pvc_lasso._frames.column import Column, as_key, plain
from pvc_lasso._frames.types.tagged import tagged, untagged


def set_label(column: Column, label: Any) -> None:
    column["label"], typed = plain(label), tagged(label)
    column["typed_label"] = None if typed == column["label"] else typed


def label_of(column: Column) -> Any:
    return as_key(column["label"]) if column["typed_label"] is None else untagged(column["typed_label"])


def rename(columns: Sequence[Column], names: Sequence[str]) -> None:
    """In place. A label that already reads as its name keeps its type."""
    for column, name in zip(columns, names, strict=False):
        if str(label_of(column)) != name:
            set_label(column, name)


def axis_names_of(table: Any) -> list[Any]:
    """What a pandas frame calls its column labels, as after ``pivot``. It is empty if they have no name."""
    names = list(getattr(getattr(table, "columns", None), "names", ()))
    return tagged(names) if any(name is not None for name in names) else []


def as_index(columns: Sequence[Column], axis_names: Sequence[Any] = ()) -> pd.Index:
    labels = [label_of(column) for column in columns]
    index = pd.Index(labels)
    if hasattr(index, "as_unit") and len(units := {getattr(label, "unit", None) for label in labels} - {None}) == 1:
        index = index.as_unit(*units)  # pandas 2 would take nanoseconds
    return index.set_names(list(map(untagged, axis_names))) if len(axis_names) == index.nlevels else index
