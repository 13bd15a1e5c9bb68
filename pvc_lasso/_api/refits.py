"""`refit`: how far would a model move with other data?"""

import copy
import numbers
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import joblib
import numpy as np
import pandas as pd
from scipy.special import stdtrit

from pvc_lasso._api import halves
from pvc_lasso._api.docstrings import describes_options
from pvc_lasso._api.outcomes import Outcome, attempt, report
from pvc_lasso._api.probability import Probability
from pvc_lasso._api.views import graph, graph_plot
from pvc_lasso._data.options import check_count, check_number, check_running
from pvc_lasso._runtime.arrays import Bools, Floats, Ints
from pvc_lasso._runtime.errors import InputError, warn
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._stored import pickled_by_name


@describes_options
def refit(
    fit: Callable[[Any], Any],
    data: Any,
    *,
    n: int = 50,
    blocks: Any = None,
    seed: int = 0,
    num_threads: int | None = None,
    progress: bool | None = None,
) -> "Refits":
    """Fit a model to all rows and to random halves of them, to see how sure it is.

    Parameters
    ----------
    fit : callable
        Takes a table of the type of ``data``, and returns any model. Only what it does anew counts as uncertain, so
        let it start from the raw table. Several threads call it at once.
    data : array, list of rows, or pandas or polars frame
        The table. A half keeps the order of its rows, and their index.
    n : int, default 50
        The number of halves.
    blocks : int or array, default None
        For rows that depend on each other: a number of neighbouring rows, or one label for each row, such as its
        year. A block stays together. At least 8 are needed, and 20 or more are better. None takes single rows, and
        warns if they are clearly autocorrelated.
    seed : int, default 0
        Chooses the halves. The same seed gives the same ones, for any number of threads.
    num_threads : int or None, default None
        How many refits run side by side. None uses every core. Under ``joblib.parallel_config`` with a process or
        Dask backend, they run there.
    progress
        As in `LassoControls`.

    Returns
    -------
    Refits
        Each kind of warning from ``fit`` comes once, with a count. Refits that fail are left out, with a warning.

    Examples
    --------
    >>> import numpy as np
    >>> import pvc_lasso
    >>> x = np.random.default_rng(0).normal(size=(300, 3)).cumsum(axis=1)
    >>> refits = pvc_lasso.refit(pvc_lasso.LassoVinedist.from_data, x, n=20)
    >>> low, high = refits.interval(lambda dist: dist.marginal_icdf(0.9)[0])
    >>> low < 1.28 < high
    True
    """
    if not callable(fit):
        raise InputError("`fit` must be a function from a table to a model, such as `LassoVinedist.from_data`.")
    check_count(n, "n", 2, optional=False)
    check_count(seed, "seed", 0, optional=False)
    check_running(num_threads, progress)
    codes, rng = halves.read_blocks(blocks, data), np.random.default_rng(seed)
    if blocks is None:
        halves.warn_of_autocorrelation(data)
    with joblib.parallel_config(**{"n_jobs": num_threads} if num_threads else {}):
        whole = attempt(fit, copy.deepcopy(data), may_fail=False)  # `fit` may change its table
    with Workers(num_threads, progress) as workers:
        # As part of the function, a lambda travels by joblib's own means.
        task = partial(_fit_half, fit, data)
        outcomes = workers.send(task, [(halves.random_half(codes, rng),) for _ in range(n)], "Refitting")
    models = _successes(outcomes, "fit")
    if not isinstance(whole.value, numbers.Number | np.generic | str) and any(own is whole.value for own in models):
        raise InputError(
            "`fit` returns the same object each time, so each fit overwrites the last. Make a new model in it, as in "
            "`lambda rows: LassoVineDensity().fit(rows)`."
        )
    report(whole, outcomes, "fit")
    return Refits(whole.value, models, codes)


def _fit_half(fit: Callable[[Any], Any], data: Any, kept: Bools) -> Outcome:
    with joblib.parallel_config("sequential", n_jobs=1):  # the other cores have refits of their own
        return attempt(fit, halves.take(data, kept))


def _successes(outcomes: Sequence[Outcome], argument: str) -> list[Any]:
    failures = [outcome.failure for outcome in outcomes if outcome.failure]
    if len(outcomes) - len(failures) < 2:
        raise InputError(
            f"`{argument}` failed for {len(failures)} of {len(outcomes)} refits. It must also work with half of the "
            f"rows. The first failure was {failures[0]}"
        )
    return [outcome.value for outcome in outcomes if not outcome.failure]


@pickled_by_name
class Refits:
    """A model beside its refits to random halves of the rows. Get it from `refit`.

    Attributes
    ----------
    model : object
        The fit to all rows.
    models : tuple
        The fits to the halves.
    """

    model: Any
    models: tuple[Any, ...]

    def __init__(self, model: Any, models: Sequence[Any], codes: Ints) -> None:
        self.model, self.models = model, tuple(models)
        self._blocks, self._effective_blocks = int(codes.max()) + 1, halves.effective_blocks(codes)

    def interval(self, statistic: Callable[[Any], Any], level: float = 0.9, log: bool = False) -> tuple[Any, Any]:
        """Give a confidence interval for any figure of the model.

        It is centred on the figure of ``model``, and its width comes from the standard deviation among ``models``.
        It covers the chance in the data, but no fault that all fits share, such as a wrong family of tails.

        Parameters
        ----------
        statistic : callable
            Takes a model, and returns a number, an array, a `Probability`, or a pandas Series or frame, whose
            entries are matched by label. If it simulates, give it ``seeds``.
        level : float, default 0.9
            How often such an interval is to hold the truth.
        log : bool, default False
            Work with the logarithm, so that the ends are the figure over and times a factor. Use it for small
            probabilities and return periods.

        Returns
        -------
        low, high : float, ndarray, or pandas Series or frame
            Like the statistic. Refits for which it fails or is not finite are left out, with a warning. The ends
            are NaN where that of ``model`` is not finite.
        """
        if not callable(statistic):
            raise InputError("`statistic` must be a function of a model, such as `lambda dist: dist.vinecop.npars`.")
        check_number(level, "level", 1, above_zero=True)
        whole = attempt(statistic, self.model, may_fail=False)
        like, centre = whole.value, _numbers(whole.value, whole.value)
        outcomes = Workers(1, None).map(attempt, [(statistic, model) for model in self.models], "Evaluating refits")
        others = [_numbers(value, like) for value in _successes(outcomes, "statistic")]
        if shapes := {other.shape for other in others} - {centre.shape}:
            raise InputError(
                f"`statistic` has the shape {centre.shape} for the model, but {min(shapes)} for a refit. Return the "
                "same entries each time, or a pandas Series with their names."
            )
        report(whole, outcomes, "statistic")
        with np.errstate(all="ignore"):
            values = np.array([centre, *others])
            ends = self._ends(np.log(values) if log else values, level, "positive and finite" if log else "finite")
            low, high = np.exp(ends) if log else ends
        return _shaped(low, like), _shaped(high, like)

    def _ends(self, values: Floats, level: float, wanted: str) -> Floats:
        """``values`` has the model's figure first. Halves vary about their mean as that does about the truth."""
        finite = np.isfinite(values)
        if not finite.all():
            lacking = np.array([not own.all() for own in finite])
            warn(
                f"`statistic` is not {wanted} for {'the model and ' if lacking[0] else ''}{lacking[1:].sum()} of "
                f"{len(values) - 1} refits. Such values are left out, so their intervals are too narrow, or NaN."
            )
        count, others = finite[1:].sum(axis=0), np.where(finite[1:], values[1:], np.nan)
        variance = np.nansum((others - np.nansum(others, axis=0) / count) ** 2, axis=0) / (count - 1)
        variance *= (half := self._blocks // 2) / (self._blocks - half)
        freedom = 1 / (1 / (count - 1) + 1 / (self._effective_blocks - 1))  # both are finite samples
        reach = np.where(finite[0] & (count > 1), stdtrit(freedom, (1 + level) / 2) * np.sqrt(variance), np.nan)
        return np.array([values[0] - reach, values[0] + reach])

    def edges(self) -> Any:
        """List the links of the first tree, and how firm they are. The models must be vines, or have a ``vinecop``.

        Returns
        -------
        pandas.DataFrame
            One row for each pair, ``variable`` and ``neighbour``, that is a dependent edge of any fit's first tree,
            the firmest first. It has the ``share`` of the refits with that edge, its Kendall's ``tau``, and whether
            it is ``in_model``. The τ is that of ``model``, or else the mean in the refits that have the edge.
            A category without an order is split anew in each fit, so its variables' shares say little.
        """
        return graph.shared_edges(self.model, self.models)

    def plot(self, *, groups: Any = None, ax: Any = None) -> Any:
        """Draw the `edges`, each as wide as its share of the refits.

        Parameters
        ----------
        groups : dict, pandas Series or list, default None
            Colours the variables, as in `LassoVinecop.plot_graph`.
        ax : matplotlib.axes.Axes, default None
            Where to draw. None makes a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return graph_plot.firmness(graph.vine_of(self.model)[1], self.edges(), groups, ax)

    def __repr__(self) -> str:
        halved = f"{len(self.models)} refits to halves of {self._blocks:,} rows or blocks"
        return f"Refits: a {type(self.model).__name__}, and {halved}"


def _numbers(value: Any, like: Any) -> Floats:
    if isinstance(like, pd.Series | pd.DataFrame) and isinstance(value, type(like)):
        value = value.reindex_like(like)
    try:
        if np.asarray(value := value.value if isinstance(value, Probability) else value).dtype.kind in "mM":
            raise TypeError  # dates and durations would lose their unit
        return np.asarray(value, float)
    except (TypeError, ValueError):
        raise InputError(
            f"`statistic` must return a number, or an array, Series or frame of numbers alone, but its "
            f"{type(value).__name__} is or holds something else. Pick out the numbers."
        ) from None


def _shaped(values: Floats, like: Any) -> Any:
    if isinstance(like, pd.Series):
        return pd.Series(values, like.index, name=like.name)
    if isinstance(like, pd.DataFrame):
        return pd.DataFrame(values, like.index, like.columns)
    return values if values.ndim else float(values)
