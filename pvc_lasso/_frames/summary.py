"""How each column was read, as a frame."""

from typing import Any

import numpy as np
import pandas as pd

from pvc_lasso._frames import grid, writing
from pvc_lasso._frames.coding import Coding
from pvc_lasso._frames.column import Column, as_key
from pvc_lasso._frames.margins.rank_margin import RankMargin
from pvc_lasso._frames.types import TYPES
from pvc_lasso._frames.types.cells import as_list
from pvc_lasso._runtime.errors import listing


def summarise(coding: Coding, library: str) -> pd.DataFrame:
    groups, rows = {place: group for group in coding.groups for place in group.columns}, []
    for place, (column, margin) in enumerate(zip(coding.columns, coding.margins, strict=True)):
        group, own = groups.get(place), TYPES[column["type"]]
        row: dict[str, Any] = {"dtype": column["dtype"], "read_as": _reading(column), "var_type": margin.var_type}
        if group:
            first = coding.columns[group.columns[0]]["label"]
            row["read_as"] = "category" if group.codes else f"one-hot, from {first}"
            row |= {"var_type": "category", "margin": "levels", "levels": int(group.drawn.sum())}
            row["splits"] = len(group.variables)
        else:
            row["margin"] = getattr(margin, "family_name", type(margin).__name__)
            row["low"], row["high"] = _shown([column["low"], column["high"]], column, library)
            if hasattr(own, "resolution") or (column["grid"] and column["codes"] is None and not column["boolean"]):
                row["resolution"] = (
                    own.resolution(column) if hasattr(own, "resolution") else f"{grid.step_of(column):g}"
                )
        if isinstance(margin, RankMargin) and not group:
            atoms = margin.atoms[np.argsort(-margin.pdf(margin.atoms), kind="stable")]
            row["point_masses"] = listing(_shown(atoms.tolist(), column, library), 3)
            for tail in margin.tails:
                side = "lower" if tail.sign < 0 else "upper"
                row |= {f"{side}_share": tail.share, f"{side}_shape": tail.shape}
        rows.append(row | {"gaps_corrected": column["gaps_corrected"]})
    texts = ["dtype", "read_as", "var_type", "margin", "low", "high", "resolution", "point_masses"]
    tails = [f"{side}_{part}" for side in ("lower", "upper") for part in ("share", "shape")]
    tails = tails if any(name in row for row in rows for name in tails) else []
    labels = pd.Index([as_key(column["label"]) for column in coding.columns], tupleize_cols=False, name="column")
    frame = pd.DataFrame(rows, labels, [*texts, "levels", "splits", *tails, "gaps_corrected"])
    return frame.astype({"levels": "Int64", "splits": "Int64"} | dict.fromkeys(texts, object)).fillna(
        dict.fromkeys(texts, "")
    )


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
