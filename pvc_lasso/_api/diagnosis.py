"""`diagnose`: does a vine's simulation look like its data?"""

import math
from typing import Any

import numpy as np
import pyvinecopulib as pv
from numpy.typing import ArrayLike

from pvc_lasso._api.docstrings import describes_options
from pvc_lasso._api.views import diagnosis_plot, frames, graph
from pvc_lasso._api.views.text import Summary
from pvc_lasso._api.vinedist import LassoVinedist
from pvc_lasso._data.columns import Names
from pvc_lasso._data.options import check_count, check_running
from pvc_lasso._data.table import aligned_weights, read_table_like
from pvc_lasso._host.vinecop import from_vinecop
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.errors import InputError, warn
from pvc_lasso._runtime.limits import TOO_FEW_ROWS
from pvc_lasso._runtime.memory import check_room
from pvc_lasso._runtime.wording import renaming
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._simulate.comparison import LEVELS, SHARES, Comparison, Figures, compare
from pvc_lasso._simulate.rank_correlations import RankCorrelations
from pvc_lasso._simulate.spread import has_fixed_levels
from pvc_lasso._stored import pickled_by_name

_PAIRS_SHOWN = 3


@describes_options
def diagnose(
    vine: pv.Vinecop | pv.Vinedist,
    u: Any,
    *,
    weights: ArrayLike | None = None,
    scenarios: int = 10_000,
    seed: int = 0,
    num_threads: int | None = None,
    progress: bool | None = None,
) -> "Diagnosis":
    """Check whether the scenarios of a vine look like the data.

    It compares the spread and quantiles of an equal-weight portfolio (the mean of a row's normal scores), how
    often variables are low together and high together, and the rank correlations of all pairs. The scenarios first
    get the data's missing values and discrete levels.

    Parameters
    ----------
    vine : pyvinecopulib.Vinecop or LassoVinedist
        Any vine, such as a `LassoVinecop`, or the model of a raw table.
    u : array or frame, shape (n, d)
        More than 10 rows on the copula scale: those of the fit, or rows that the vine has not seen. A
        `LassoVinedist` takes raw rows, which its own margins bring to that scale. Its categories without an order
        are left out.
    weights
        As in `LassoControls`.
    scenarios : int, default 10000
        How many to draw; at least 100.
    seed : int, default 0
        For the scenarios and the standard errors.
    num_threads : int or None, default None
        None uses every core.
    progress
        As in `LassoControls`.

    Returns
    -------
    Diagnosis
        Print it, or call its ``plot``.

    Examples
    --------
    >>> import numpy as np
    >>> import pvc_lasso
    >>> x = np.random.default_rng(0).normal(size=(300, 5)).cumsum(axis=1)
    >>> u, _ = pvc_lasso.copula_data(x)
    >>> diagnosis = pvc_lasso.diagnose(pvc_lasso.fit_vinecop(u), u)
    >>> 0.9 < diagnosis.spread < 1.1
    True
    """
    names: Names
    if isinstance(vine, pv.Vinedist):
        names, weights = tuple(map(str, graph.vine_of(vine)[1])), aligned_weights(weights, u)
        vine, u = _on_copula_scale(vine, u)
    elif hasattr(vine, "residuals"):
        raise InputError("For a series, check its shocks: `diagnose(model.vinecop, model.residuals(table))`.")
    else:
        names = getattr(vine, "var_names", None)
    fitted = from_vinecop(vine)
    check_count(scenarios, "scenarios", 100, optional=False)
    check_count(seed, "seed", 0, optional=False)
    check_running(num_threads, progress)
    table = read_table_like(u, weights, vine.var_types, names, fitting=False)
    if (table.present & ~table.constant[:, None]).any(axis=0).sum() <= TOO_FEW_ROWS:
        raise InputError(f"`u` needs more than {TOO_FEW_ROWS} rows with values that vary. Pass more observations.")
    if not has_fixed_levels(table):
        warn(
            "The intervals of discrete variables in `u` move from row to row, as the residuals of a series do. The "
            "scenarios cannot imitate that, so these figures mislead. Compare a long run of the model with the table."
        )
    check_room(scenarios, table.dim, "Ask for fewer `scenarios`.", copies=3 + 220 / table.dim)  # rows are resampled
    with Workers(num_threads, progress) as workers:
        return Diagnosis(compare(fitted, table, scenarios, seed, workers), names or table.names)


@renaming(y="u")
def _on_copula_scale(dist: pv.Vinedist, rows: Any) -> tuple[Any, Floats]:
    """Nothing is low or high in a category without an order, so its variables count as missing."""
    own = dist if isinstance(dist, LassoVinedist) else LassoVinedist(dist.vinecop, dist.margins)
    if own is not dist:
        own.var_names = dist.var_names
    u = own.copula_layout(rows)
    if not (coding := own._coding()).plain:
        raise InputError("`diagnose` needs columns with an order, and this model has none. Compare two-way tables.")
    u[:, [variable for group in coding.groups for variable in group.variables]] = np.nan
    return own.vinecop, u


def _is_empty(data: float, vine: float, error: float) -> bool:
    """A share of 0 is no sign of a point mass: the event may only be rare."""
    return math.isnan(data) or (data != 0 and abs(data - vine) + error < 1e-6)


@pickled_by_name
class Diagnosis:
    """A vine's scenarios beside the data, with standard errors. Get it from `diagnose`."""

    def __init__(self, comparison: Comparison, names: Names) -> None:
        self._comparison, self._names = comparison, names

    @property
    def spread(self) -> float:
        """The standard deviation of an equal-weight portfolio in the scenarios, over that in the data. 1 is ideal."""
        data, vine = self._comparison.spread.values
        return float(vine / data) if data > 0 else np.inf

    def _label(self, variable: int) -> str | int:
        return self._names[variable] if self._names else variable + 1

    def _rows(self) -> list[tuple[Any, ...]]:
        """Each measure in the data and in the scenarios, and the standard error of the difference."""
        spread, quantiles, together, pairs, corners = self._comparison
        measures: dict[str, tuple[Figures, tuple[int, ...]]] = {"portfolio's spread": (spread, ())}
        for level in (0.05, 0.01):
            measures[f"its {100 * level:g} % quantile"] = quantiles, (LEVELS.tolist().index(level),)
        for tail, word in enumerate(("low", "high")):
            for share, amount in ((0.25, "a quarter"), (0.5, "half")):
                measures[f"rows with {amount} {word}"] = together, (tail, SHARES.tolist().index(share))
        if corners and len(pairs.worst):
            measures |= {"one low if another is": (corners, (0,)), "one high if another is": (corners, (1,))}
        rows: list[tuple[Any, ...]] = [
            (name, *(float(side[place]) for side in values), math.hypot(*(side[place] for side in errors)))
            for name, ((values, errors), place) in measures.items()
        ]
        # In a point mass, a tail is empty, and a quantile is the same whatever the model.
        rows = rows[:1] + [row for row in rows[1:] if not _is_empty(*row[1:])]
        return rows + [
            (f"rank correlation of {self._label(first)} and {self._label(second)}", *figures)
            for first, second, *figures in pairs.worst.tolist()
        ]

    def to_frame(self) -> Any:
        """List the measures.

        Returns
        -------
        pandas.DataFrame
            One row a measure: its value in the ``data`` and under the ``vine``, and the standard ``error`` of the
            difference. The portfolio comes first, and then how often many variables are in their extreme 5 %. The two
            corners follow: over all pairs, the chance that one is in its lowest or highest 5 % if the other is. Last
            come the pairs whose rank correlation is furthest off. A measure is left out if a point mass makes it
            empty: with many dry days, no rain is in its lowest 5 %.
        """
        columns = "measure", "data", "vine", "error"
        return frames.frame(dict(zip(columns, zip(*self._rows(), strict=True), strict=True))).set_index("measure")

    def plot(self) -> Any:
        """Draw four panels: the portfolio's quantiles, joint extremes, all rank correlations, and the worst pairs.

        Returns
        -------
        array of matplotlib.axes.Axes, shape (2, 2)
        """
        return diagnosis_plot.draw(self._comparison, self._verdict(), lambda variable: str(self._label(variable)))

    def _verdict(self) -> str:
        (data, _), errors = self._comparison.spread
        error = np.hypot(self.spread * errors[0], errors[1]) / data if data > 0 else np.inf
        return f"the scenarios have {self.spread:.2f} ± {error:.2f} of the portfolio's spread"

    def _summary(self) -> Summary:
        pairs, rows = self._comparison.pairs, self._rows()
        rows = rows[: len(rows) - len(pairs.worst) + _PAIRS_SHOWN]
        headline = (
            f"Diagnosis: {self._verdict()}. Rank correlations are off by {pairs.misfit:.3f}, "
            f"where sampling explains {pairs.noise:.3f}."
        )
        cells = [(name, *(f"{figure:.3f}" for figure in figures)) for name, *figures in rows]
        return Summary(headline, ("measure", "data", "vine", "error"), cells)

    def __repr__(self) -> str:
        return repr(self._summary())

    def _repr_html_(self) -> str:
        return self._summary()._repr_html_()

    def __getstate__(self) -> dict[str, Any]:
        """Plain tuples of arrays, at the levels and shares of `comparison`."""
        return {"parts": [tuple(part) for part in self._comparison if part], "names": self._names}

    def __setstate__(self, state: dict[str, Any]) -> None:
        spread, quantiles, together, *corners = (Figures(*part) for part in state["parts"][:3] + state["parts"][4:])
        self._comparison = Comparison(spread, quantiles, together, RankCorrelations(*state["parts"][3]), *corners)
        self._names = state["names"]
