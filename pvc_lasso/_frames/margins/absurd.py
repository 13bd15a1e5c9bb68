"""Name the drawn values that a Pareto tail should not be trusted with."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from pvc_lasso._frames.column import Column
from pvc_lasso._frames.margins import beyond
from pvc_lasso._frames.margins.rank_margin import RankMargin
from pvc_lasso._frames.margins.tails import Tail
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.errors import listing, warn

#: A draw is a guess if a shape that is lower by its error would make its excess this many times as small.
_GUESS = 10.0


def warn_of_absurd(table: Floats, places: Iterable[int], margins: Sequence[Any], columns: Sequence[Column]) -> None:
    """Size alone is no sign, since a heavy tail is meant to give large values. A declared bound settles the matter."""
    past_whole, guessed = [], []
    for place in places:
        margin, column = margins[place], columns[place]
        for tail in margin.tails if isinstance(margin, RankMargin) and table.shape[1] else ():
            value = float((np.fmin if tail.sign < 0 else np.fmax).reduce(table[place]))
            if (column["support"] or (None, None))[tail.sign > 0] is not None or not tail.holds(np.array(value)):
                continue
            if tail.sign * value > 1 and _ends_at_one(tail.sign, margin, column):
                past_whole.append(f"{column['label']!r} ({value:.3g})")
            elif _is_guess(tail, value, column["rows"]):
                guessed.append(f"{column['label']!r} ({value:.3g})")
    if past_whole:
        warn(
            f"The Pareto tails drew values beyond 100 % for {listing(past_whole)}, whose data look like returns or "
            "shares. If such values cannot occur, fit with bounds in `supports`, such as `(-1, None)` for a return or "
            "`(0, 1)` for a share. If they can, say so there with `-np.inf` or `np.inf`."
        )
    if guessed:
        warn(
            f"The Pareto tails drew values for {listing(guessed)} that the data do not determine to a factor of "
            f"{_GUESS:g}, and that can ruin a mean or a variance. Fit with bounds in `supports`, or with more rows. "
            "`summary` shows the error of each tail's shape."
        )


def _ends_at_one(sign: int, margin: Any, column: Column) -> bool:
    """Whether the data look like fractions of a whole. A return has both signs, and can only gain more than that."""
    low, high = beyond.records(margin, column)
    return column["type"] != "duration" and (low > -1 if sign < 0 else low >= 0 and high < 1)


def _is_guess(tail: Tail, value: float, rows: int) -> bool:
    """Whether it is huge on account of a tail that, within two errors, may not be heavy at all."""
    error = tail.error or (1 + tail.shape) / max(tail.share * rows, 1) ** 0.5
    if not 0 < tail.shape < 2 * error:
        return False
    excess = tail.sign * (value - tail.start) / tail.scale
    hazard, lighter = np.log1p(tail.shape * excess) / tail.shape, (tail.shape - error) or 1e-9
    return bool(excess > _GUESS * np.expm1(lighter * hazard) / lighter)
