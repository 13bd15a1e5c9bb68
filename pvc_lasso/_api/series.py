"""`LassoVineSeries`, the model of a table whose rows are in time order."""

import json
import os
from collections.abc import Sequence
from typing import Any, Self, Unpack

import numpy as np
import pandas as pd

from pvc_lasso import __version__
from pvc_lasso._api import model_files, raw_fit
from pvc_lasso._api.controls import merged
from pvc_lasso._api.docstrings import describes_options
from pvc_lasso._api.keywords import AllFitOptions
from pvc_lasso._api.storage import NewerFormatError, check_version
from pvc_lasso._api.views import series_plot
from pvc_lasso._api.vinecop import LassoVinecop, Seeds, workers_for
from pvc_lasso._api.vinedist import LassoVinedist
from pvc_lasso._data.columns import Named, library_of
from pvc_lasso._data.options import check_choice, check_count, check_running
from pvc_lasso._data.table import has_weights, types_of
from pvc_lasso._frames import grid, labels, reading, writing
from pvc_lasso._frames.conditions.given import read_given
from pvc_lasso._frames.encoding import warn_of_missing_tails
from pvc_lasso._frames.stored import new_table
from pvc_lasso._host.vinecop import from_vinecop
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.errors import InputError, warn
from pvc_lasso._runtime.memory import check_room
from pvc_lasso._runtime.wording import renaming
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._series import columns, fitting, scales, stored, summary
from pvc_lasso._series.calibration import calibrated
from pvc_lasso._series.model import Filtered, SeriesModel
from pvc_lasso._series.timeline import Placed, Timeline, split_times
from pvc_lasso._stored import pickled_by_name

#: The filter's fit holds the rows so many times at its peak.
_COPIES = 60
#: The plot's autocorrelations of the model come from a run of this length.
_PLOTTED_ROWS = 20_000


@pickled_by_name
class LassoVineSeries:
    """A model of rows in time order: each column follows the past and the seasons, and a vine joins the shocks.

    Fit one with `from_data`. It then forecasts paths from any history, with or without a what-if, and draws long
    series like the fitted one, all in the table's units.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import pvc_lasso
    >>> from scipy.signal import lfilter
    >>> shocks = np.random.default_rng(0).normal(size=(500, 2)).cumsum(axis=1)
    >>> days = pd.date_range("2020", periods=500)
    >>> flows = pd.DataFrame(np.exp(lfilter([0.3], [1, -0.8], shocks, axis=0)), days, ["upper", "lower"])
    >>> model = pvc_lasso.LassoVineSeries.from_data(flows)
    >>> model.forecast(flows, steps=10, paths=200, seeds=[1]).shape
    (200, 10, 2)
    >>> str(model.sample_frame(1000, seeds=[1]).index[0].date())
    '2021-05-15'
    """

    #: It holds the columns, their margins and the shocks' vine, and is no model of the rows by itself.
    _parts: LassoVinedist
    _model: SeriesModel
    _record: stored.Record

    def __init__(self) -> None:
        raise InputError("Fit a model with `LassoVineSeries.from_data`, or read one with `from_file`.")

    @classmethod
    @describes_options
    def from_data(
        cls,
        table: Any,
        controls: Any = None,
        *,
        seasons: Sequence[str | float] = (),
        tails: str | None = None,
        **options: Unpack[AllFitOptions],
    ) -> Self:
        """Fit each column's mean and variance to the past, and a vine to the shocks.

        Held-out later rows choose how much of the past a table needs, down to none. `summary` shows the choice.

        Parameters
        ----------
        table : array, or pandas or polars frame, shape (n, d)
            Numbers, booleans or ordered categories, with or without missing values. The times are a frame's index or
            its one column of dates, and rows are sorted by them. Without times, the first row is the earliest.
            Prices and other trends are refused: pass their changes.
        controls : pyvinecopulib.FitControlsVinecop or LassoControls, default None
            For the vine, as in `LassoVinecop.from_data`.
        seasons : list, default ()
            The cycles in the means and the spreads: "year", "week" and "day", which need times, or lengths in rows.
        tails : {None, "pareto"}, default None
            "pareto" lets the columns that are filtered as normal scores pass the range that was seen. Those on their
            own scale, such as returns, always can.
        criterion : str, default None
            How the vine's edges are selected, as in `LassoControls`. Here None means "cv", unless ``threshold`` or
            ``share`` is given.
        var_types : list, or dict by column name, default None
            Overrules how columns are read: "c" (continuous), "d" (discrete), "zi" (zero-inflated), or None to guess.
        weights : array, default None
            Refused, since a series takes no weights. To leave rows out, make their values missing.
        **options
            As in `LassoControls`.

        Returns
        -------
        LassoVineSeries
        """
        check_choice(tails, "tails", (None, "pareto"))
        host_controls, chosen = merged(controls, dict(options))
        check_running(chosen["num_threads"], chosen["progress"])
        if chosen["weights"] is not None or has_weights(host_controls):
            raise InputError("A series takes no `weights`. To leave rows out, make their values missing.")
        dated = split_times(table, "table")
        dated = dated._replace(table=reading.as_table(dated.table, "table"))
        with renaming(y="table", u="table"):
            raw, names, _ = raw_fit.read_declared(dated.table, None, None, None, chosen)
            raw_fit.refuse_unordered(raw.columns, names, "a series cannot take them as they are")
            columns.check_counts(raw.values, names)
            timeline = Timeline.of(dated, seasons)
            placed = timeline.place(dated, "table")
            check_room(len(placed.steps), len(raw.values), "Fit fewer rows or columns.", copies=_COPIES)
            values, waves = placed.spread(raw.values), timeline.waves(placed)
            with Workers(chosen["num_threads"], chosen["progress"]) as workers:
                columns.check_trends(values, waves, names)
                coding = columns.fit_margins(raw._replace(values=values), bool(tails))
                found = fitting.fit_filter(values, coding, waves, timeline.cycle, chosen["seed"], workers)
                model = SeriesModel(coding, timeline, found)
                filtered = model.filtered(values, placed)
            known = ~np.isnan(values.T)
            counted = fitting.after_known(known) if len(found.dynamics.slopes) else known
            shocks = model.layout(filtered, counted)[:, counted.any(axis=1)]
            given: dict[str, Any] = {**options, "var_types": types_of(coding.discrete)}
            if all(chosen[name] is None for name in ("criterion", "threshold", "share")):
                given["criterion"] = "cv"
            vine = LassoVinecop.from_data(Named(list(shocks), names), controls=controls, **given)
        with Workers(chosen["num_threads"], chosen["progress"]) as workers:
            seasonal = model.seasonal(placed)
            model = calibrated(model, from_vinecop(vine), seasonal, filtered.peaks, chosen["seed"], workers)
            state = model.filtered(values, placed).state

        for column, scale in zip(raw.columns, found.scales, strict=True):
            if isinstance(scale, scales.Values):
                scales.unbound(column)
        if tails:
            on_scores = [j for j, scale in enumerate(found.scales) if isinstance(scale, scales.Scores)]
            called = tuple((names or range(len(values)))[j] for j in on_scores)
            warn_of_missing_tails(coding.only(on_scores), tuple(map(str, called)))
        self = cls.__new__(cls)
        self._parts, self._model = LassoVinedist(vine, coding.margins), model
        self._parts._table = new_table(raw.library, raw.columns, [], tails, labels.axis_names_of(dated.table))
        time = None if placed.times is None else placed.times[-1]
        step = int(placed.steps[-1])
        self._record = stored.Record(state, step, time, filtered.peaks, summary.memory_of(values))
        return self

    @property
    def vinecop(self) -> LassoVinecop:
        """The vine copula of one row's shocks."""
        return self._parts._copula()

    @property
    def npars(self) -> float:
        """The number of parameters of the margins, the filter and the vine. A shared one counts for each column."""
        return float(self._parts.npars) + summary.count_parameters(self._model.filter)

    def summary(self) -> Any:
        """Show what was chosen for each column.

        Returns
        -------
        pandas.DataFrame
            One row a column.

            - ``scale``: whether its normal "scores" or its own "values" are filtered.
            - ``seasonal_mean``: the standard deviation of its seasonal cycle, as a share of the column's.
              ``seasonal_spread`` is the same for the logarithm of its shocks' size. 0 means no season.
            - ``mean``: "constant", one filter that is "shared" by all columns, or that with a "lasso" or a "ridge"
              regression for each.
            - ``own_slope``: how much of its last value carries on to the next.
            - ``drivers``: how many other columns that regression uses. ``main_driver`` has the largest slope.
            - ``variance``: "constant", "shared" by all columns, its "own", or "blended" from both.
            - ``own_weight``, ``table_weight``: of its own past squares in its variance, and of all columns'.
        """
        index = pd.Index(list(map(labels.label_of, self._model.coding.columns)), tupleize_cols=False, name="column")
        return summary.summarise(self._model.filter, index)

    def plot(self) -> Any:
        """Plot the data's autocorrelations beside those of a long run of the model.

        Returns
        -------
        ndarray of matplotlib axes
            One for the columns' normal scores, and one for their absolute values, which shows volatility clusters.
        """
        return series_plot.draw(self._record.memory, summary.memory_of(self._run(_PLOTTED_ROWS, [1], None)[0]))

    def forecast(
        self,
        history: Any,
        steps: int = 1,
        paths: int = 1000,
        *,
        given: Any = None,
        seeds: Seeds = None,
        num_threads: int | None = None,
    ) -> Floats:
        """Draw the paths that may follow a history.

        Parameters
        ----------
        history : array or frame, shape (n, d)
            Rows like the fitted ones, which may have come after the fit. Pass a few hundred if there are so many:
            before its first row, the model assumes ordinary times. Values may be missing.
        steps : int, default 1
            The number of rows after the last of ``history``.
        paths : int, default 1000
            The number of paths.
        given : dict or frame, default None
            A what-if on the first step. It maps columns to a value, to one for each path, or to a range
            ``slice(low, high)``, as in `LassoVinedist.sample_frame`. Later steps follow from it.
        seeds : list of int, default None
            The same seeds give the same result, for any number of threads.
        num_threads : int or None, default None
            None uses every core.

        Returns
        -------
        ndarray, shape (paths, steps, d)
            In the table's units and the order of its columns. A category is a number, as in `LassoVinedist.sample`.
        """
        check_count(steps, "steps", 1, optional=False)
        check_count(paths, "paths", 1, optional=False)
        check_room(steps * paths, self._parts.dim, "Ask for fewer `paths` or `steps` at a time.", copies=3.5)
        model, vine, (table, placed) = self._model, self._parts._record(), self._read(history, "history")
        conditions, _ = read_given(given, model.coding.columns, self._parts._names(), paths, whole=steps > 1)
        time = None if placed.times is None else placed.times[-1]
        with workers_for(num_threads) as workers:
            states, peaks = model.start(vine, table, placed, paths, seeds, workers)
            future, peaks = model.timeline.following(placed.steps[-1], time, steps), np.fmax(peaks, self._record.peaks)
            drawn = model.draw(vine, states, peaks, future, conditions, seeds, workers)
        return self._parts._model().to_array(drawn)

    def sample_frame(self, n: int, *, seeds: Seeds = None, num_threads: int | None = None) -> Any:
        """Draw one series that continues the fitted table.

        Parameters
        ----------
        n : int
            The number of rows.
        seeds : list of int, default None
            The same seeds give the same result, for any number of threads.
        num_threads : int or None, default None
            None uses every core.

        Returns
        -------
        pandas or polars frame, shape (n, d)
            With the fitted table's names and types, and the times that follow its last row. Business days go on
            without holidays. It is of pandas if the table was an array.
        """
        check_count(n, "n", 1, optional=False)
        table, future = self._run(n, seeds, num_threads)
        return self._model.timeline.dated(self._parts._to_frame(table), future)

    def _run(self, n: int, seeds: Seeds, num_threads: int | None) -> tuple[Floats, Placed]:
        model, record = self._model, self._record
        check_room(n, len(record.peaks) + 2, copies=3.5)
        future, states = model.timeline.following(record.step, record.time, n), record.state[None].copy()
        with workers_for(num_threads) as workers:
            return model.draw(self._parts._record(), states, record.peaks, future, {}, seeds, workers)[..., 0], future

    def logpdf(self, table: Any) -> Floats:
        """Compute each row's log-density given the rows before it, with probabilities for discrete values.

        Parameters
        ----------
        table : array or frame, shape (n, d)
            Rows like the fitted ones. Those whose times or row numbers directly follow the fit have its rows as
            their past. To score other held-out rows, pass them with the earlier ones, and keep their part.

        Returns
        -------
        ndarray, shape (n,)
            In the table's units and the order of its rows. NaN for a row with a missing value.
        """
        values, placed = self._read(table, "table")
        filtered = self._filtered(values, placed)
        joint = self.vinecop.logpdf(self._model.layout(filtered)[:, placed.places].T)
        return self._model.log_margins(values, filtered)[placed.places] + joint

    def residuals(self, table: Any) -> Any:
        """Compute each row's shocks on the copula scale: where each value lies in its forecast from earlier rows.

        Parameters
        ----------
        table : array or frame, shape (n, d)
            Rows like the fitted ones.

        Returns
        -------
        array or frame, shape (n, d + k)
            As ``vinecop`` takes them: the d columns, followed by the left limits of the k discrete ones. Under the
            model, a continuous column's are uniform and independent in time. A missing value stays missing.
        """
        values, placed = self._read(table, "table")
        layout = self._model.layout(self._filtered(values, placed))[:, placed.places]
        rows = split_times(table, "table").table
        if (names := self._parts._names()) and library_of(rows) != "numpy" and reading.names_of(rows) != names:
            rows = rows[[{str(label): label for label in rows.columns}[name] for name in names]]
        return writing.like(rows, layout, np.flatnonzero(self._model.coding.discrete).tolist())

    def _log_steps(self, table: Any) -> Floats:
        """Added to `logpdf` by `compare`, it gives rounded numbers one scale in every fit."""
        values, placed = self._read(table, "data")
        if placed.steps[0] == 0 and self._model.timeline.counts_rows(placed):
            warn(
                "The series has a season in rows, and takes the first row of `data` for the first of its fit. If they "
                "are later rows, pass a pandas frame that keeps their row numbers, or cut after whole seasons."
            )
        coding, total = self._model.coding, np.zeros(values.shape[1])
        for j, scale in enumerate(self._model.filter.scales):
            if isinstance(scale, scales.Scores):
                total += coding.only([j]).log_steps(values[[j]])
            elif step := grid.step_of(coding.columns[j]):
                low, high = scale.intervals(values[j])
                total += np.log(step) * (float(coding.columns[j]["kind"] == "d") - (high > low))
        return total[placed.places]

    def _filtered(self, values: Floats, placed: Placed) -> Filtered:
        """Rows that directly follow the fitted ones start from their state."""
        state = self._record.state.copy() if placed.steps[0] == self._record.step + 1 else None
        return self._model.filtered(values, placed, state=state)

    def _read(self, table: Any, argument: str) -> tuple[Floats, Placed]:
        dated = split_times(table, argument)
        values = self._parts._values(dated.table, argument)
        if not values.size or np.isinf(values).any():
            raise InputError(f"`{argument}` must have at least one row, and no infinite values. Make those NaN.")
        columns.warn_of_units(values, self._model.typical_sizes, self._parts._names(), argument)
        placed = self._model.timeline.place(
            dated if library_of(table) != "numpy" else dated._replace(table=values.T), argument
        )
        return placed.spread(values), placed

    # Storing

    def to_file(self, filename: str | os.PathLike[str]) -> None:
        """Write the model as JSON. If that fails, the file keeps its old content.

        Parameters
        ----------
        filename : str or path
            Where to write. A name that ends in ``.cbor`` gets the same content in pyvinecopulib's binary format.
        """
        series = json.dumps(stored.to_fields(self._model, self._record))
        model_files.write(
            filename, json.dumps({"series": series, "parts": model_files.unsealed(self._parts.to_json())})
        )

    @classmethod
    def from_file(cls, filename: str | os.PathLike[str]) -> Self:
        """Read a model from a file. It warns if the file has changed, and raises `InputError` if it is unreadable.

        Parameters
        ----------
        filename : str or path
            What `to_file` wrote, in this or any earlier release.

        Returns
        -------
        LassoVineSeries
        """

        def build(_: str, fields: dict[str, Any]) -> Any:
            series = json.loads(fields["series"])
            return cls.__new__(cls)._restore(LassoVinedist.from_json(fields["parts"]), series)

        return model_files.read(model_files.text_of(filename, "`LassoVineSeries`"), "`LassoVineSeries`", build)

    def _restore(self, parts: LassoVinedist, series: dict[str, Any]) -> Self:
        check_version(series["version"], stored.VERSION)
        self._parts, (self._model, self._record) = parts, stored.from_fields(series, parts._coding())
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {"parts": self._parts, "series": stored.to_fields(self._model, self._record), "release": __version__}

    def __setstate__(self, state: dict[str, Any]) -> None:
        try:
            self._restore(state["parts"], state["series"])
        except NewerFormatError as error:
            raise InputError(error.explained("The pickle", state.get("release"))) from None

    def __repr__(self) -> str:
        chosen, seasons = self.summary().iloc[0], self._model.timeline.seasons
        described = f"mean={chosen['mean']!r}, variance={chosen['variance']!r}, seasons={seasons}"
        return f"{type(self).__name__}(dim={self._parts.dim}, {described})"
