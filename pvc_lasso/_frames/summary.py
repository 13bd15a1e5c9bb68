"""How each column was read, as a frame."""

from typing import Any

import numpy as np
import pandas as pd

from pvc_lasso._frames import grid, writing
from pvc_lasso._frames.categories.splits import Splits
from pvc_lasso._frames.column import Column, as_key
from pvc_lasso._frames.margins.rank_margin import RankMargin
from pvc_lasso._frames.types import TYPES
from pvc_lasso._frames.types.cells import as_list
from pvc_lasso._frames.variables import Coding
from pvc_lasso._runtime.errors import listing

_TEXTS = ["dtype", "read_as", "var_type", "margin", "low", "high", "resolution", "point_masses"]
_TAILS = ["lower_share", "lower_shape", "lower_error", "upper_share", "upper_shape", "upper_error"]


def summarise(coding: Coding, library: str) -> pd.DataFrame:
    groups, rows = {place: group for group in coding.groups for place in group.columns}, []
    for place, (column, margin) in enumerate(zip(coding.columns, coding.margins, strict=True)):
        own = _of_group(groups[place], coding) if place in groups else _of_margin(margin, column, library)
        rows.append(own | {"dtype": column["dtype"], "gaps_corrected": column["gaps_corrected"]})
    tails = _TAILS if any(name in row for row in rows for name in _TAILS) else []
    labels = pd.Index([as_key(column["label"]) for column in coding.columns], tupleize_cols=False, name="column")
    frame = pd.DataFrame(rows, labels, [*_TEXTS, "levels", "splits", *tails, "gaps_corrected"])
    frame = frame.astype({"levels": "Int64", "splits": "Int64"} | dict.fromkeys(_TEXTS, object))
    return frame.fillna(dict.fromkeys(_TEXTS, ""))


def _of_group(group: Splits, coding: Coding) -> dict[str, Any]:
    first = coding.columns[group.columns[0]]["label"]
    return {
        "read_as": "category" if group.codes else f"one-hot, from {first}",
        "var_type": "category",
        "margin": "levels",
        "levels": int(group.drawn.sum()),
        "splits": len(group.variables),
    }


def _of_margin(margin: Any, column: Column, library: str) -> dict[str, Any]:
    row: dict[str, Any] = {"read_as": _reading(column), "var_type": margin.var_type}
    row["margin"] = getattr(margin, "family_name", type(margin).__name__)
    row["low"], row["high"] = _shown([column["low"], column["high"]], column, library)
    if hasattr(own := TYPES[column["type"]], "resolution"):
        row["resolution"] = own.resolution(column)
    elif column["grid"] and column["codes"] is None and not column["boolean"]:
        row["resolution"] = f"{grid.step_of(column):g}"
    if isinstance(margin, RankMargin):
        atoms = margin.atoms[np.argsort(-margin.pdf(margin.atoms), kind="stable")]
        row["point_masses"] = listing(_shown(atoms.tolist(), column, library), 3)
        for tail in margin.tails:
            side = "lower" if tail.sign < 0 else "upper"
            row |= {f"{side}_share": tail.share, f"{side}_shape": tail.shape, f"{side}_error": tail.error or np.nan}
    return row


def _reading(column: Column) -> str:
    details = column["details"]
    if column["type"] == "moment":
        return "date" if details["local"] else "date and time"
    if details.get("clock") or column["boolean"]:
        return "yes/no" if column["boolean"] else "time of day"
    return "ordered levels" if column["type"] == "category" else column["type"]


def _shown(values: list[float], column: Column, library: str) -> list[str]:
    finite = iter(as_list(writing.to_series(np.compress(np.isfinite(values), values), column, library)))
    shown = [next(finite) if np.isfinite(value) else value for value in values]
    return [f"{value:.6g}" if isinstance(value, float) else str(value) for value in shown]
