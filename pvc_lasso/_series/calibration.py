"""The scale of normal scores is bent so that a long run has the column's margin, far into its tails.

Heavy shocks and a changing variance give the filter's values longer tails than normal ones. Read as normal scores, they
would be floods that are far too high and too frequent.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.compiled.normal import to_scores
from pvc_lasso._runtime.pool import checkpoint
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._series.model import CEILING, SeriesModel
from pvc_lasso._series.recursion import CELLS, Seasonal
from pvc_lasso._series.scales import KNOTS, Scores
from pvc_lasso._series.shocks import Shocks
from pvc_lasso._simulate.vine import FittedVine

#: The trial run has about so many cells, and a number of rows between these.
_CELLS, _ROWS = 3_000_000, (5000, 100_000)
#: Its distribution is the mean of its rows' forecasts: of so many with the widest reach, and as many of the others.
_ROWS_AVERAGED = 600
#: That distribution is evaluated at these points.
_POINTS = 1.5 * np.sinh(np.linspace(-4.5, 4.5, 61))


def calibrated(
    model: SeriesModel, vine: FittedVine, seasonal: Seasonal, peaks: Floats, seed: int, workers: Workers
) -> SeriesModel:
    """``seasonal`` is that of the fitted rows, which the trial run goes through again and again."""
    found, d = model.filter, len(peaks)
    columns = {j: scale for j, scale in enumerate(found.scales) if isinstance(scale, Scores)}
    if not (columns and found.seasons.any()):  # the model without time has its margins as they are
        return model
    rows, count = int(np.clip(_CELLS // d, *_ROWS)), max(CELLS // d, 1)
    shocks = found.shocks.at(to_scores(vine.sample(rows, False, [seed % 2**31], workers).T))
    for _ in range(1 + bool(len(model.ties.table))):  # a bend moves the ties, which the run feeds on
        state, run = found.dynamics.calm()[None], np.empty((2, rows, d))
        for steps in np.split(np.arange(rows), range(count, rows, count)):
            seasons = Seasonal._make(table[steps % len(table)] for table in seasonal)._replace(steps=steps)
            unknown, own = np.full((len(steps), d), np.nan), shocks[None, steps]
            run[:, steps] = found.dynamics.run(unknown, seasons, state, own, model.ties, CEILING * peaks)[:, 0]
        bent = {j: scale.bent(_heights(run[:, :, j], found.shocks.only(j))) for j, scale in columns.items()}
        model = replace(model, filter=found._replace(scales=[bent.get(j, own) for j, own in enumerate(found.scales)]))
    return model


def _heights(run: Floats, law: Shocks) -> Floats:
    """The quantiles at `KNOTS` of a column whose rows have these means and scales."""
    checkpoint()
    order = np.argsort(-np.abs(run[0]) - 3 * run[1])
    widest, others = order[:_ROWS_AVERAGED], order[_ROWS_AVERAGED:]
    others = others[np.argsort(run[0, others])][
        ((np.arange(len(widest)) + 0.5) * len(others) / len(widest)).astype(int)
    ]
    shares = np.repeat([1, len(order) / len(widest) - 1], len(widest)) / len(order)
    means, scales = run[:, np.append(widest, others)]
    z = law.scores(((_POINTS[:, None] - means) / scales)[..., None])[..., 0]
    sides = np.where(_POINTS < 0, 1.0, -1.0)  # the digits are in the nearer tail
    scores = sides * ndtri((ndtr(sides[:, None] * z) @ shares).clip(1e-300, 1 - 1e-16))
    return np.asarray(np.interp(KNOTS, np.maximum.accumulate(scores), _POINTS) + 1e-9 * KNOTS)
