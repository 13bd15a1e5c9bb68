"""`LassoVinedist`, the host's joint distribution with a `LassoVinecop` as its copula."""

import copy
import json
import numbers
import os
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any, ClassVar, NoReturn, Self, Unpack

import numpy as np
import pandas as pd
import pyvinecopulib as pv
from pyvinecopulib.margins import resolve_margin_controls

from pvc_lasso import __version__
from pvc_lasso._api import model_files, raw_fit
from pvc_lasso._api.controls import LassoControls, merged
from pvc_lasso._api.docstrings import describes_options
from pvc_lasso._api.keywords import CdfOptions, Covariates, FitOptions, RefitOptions, SampleOptions, TransformOptions
from pvc_lasso._api.probability import Probability
from pvc_lasso._api.raw_fit import VarTypes
from pvc_lasso._api.raw_weights import Rows, measure_weighted, warn_of_unweighted, without_zero_weights
from pvc_lasso._api.views.text import dist_summary
from pvc_lasso._api.vinecop import LassoVinecop, Seeds, workers_for
from pvc_lasso._data.columns import Names, library_of
from pvc_lasso._data.options import check_choice, check_count
from pvc_lasso._data.points import Points, sum_of_complete
from pvc_lasso._data.separators import check_separator
from pvc_lasso._frames import grid, labels, new_rows, reading, stored, writing
from pvc_lasso._frames.categories.splits import Splits
from pvc_lasso._frames.column import Column, new_column
from pvc_lasso._frames.conditions import events
from pvc_lasso._frames.conditions.for_sampler import warn_of_stresses
from pvc_lasso._frames.conditions.given import Conditions, read_given
from pvc_lasso._frames.margins import estimation
from pvc_lasso._frames.model import TableModel
from pvc_lasso._frames.summary import summarise
from pvc_lasso._frames.variables import Coding
from pvc_lasso._host import conditioning
from pvc_lasso._host.labels import to_labels, to_variables
from pvc_lasso._host.vinecop import from_vinecop
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.errors import InputError
from pvc_lasso._runtime.memory import check_room
from pvc_lasso._runtime.wording import renaming
from pvc_lasso._simulate import cdf
from pvc_lasso._simulate.probability.ratios import probabilities
from pvc_lasso._simulate.vine import FittedVine
from pvc_lasso._simulate.what_if.boxes import log_mean_densities
from pvc_lasso._simulate.what_if.cases import with_common_rows
from pvc_lasso._stored import pickled_by_name

#: Scenarios are held so many times on their way from the copula to a table.
_COPIES = 3.5


@pickled_by_name
class LassoVinedist(pv.Vinedist):
    """A model of a raw table: a margin for each column, joined by a `LassoVinecop`.

    Fit one with `from_data`. It then draws tables like the fitted one, fills missing values and gives probabilities,
    all on the data's scale. A category without an order is one column, but can take several variables of the copula.

    It is a ``pyvinecopulib.Vinedist``. So ``vinecop`` is its copula, of the ``vinecop_class`` `LassoVinecop`, and
    ``var_names`` are its column names. Its methods, with the inherited ``pdf``, ``aic`` and ``rosenblatt``, also
    take lists of rows, and frames, whose columns are found by name. Arrays come back in the order of ``var_names``.
    As the ``distribution`` of an estimator in ``pyvinecopulib.sklearn``, it selects the structure anew on each
    training fold.

    Parameters
    ----------
    vinecop : pyvinecopulib.Vinecop
        The copula, to put a model together by hand. The names of a `LassoVinecop` become those of the columns.
    margins : list
        Its fitted margins, as for ``pyvinecopulib.Vinedist``.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import pvc_lasso
    >>> z = np.random.default_rng(0).normal(size=(300, 3)).cumsum(axis=1)
    >>> homes = pd.DataFrame({"price": np.exp(12 + z[:, 0] / 3), "area": 100 + 10 * z[:, 1], "garden": z[:, 2] > 0})
    >>> dist = pvc_lasso.LassoVinedist.from_data(homes)
    >>> rows = dist.sample_frame(1000, given={"garden": True}, seeds=[1])
    >>> list(rows.columns), bool(rows["price"].median() > homes["price"].median())
    (['price', 'area', 'garden'], True)
    """

    vinecop_class: ClassVar[Any] = LassoVinecop
    #: The description of the fitted table, as plain values. One that was put together by hand has none.
    _table: dict[str, Any] | None = None

    def __init__(self, vinecop: Any, margins: Any) -> None:
        super().__init__(vinecop, margins)
        self.var_names = getattr(vinecop, "var_names", None)

    @classmethod
    @describes_options
    def from_data(
        cls,
        y: Any,
        /,
        controls: Any = None,
        *,
        margin_controls: Any = None,
        var_types: VarTypes = None,
        supports: Any = None,
        structure: pv.RVineStructure | None = None,
        x: Any = None,
        names: Sequence[str] | None = None,
        tails: str | None = None,
        **options: Unpack[FitOptions],
    ) -> Self:
        """Fit the margins and a sparse vine copula to a raw table.

        Parameters
        ----------
        y : array, or pandas or polars frame, shape (n, d)
            More than 10 rows of numbers, booleans, categories, text, dates or durations, with or without missing
            values. `summary` shows how each column was read.
        controls : pyvinecopulib.FitControlsVinecop or LassoControls, default None
            For the copula, as in `LassoVinecop.from_data`.
        margin_controls : object, list, or dict by column, default None
            pyvinecopulib's controls for the margins: one for all, or one for each.
        var_types : list, or dict by column name, default None
            Overrules how columns are read: "c" (continuous), "d" (discrete), "zi" (zero-inflated), "category"
            (levels without an order), or None to guess.
        supports : list, or dict by column name, default None
            A column's bounds ``(low, high)``, with None for an open end.
        structure : pyvinecopulib.RVineStructure, default None
            Choose the edges and their copulas on these trees alone.
        x : array, shape (n, p), default None
            Covariates, for margins that take them, as in pyvinecopulib.
        names : list of str, default None
            Column names, in place of the table's own.
        tails : {None, "pareto"}, default None
            "pareto" gives the margins generalised Pareto tails, so that draws and probabilities reach beyond the
            range that was seen. It needs the default margins and no ``x``.
        weights : array, shape (n,), default None
            A weight for each row, for the margins and the copula. A row of weight 0 is dropped. A pandas Series is
            matched to a frame by its index.
        **options
            As in `LassoControls`.

        Returns
        -------
        LassoVinedist

        Notes
        -----
        With "c", "d" or "zi" in ``var_types``, an Enum or a category of numbers keeps its order, and a yes/no
        column stays out of any one-hot group. A ``structure`` with one variable for each column keeps every
        category to one variable. An array's columns are named 0, 1 and so on; in ``ordering``, give these names as
        strings.

        ``controls.weights`` weigh only the copula. Weights in ``margin_controls`` replace ``weights`` for that
        margin. With ``x`` or another ``margin_class``, only those reach the margins, and a warning says so. A row
        of weight 0 in ``weights`` or ``controls.weights`` is dropped before the columns are read, here and in
        `fit`. A 0 in one margin's controls keeps the row out of that margin and its range.

        Examples
        --------
        >>> import numpy as np
        >>> import pandas as pd
        >>> import pvc_lasso
        >>> rng = np.random.default_rng(0)
        >>> rain = pd.DataFrame(rng.gamma(2, size=(300, 1)) + rng.gamma(2, size=(300, 2)), columns=["north", "south"])
        >>> dist = pvc_lasso.LassoVinedist.from_data(rain, criterion="cv", tails="pareto")
        >>> dist.var_types
        ['c', 'c']
        """
        by_host = x is not None or cls.margin_class is not pv.core.Kde1d
        check_choice(tails, "tails", (None, "pareto"))
        if tails and by_host:
            raise InputError('`tails="pareto"` needs the default margins and no `x`. Leave out one or the other.')
        rows, controls, given = raw_fit.counted_rows(y, controls, dict(options), margin_controls, x)
        chosen, margin_controls = merged(controls, given)[1], rows.margin_controls
        raw, known, regressing = raw_fit.read_declared(rows.table, names, var_types, supports, chosen)
        if by_host:
            raw_fit.refuse_unordered(raw.columns, known, "only the default margins take them as they are")
            keywords = raw_fit.declared(raw.columns)
            keywords |= {"margin_controls": margin_controls, "structure": structure, "x": rows.covariates}
            dist = super().from_data(raw.values.T, _carrying(controls, given), names=known, **keywords)
            by_margin = resolve_margin_controls(margin_controls, dist.dim, names=known)
            measure_weighted(raw.columns, raw.values, by_margin)
            warn_of_unweighted(rows.weights, by_margin)
            groups = []
        else:
            fit = partial(cls.vinecop_class.from_data, controls=controls, structure=structure, **given)
            with renaming(u="y"):
                vine, coding = raw_fit.fit_raw(raw, known, margin_controls, bool(tails), structure, chosen, fit)
            if regressing:
                vine._weighs_first = True
            # The host wants a margin for each variable. Those of further splits are never used.
            further = [estimation.level_margin(np.zeros(1), None)] * (vine.dim - len(raw.columns))
            dist, groups = cls(vine, [*coding.margins, *further]), list(map(asdict, coding.groups))
        axis_names = labels.axis_names_of(y) if names is None else []
        dist._table = stored.new_table(raw.library, raw.columns, groups, tails, axis_names)
        dist.var_names = known
        return dist

    def fit(self, y: Any, /, controls: Any = None, **options: Unpack[RefitOptions]) -> Self:
        """Refit the margins and the parameters in place, by pyvinecopulib's own method.

        With categories that have no order, it is `from_data` on the vine's structure, with ``criterion="bic"``.

        Parameters
        ----------
        y : array or frame, shape (n, d)
            Rows on the data's scale, with the fitted table's columns.
        controls : pyvinecopulib.FitControlsBicop, default None
            For the pair copulas. A `LassoControls` is refused: call `from_data` with ``structure`` for that.
        margin_controls : object, list, or dict by column, default None
            pyvinecopulib's controls for the margins: one for all, or one for each.
        x : array, shape (n, p), default None
            Covariates, for a model that was fitted with them.

        Returns
        -------
        LassoVinedist
            This model.
        """
        if isinstance(controls, LassoControls) or options.keys() - {"margin_controls", "x"}:
            raise InputError(
                "`fit` is pyvinecopulib's, and takes none of `fit_vinecop`'s options. For those, call "
                "`LassoVinedist.from_data` with `structure=dist.vinecop.structure`."
            )
        y = new_rows.for_model(y, self._names(), self.dim, "y")
        given = Rows(reading.as_table(y, "y"), None, controls, options.get("margin_controls"), options.get("x"))
        rows, columns = without_zero_weights(given), self._columns_fitted()
        values = self._values(rows.table, "y")
        refit: dict[str, Any] = {"margin_controls": rows.margin_controls, "x": rows.covariates}
        if self._table and self._table["groups"]:
            frame = rows.table if library_of(y) != "numpy" else self._to_frame(values)
            refit |= raw_fit.declared(columns, self._library)
            refit |= {"structure": self.vinecop.structure, "tails": self._table["tails"], "criterion": "bic"}
            vars(self).update(vars(self.from_data(frame, _vine_controls(rows.controls), **refit)))
            return self
        by_margin = resolve_margin_controls(rows.margin_controls, self.dim, names=self._names())
        estimation.pool_for_refit(self.margins, values, by_margin)
        super().fit(values.T, rows.controls, **refit)
        for column, row in zip(columns, values, strict=True):
            grid.measure(column, row)
        measure_weighted(columns, values, by_margin)
        for column, margin in zip(columns, self.margins, strict=True):
            estimation.widen(column, margin)
        return self

    def select(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Raise `InputError`, because the inherited method would run pyvinecopulib's own selection. Use `from_data`.

        Parameters
        ----------
        *args, **kwargs
            Ignored.
        """
        raise InputError("`select` would not use pvc_lasso. Call `LassoVinedist.from_data`, or `fit` to keep the vine.")

    def summary(self) -> Any:
        """Show how each column was read, and what its margin is.

        Returns
        -------
        pandas.DataFrame
            One row a column: its type, margin, range, resolution and point masses, a category's levels and splits,
            each tail's share of the rows, shape and the shape's standard error, and whether the margin was corrected
            for missing values that depend on other columns.
        """
        index = pd.Index(list(map(labels.label_of, self._columns_fitted())), tupleize_cols=False, name="column")
        return summarise(self._coding(), self._library).set_axis(index)

    # Scenarios

    def sample_frame(
        self, n: int, *, given: Any = None, qrng: bool = False, seeds: Seeds = None, num_threads: int | None = None
    ) -> Any:
        """Draw complete rows with the fitted table's names, types, levels and ranges, with or without conditions.

        Parameters
        ----------
        n : int
            The number of rows.
        given : dict or frame, default None
            Maps any columns to a value or level, to one for each row, or to a range ``slice(low, high)`` with both
            ends included. An end may be None. An array's columns are named 0, 1, and so on. Series are matched by
            their index, and the rows get that of the first.
        qrng : bool, default False
            Use quasi-random numbers, which cover the space more evenly.
        seeds : list of int, default None
            The same seeds give the same result, for any number of threads.
        num_threads : int or None, default None
            None uses every core.

        Returns
        -------
        pandas or polars frame, shape (n, d)
            Of the fitted table's library, or of pandas if that was an array.

        Notes
        -----
        Column labels keep their type if they are text, bytes, numbers, dates, durations, periods, intervals or
        tuples of these. Members of an Enum come back as their names if its module is not loaded. Integers and times
        are exact up to 2⁵³ steps.

        Examples
        --------
        >>> import numpy as np
        >>> import pandas as pd
        >>> import pvc_lasso
        >>> rng = np.random.default_rng(0)
        >>> returns = pd.DataFrame(rng.normal(size=(300, 2)).cumsum(axis=1), columns=["oil", "gas"])
        >>> dist = pvc_lasso.LassoVinedist.from_data(returns)
        >>> stressed = dist.sample_frame(1000, given={"oil": slice(None, -1.5)}, seeds=[1])
        >>> bool(stressed["gas"].mean() < -1)
        True
        """
        check_count(n, "n", 1, optional=False)
        coding = self._coding()
        check_room(n, coding.variables, copies=_COPIES)
        conditions, index = read_given(given, coding.columns, self._names(), n)
        frame = self._to_frame(coding.tidy(self._draw(conditions, "given", n, qrng, seeds, num_threads), conditions))
        if index is not None and library_of(frame) == "pandas":
            frame.index = index
        return frame

    def sample(  # type: ignore[override]
        self, n: int, *, x: Any = None, **options: Unpack[SampleOptions]
    ) -> Floats:
        """Draw rows as an array of numbers. Unlike `sample_frame`, it neither rounds nor keeps to the data's range.

        Parameters
        ----------
        n : int
            The number of rows.
        x : array, shape (n, p), default None
            Covariates, for a model that was fitted with them.
        qrng : bool, default False
            Use quasi-random numbers, which cover the space more evenly.
        seeds : list of int, default None
            The same seeds give the same result, for any number of threads.
        num_threads : int or None, default 1
            None uses every core.

        Returns
        -------
        ndarray, shape (n, d)
            A category is its place among the levels (text is sorted), or the level itself if these are rising
            numbers. A date counts steps from the first that was seen, and a duration from 0.
        """
        if isinstance(n, int | np.integer):
            check_room(n, self.vinecop.structure.dim, copies=_COPIES)
        if not (self._is_split(x) or (x is None and self._table and self._table["tails"])):
            return super().sample(n, x=x, **options)
        return self._to_array(self._copula().sample(n, **options))

    def sample_conditional(  # type: ignore[override]
        self, y_cond: Any, *, conditioning_set: Any = None, x: Any = None, **options: Unpack[SampleOptions]
    ) -> Floats:
        """Draw one row for each row of given values, as an array like that of `sample`.

        Parameters
        ----------
        y_cond : array or frame, shape (n, k)
            The given values, on the data's scale.
        conditioning_set : list of int or of str, default None
            The columns that ``y_cond`` holds, by label (from 1) or name. They may be any. None means the frame's
            own column names, or else the last k in the vine's order.
        x : array, shape (n, p), default None
            Covariates, for a model that was fitted with them.
        qrng : bool, default False
            Use quasi-random numbers, which cover the space more evenly.
        seeds : list of int, default None
            The same seeds give the same result, for any number of threads.
        num_threads : int or None, default 1
            None uses every core.

        Returns
        -------
        ndarray, shape (n, d)
        """
        places = self._conditioning_places(y_cond, conditioning_set)
        values = self._values(y_cond, "y_cond", places)
        if self._is_split(x):
            table = self._draw(dict(zip(places, values, strict=True)), "y_cond", values.shape[1], **options)
        elif self._table and x is None:
            warn_of_stresses(coding := self._coding(), dict(zip(places, values, strict=True)), "y_cond")
            u_cond = coding.only(places).layout(values)
            u = self._copula().sample_conditional(u_cond, conditioning_set=to_labels(places), **options)
            table = coding.values(u.T, stated=places)
        else:
            dist = pv.Vinedist(self._copula(), self.margins)
            table = dist.sample_conditional(values.T, conditioning_set=list(to_labels(places)), x=x, **options).T
        table[places] = values
        return self._model().to_array(table)

    def _conditioning_places(self, y_cond: Any, conditioning_set: Any) -> list[int]:
        names = reading.names_of(y_cond)
        if conditioning_set is None and names and self.var_names:
            conditioning_set = list(names)
        if conditioning_set is None:
            order = [place for place in to_variables(self.vinecop.structure.order).tolist() if place < self.dim]
            places = order[-reading.as_table(y_cond, "y_cond").shape[1] :]
        else:
            places = conditioning.find_given(conditioning_set, self.dim, self._names(), names)
        if not 0 < len(set(places)) == len(places) < self.dim:
            raise InputError(f"`conditioning_set` must list between 1 and {self.dim - 1} columns, each of them once.")
        return list(places)

    def impute(self, x: Any, *, draws: int | None = None, seeds: Seeds = None, num_threads: int | None = None) -> Any:
        """Fill in missing values, given the rest of their rows.

        Parameters
        ----------
        x : array or frame
            A table with missing values. A frame's columns are found by name and get the fitted types. Observed
            values, the index and any other columns are kept.
        draws : int, default None
            None fills in each value's median, or the likeliest level of a category without an order. A number asks
            for that many random completions. Use those for a variance or a risk figure, which medians understate.
        seeds : list of int, default None
            The same seeds give the same completions. The medians repeat without seeds.
        num_threads : int or None, default None
            None uses every core.

        Returns
        -------
        array or frame, or a list of them
            A filled copy of ``x``, or a list of ``draws`` such copies.

        Notes
        -----
        An observed value beyond the fitted range is kept, and counts as rarer the further out it is. There is a
        warning if it is further out than a quarter of that range, unless a fitted tail covers it.

        Examples
        --------
        >>> import numpy as np
        >>> import pvc_lasso
        >>> x = np.random.default_rng(0).normal(size=(300, 3)).cumsum(axis=1)
        >>> x[:30, 1] = np.nan
        >>> dist = pvc_lasso.LassoVinedist.from_data(x)
        >>> int(np.isnan(dist.impute(x)).sum())
        0
        >>> len(dist.impute(x, draws=5, seeds=[1]))
        5
        """
        check_count(draws, "draws", 1)
        if len(getattr(x, "shape", "..")) == 1:
            raise InputError("`x` must be a table. Pass a single row as `frame.iloc[[row]]` or `array[[row]]`.")
        check_separator(x, self.dim, "x")
        x = new_rows.typed(x, self._names(), self.dim)
        with workers_for(num_threads) as workers:
            tables = list(self._model().imputed(self._record(), x, draws, seeds, workers))
        return tables if draws else tables[0]

    def probability(
        self,
        event: Any,
        *,
        given: Any = None,
        at_least: int | None = None,
        precision: float = 0.01,
        seeds: Seeds = None,
        num_threads: int | None = None,
    ) -> Probability:
        """The probability of an event on the data's scale, however rare, with its standard error.

        Parameters
        ----------
        event : dict or frame
            Maps columns to a ``slice(low, high)`` with both ends included, to a level, or to a point mass such as
            no rain. An end may be None. Arrays give one probability for each of their rows.
        given : dict or frame, default None
            Values, levels or ranges that are known to hold, as in `sample_frame`.
        at_least : int, default None
            How many conditions of ``event`` must hold. None means all.
        precision : float, default 0.01
            The relative standard error to reach. Half of it takes four times as long.
        seeds : list of int, default None
            With the same seeds, the result repeats for any ``num_threads``.
        num_threads : int or None, default None
            None uses every core.

        Returns
        -------
        Probability
            Its ``value`` and ``error``. A `DataWarning` says where they cannot be relied on, and why.
            Values beyond the data have a probability only after a fit with ``tails="pareto"``.

        Examples
        --------
        >>> import numpy as np
        >>> import pandas as pd
        >>> import pvc_lasso
        >>> rng = np.random.default_rng(0)
        >>> flows = pd.DataFrame(rng.gamma(2, size=(500, 1)) + rng.gamma(2, size=(500, 3)), columns=["a", "b", "c"])
        >>> dist = pvc_lasso.LassoVinedist.from_data(flows, tails="pareto")
        >>> flood = dict.fromkeys(flows, slice(9, None))
        >>> float(dist.probability(flood, seeds=[1])) < float(dist.probability(flood, at_least=1, seeds=[1]))
        True
        """
        event, given, rows = with_common_rows(event, given)
        coding, names, n, vine = self._coding(), self._names(), rows or 1, self._record()
        stated, _ = read_given(given, coding.columns, names, n)
        known = events.condition_of(stated, coding)
        conditions = events.read_event(event, stated, coding, names, n, all_of=at_least in (None, len(event)))
        with workers_for(num_threads) as workers:
            values, errors = probabilities(vine, conditions, known, n, at_least, precision, seeds, workers)
        return Probability._of(values, errors, rows)

    def _draw(
        self,
        conditions: Conditions,
        argument: str,
        n: int,
        qrng: bool = False,
        seeds: Seeds = None,
        num_threads: int | None = 1,
    ) -> Floats:
        """A table of numbers, shape (columns, n)."""
        if not conditions:
            return self._coding().values(self._copula().sample(n, qrng, seeds=seeds, num_threads=num_threads).T)
        with workers_for(num_threads) as workers:
            return self._model().draw(self._record(), conditions, argument, n, qrng, seeds, workers)

    # The host's methods, for frames and categories too

    @property
    def margins(self) -> tuple[Any, ...]:
        """The fitted margins, one for each column."""
        return super().margins[: len(self._table["columns"]) if self._table else None]

    @property
    def dim(self) -> int:
        """The number of columns. The copula can have more variables."""
        return len(self.margins)

    @property
    def var_types(self) -> list[str]:
        """For each column, "c" if it is continuous and "d" if it is discrete."""
        return super().var_types[: self.dim]

    def margin_summary(self) -> list[dict[str, Any]]:
        """Describe the margins as pyvinecopulib does. `summary` says more.

        Returns
        -------
        list of dict
            One for each column.
        """
        return super().margin_summary()[: self.dim]

    def logpdf(self, y: Any, **options: Unpack[Covariates]) -> Floats:
        """Compute each row's log-density, with probabilities for discrete values.

        Parameters
        ----------
        y : array or frame, shape (n, d)
            Rows on the data's scale, with the fitted table's columns.
        x : array, shape (n, p), default None
            Covariates, for a model that was fitted with them.

        Returns
        -------
        ndarray, shape (n,)
            NaN for a row with a missing value.
        """
        values = self._values(y, "y", new_levels=True)
        check_room(values.shape[1], self.vinecop.structure.dim, "Pass fewer rows at a time.", copies=5.5)
        if self._table is None or any(value is not None for value in options.values()):
            return super().logpdf(values.T, **options)
        margins, coding = self._model().log_margins(values), self._coding()
        if not coding.is_nested:
            return margins + self.vinecop.logpdf(coding.layout(values))
        with workers_for(None) as workers:  # the vine is integrated over each row's levels
            return margins + log_mean_densities(self._record().continuous, *coding.intervals(values), workers)

    def loglik(self, y: Any, **options: Unpack[Covariates]) -> Any:
        """Compute the log-likelihood. Rows with a missing value are left out, with a warning.

        Parameters
        ----------
        y : array or frame, shape (n, d)
            Rows on the data's scale, with the fitted table's columns.
        x : array, shape (n, p), default None
            Covariates, for a model that was fitted with them.

        Returns
        -------
        float
        """
        return np.float64(sum_of_complete(self.logpdf(y, **options), "y"))

    @classmethod
    def copula_data(cls, margins: Sequence[Any], y: Any, **options: Unpack[Covariates]) -> Floats:
        """Transform rows to the copula scale by any margins. This is pyvinecopulib's method, for frames too.

        Parameters
        ----------
        margins : list
            One for each column, in their order. For the model's own, call `copula_layout`.
        y : array or frame, shape (n, d)
            Rows of numbers.
        x : array, shape (n, p), default None
            Covariates, for margins that take them.

        Returns
        -------
        ndarray
            A column for each margin, followed by the left limits of the discrete ones.
        """
        return super().copula_data(margins, new_rows.as_array(y, "y"), **options)

    def copula_layout(self, y: Any, **options: Unpack[Covariates]) -> Floats:
        """Transform rows to the copula scale, as ``vinecop`` takes them.

        Parameters
        ----------
        y : array or frame, shape (n, d)
            Rows on the data's scale, with the fitted table's columns.
        x : array, shape (n, p), default None
            Covariates, for a model that was fitted with them.

        Returns
        -------
        ndarray
            A column for each variable of the copula, followed by the left limits of the discrete ones.
        """
        values = self._values(y, "y", new_levels=True)
        if self._is_split(options.get("x")) or (self._table and all(own is None for own in options.values())):
            return self._coding().layout(values)
        return super().copula_layout(values.T, **options)

    def marginal_cdf(self, y: Any, **options: Unpack[Covariates]) -> Floats:
        """Apply each column's own distribution function. Levels without an order count in that of their numbers.

        Parameters
        ----------
        y : array or frame, shape (n, d)
            Rows on the data's scale, with the fitted table's columns.
        x : array, shape (n, p), default None
            Covariates, for a model that was fitted with them.

        Returns
        -------
        ndarray, shape (n, d)
        """
        return self._margins_alone().marginal_cdf(self._values(y, "y").T, **options)

    def marginal_icdf(self, u: Any, **options: Unpack[Covariates]) -> Floats:
        """Apply each column's own quantile function; the inverse of `marginal_cdf`.

        Parameters
        ----------
        u : float, or array or frame of shape (n, d)
            Probabilities, or one for all columns. Left limits after the d columns are passed over.
        x : array, shape (n, p), default None
            Covariates, for a model that was fitted with them.

        Returns
        -------
        ndarray, shape (n, d)
            Numbers, as in `sample`. A single probability gives the shape (d,).
        """
        if isinstance(u, numbers.Real) or getattr(u, "shape", None) == ():
            return self.marginal_icdf([[u] * self.dim], **options)[0]
        rows = new_rows.probabilities(u, self._names(), self.var_types, "u")
        return self._model().to_array(self._margins_alone().marginal_icdf(rows, **options).T)

    def cdf(  # type: ignore[override]
        self, y: Any, *, x: Any = None, **options: Unpack[CdfOptions]
    ) -> Floats:
        """Estimate the joint distribution function from quasi-random scenarios. For rare events, use `probability`.

        Parameters
        ----------
        y : array or frame, shape (n, d)
            Rows on the data's scale, with the fitted table's columns.
        x : array, shape (n, p), default None
            Covariates, for a model that was fitted with them.
        N : int, default 10000
            The number of scenarios.
        seeds : list of int, default None
            The same seeds give the same result, for any number of threads.
        num_threads : int or None, default 1
            None uses every core.

        Returns
        -------
        ndarray, shape (n,)
        """
        if not self._is_split(x):
            return super().cdf(y, x=x, **options)
        drawing: dict[str, Any] = dict(options)
        scenarios = self._draw({}, "y", drawing.pop("N", 10_000), qrng=True, **drawing)
        with workers_for(options.get("num_threads", 1)) as workers:
            return cdf.share_below(scenarios, Points.continuous(self._values(y, "y")), workers)

    def inverse_rosenblatt(  # type: ignore[override]
        self, w: Any, *, x: Any = None, **options: Unpack[TransformOptions]
    ) -> Floats:
        """Transform independent uniforms to rows of the model.

        Parameters
        ----------
        w : array or frame, shape (n, vinecop.dim)
            The uniforms, one for each variable of the copula.
        x : array, shape (n, p), default None
            Covariates, for a model that was fitted with them.
        num_threads : int or None, default 1
            None uses every core.
        conditioning_set : list of int or of str, default None
            As in `LassoVinecop.inverse_rosenblatt`.

        Returns
        -------
        ndarray, shape (n, d)
            Numbers, as in `sample`.
        """
        names = self._names() if self.dim == self.vinecop.structure.dim else self._copula().var_names
        w = new_rows.probabilities(w, names, ["c"] * self.vinecop.structure.dim, "w")
        if not self._is_split(x):
            return super().inverse_rosenblatt(w, x=x, **options)
        return self._to_array(self._copula().inverse_rosenblatt(w, **options))

    def bic(self, y: Any, /) -> float:
        """Compute the Bayesian information criterion of margins and copula together. Lower is better.

        Parameters
        ----------
        y : array or frame, shape (n, d)
            Rows on the data's scale, with the fitted table's columns.

        Returns
        -------
        float
        """
        return super().bic(self._values(y, "y", new_levels=True).T)

    def _margins_alone(self) -> Any:
        structure, types = pv.RVineStructure(self.dim, 0), self.var_types
        return pv.Vinedist(pv.Vinecop.from_structure(structure, var_types=types), self.margins)

    def _is_split(self, x: Any) -> bool:
        """Whether the table has categories without an order. Such a model has no use for covariates."""
        split = bool(self._table and self._table["groups"])
        if split and x is not None:
            raise InputError("This model was fitted without covariates. Leave out `x`.")
        return split

    def _copula(self) -> LassoVinecop:
        return self.vinecop if isinstance(self.vinecop, LassoVinecop) else LassoVinecop(self.vinecop)  # type: ignore[arg-type]

    def _coding(self) -> Coding:
        groups = [Splits(**group) for group in self._table["groups"]] if self._table else []
        return Coding(self._columns_fitted(), self.margins, groups, len(super().margins))

    @property
    def _library(self) -> str:
        return str(self._table["library"]) if self._table else "numpy"

    def _names(self) -> Names:
        return tuple(self.var_names) if self.var_names else None

    def _columns_fitted(self) -> list[Column]:
        """A distribution that was put together by hand has floats without bounds."""
        columns = self._table["columns"] if self._table else [new_column(place) for place in range(self.dim)]
        labels.rename(columns, self.var_names or ())
        return columns

    def _record(self) -> FittedVine:
        """Its messages name the columns, also if the copula has no names."""
        vine = from_vinecop(self.vinecop)
        return vine if vine.names or not self.var_names else replace(vine, names=self._names())

    def _model(self) -> TableModel:
        return TableModel(self._coding(), self._names(), self._library)

    def _values(
        self, y: Any, argument: str, places: Sequence[int] | None = None, *, new_levels: bool = False
    ) -> Floats:
        names = self._names()
        if places is not None:
            names = names and tuple(names[place] for place in places)
        y = new_rows.for_model(y, names, self.dim if places is None else len(places), argument)
        return self._model().read(y, argument, places, new_levels=new_levels)

    def _log_steps(self, y: Any) -> Floats:
        """Added to `logpdf`, it gives rounded numbers one scale in every fit."""
        return self._coding().log_steps(self._values(y, "y", new_levels=True))

    def _to_frame(self, table: Floats) -> Any:
        axis_names = self._table["axis_names"] if self._table else []
        return writing.to_frame(table, self._columns_fitted(), self._library, axis_names)

    def _to_array(self, u: Floats) -> Floats:
        """From rows on the copula scale."""
        model = self._model()
        return model.to_array(model.coding.values(u.T))

    # Storing

    def to_json(self) -> str:
        """Write the model as JSON.

        Returns
        -------
        str
            pyvinecopulib's format, with the fields ``var_names`` and ``table`` for the columns' names, types,
            levels and ranges, and ``pvc_lasso`` for the release and a checksum. Levels, frequent values and outliers
            of the data can be read from it.
        """
        fields = json.loads(super().to_json())
        fields["copula"] = model_files.unsealed(fields["copula"])
        own = {"var_names": self.var_names, "table": self._table and json.dumps(self._table)}
        return model_files.sealed(json.dumps(fields | own))

    @classmethod
    def from_json(cls, json: str) -> Self:
        """Read a model from JSON.

        Parameters
        ----------
        json : str
            What `to_json` wrote, in this or any earlier release.

        Returns
        -------
        LassoVinedist
        """
        return model_files.read(json, "`LassoVinedist`", cls._from_stored)

    @classmethod
    def _from_stored(cls, text: str, fields: dict[str, Any]) -> Self:
        table = model_files.upgraded_table(json.loads(fields.get("table") or "null"))
        dist = super().from_json(text)
        dist._table = table
        dist.var_names = fields.get("var_names")
        dist._coding()
        return dist

    def to_file(self, filename: str | os.PathLike[str]) -> None:
        """Write `to_json` to a file. If that fails, the file keeps its old content.

        Parameters
        ----------
        filename : str or path
            Where to write. A name that ends in ``.cbor`` gets the same content in pyvinecopulib's binary format.
        """
        model_files.write(filename, self.to_json())

    @classmethod
    def from_file(cls, filename: str | os.PathLike[str]) -> Self:
        """Read a model from a file. It warns if the file has changed, and raises `InputError` if it is unreadable.

        Parameters
        ----------
        filename : str or path
            What `to_file` wrote, in this or any earlier release.

        Returns
        -------
        LassoVinedist
        """
        return cls.from_json(model_files.text_of(filename, "`LassoVinedist`"))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_release": __version__}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._table = model_files.pickled_table(self._table, vars(self).pop("_release", None))

    def __repr__(self) -> str:
        return repr(dist_summary(self))

    def _repr_html_(self) -> str:
        return dist_summary(self)._repr_html_()


def _carrying(controls: Any, options: dict[str, Any]) -> Any:
    """The host's ``from_data`` hands only its controls on to the copula."""
    if not options:
        return controls
    if isinstance(controls, LassoControls):
        return copy.copy(controls).set_params(**options)
    return LassoControls(controls, **options)


def _vine_controls(controls: Any) -> Any:
    """`fit` takes a pair's controls, of which the weights and the threads have a meaning for a whole vine."""
    if controls is None or isinstance(controls, pv.FitControlsVinecop):
        return controls
    return pv.FitControlsVinecop(
        family_set=pv.families.itau, weights=controls.weights, num_threads=controls.num_threads
    )
