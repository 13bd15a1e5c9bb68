"""Let the Pareto tails of a table's columns inform each other, before the margins are fitted."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pvc_lasso._frames.margins import shapes
from pvc_lasso._frames.margins.rank_margin import RankMargin
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.pool import checkpoint


def tail_priors(
    margins: Sequence[Any], table: Floats, weights: Sequence[Floats | None]
) -> list[dict[int, shapes.Prior]]:
    """For each column, the priors of its tails by their direction. Only the margins' settings are read."""
    evidence: dict[int, dict[int, shapes.Evidence]] = {-1: {}, 1: {}}
    influences = {sign: np.zeros(table.shape[1]) for sign in evidence}
    for place, (margin, y, own_weights) in enumerate(zip(margins, table, weights, strict=True)):
        checkpoint()
        counted = ~np.isnan(y) & (True if own_weights is None else own_weights > 0)
        if not isinstance(margin, RankMargin) or not counted.any():
            continue
        for peaks in margin.peaks(y, own_weights):
            evidence[peaks.sign][place] = peaks.evidence
            rows = counted & (peaks.sign * (y - peaks.start) > 0)
            influences[peaks.sign][rows] += shapes.influences(peaks.sign * y[rows])
    priors: list[dict[int, shapes.Prior]] = [{} for _ in margins]
    for sign, side in evidence.items():
        if (count := len(side)) > 1:
            correlation = float(influences[sign] @ influences[sign] - count) / (count * (count - 1))
            for place, prior in zip(side, shapes.priors(list(side.values()), max(correlation, 0.0)), strict=True):
                priors[place][sign] = prior
    return priors
