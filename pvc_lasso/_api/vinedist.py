"""`LassoVinedist`, the host's joint distribution with a `LassoVinecop` as its copula."""

import copy
import json
import os
import pathlib
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import Any, ClassVar, NoReturn, Self

import numpy as np
import pandas as pd
import pyvinecopulib as pv
from pyvinecopulib.margins import resolve_margin_controls

from pvc_lasso._api import raw_fit, storage
from pvc_lasso._api.controls import LassoControls, merged
from pvc_lasso._api.probability import Probability
from pvc_lasso._api.raw_fit import VarTypes
from pvc_lasso._api.vinecop import LassoVinecop, Seeds, workers_for
from pvc_lasso._data.columns import Names, library_of, read_matrix
from pvc_lasso._data.options import check_count
from pvc_lasso._data.points import Points
from pvc_lasso._frames import events, grid, labels, reading, stored, writing
from pvc_lasso._frames.categories.splits import Splits
from pvc_lasso._frames.coding import Coding
from pvc_lasso._frames.column import Column, new_column
from pvc_lasso._frames.given import Conditions, read_given
from pvc_lasso._frames.margins import estimation
from pvc_lasso._frames.model import TableModel
from pvc_lasso._frames.summary import summarise
from pvc_lasso._frames.weights import Rows, measure_weighted, warn_of_unweighted, without_zero_weights
from pvc_lasso._host import conditioning
from pvc_lasso._host.probability import probabilities
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.errors import InputError
from pvc_lasso._runtime.memory import check_room
from pvc_lasso._simulate import cdf
from pvc_lasso._simulate.what_if.cases import with_common_rows

#: Scenarios are held so many times on their way from the copula to a table.
_COPIES = 3.5


class LassoVinedist(pv.Vinedist):
    """A `pv.Vinedist` that is fitted to a raw table, has a `LassoVinecop` as its copula, and draws tables like it.

    Its methods also take frames like the fitted one. As the ``distribution`` of a `pyvinecopulib.sklearn`
    estimator, it selects the structure anew on each training fold. A category without an order can take several
    variables of the copula; on the data's scale it is always one column.
    """

    __module__ = "pvc_lasso"  # pickles name the public place

    vinecop_class: ClassVar[Any] = LassoVinecop
    #: The description of the fitted table, as plain values. One that was put together by hand has none.
    _table: dict[str, Any] | None = None

    @classmethod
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
        **options: Any,
    ) -> Self:
        """Fit margins and copula to a raw table. The keywords are those of `pv.Vinedist.from_data` and `fit_vinecop`.

        `summary` shows how each column was read, and ``var_types`` overrules it. ``weights`` apply to the margins too,
        and a row of weight 0 is dropped. With ``tails="pareto"``, draws can go beyond the range that was seen.
        """
        by_host = x is not None or cls.margin_class is not pv.core.Kde1d
        if tails not in (None, "pareto") or (tails and by_host):
            raise InputError('`tails` must be None or "pareto", and the latter needs the default margins and no `x`.')
        rows, controls, options = raw_fit.counted_rows(y, controls, options, margin_controls, x)
        chosen, margin_controls = merged(controls, options)[1], rows.margin_controls
        raw, known, regressing = raw_fit.read_declared(rows.table, names, var_types, supports, chosen)
        if by_host:
            raw_fit.refuse_unordered(raw.columns, known, "only the default margins take them as they are")
            keywords = raw_fit.declared(raw.columns)
            keywords |= {"margin_controls": margin_controls, "structure": structure, "x": rows.covariates}
            dist = super().from_data(raw.values.T, _carrying(controls, options), names=known, **keywords)
            by_margin = resolve_margin_controls(margin_controls, dist.dim, names=known)
            measure_weighted(raw.columns, raw.values, by_margin)
            warn_of_unweighted(rows.weights, by_margin)
            groups = []
        else:
            fit = partial(cls.vinecop_class.from_data, controls=controls, structure=structure, **options)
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

    def fit(self, y: Any, /, controls: Any = None, **options: Any) -> Self:
        """The host's own refit of margins and parameters, in place.

        With categories that have no order, it is `from_data` on the vine's structure.
        """
        if isinstance(controls, LassoControls) or options.keys() - {"margin_controls", "x"}:
            raise InputError(
                "`fit` is the host's, and takes none of `fit_vinecop`'s options. For those, call "
                "`LassoVinedist.from_data` with `structure=dist.vinecop.structure`."
            )
        given = Rows(reading.as_table(y, "y"), None, controls, options.get("margin_controls"), options.get("x"))
        rows, columns = without_zero_weights(given), self._columns_fitted()
        values = self._values(rows.table, "y")
        options = {"margin_controls": rows.margin_controls, "x": rows.covariates}
        if self._table and self._table["groups"]:
            frame = rows.table if library_of(y) != "numpy" else self._to_frame(values)
            options |= raw_fit.declared(columns, self._library)
            options |= {"structure": self.vinecop.structure, "tails": self._table["tails"], "criterion": "bic"}
            vars(self).update(vars(self.from_data(frame, _vine_controls(rows.controls), **options)))
            return self
        super().fit(values.T, rows.controls, **options)
        for column, row in zip(columns, values, strict=True):
            grid.measure(column, row)
        measure_weighted(columns, values, resolve_margin_controls(rows.margin_controls, self.dim, names=self._names()))
        for column, margin in zip(columns, self.margins, strict=True):
            estimation.widen(column, margin)
        return self

    def select(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refused, because the inherited method would run the host's dense selection."""
        raise InputError("`select` would not use pvc_lasso. Call `LassoVinedist.from_data`, or `fit` to keep the vine.")

    def summary(self) -> Any:
        """A pandas frame that says how each column was read, and what its margin is."""
        index = pd.Index(list(map(labels.label_of, self._columns_fitted())), tupleize_cols=False, name="column")
        return summarise(self._coding(), self._library).set_axis(index)

    # Scenarios

    def sample_frame(
        self, n: int, *, given: Any = None, qrng: bool = False, seeds: Seeds = None, num_threads: int | None = None
    ) -> Any:
        """``n`` complete rows, with the fitted table's names, types, levels and ranges.

        ``given`` is a dict or a frame that holds any columns at one value, at one for each row, or within a ``slice``
        with both ends included. Series are matched by their index, and the rows get that of the first.
        An array's rows come as a pandas frame.
        """
        check_count(n, "n", 1, optional=False)
        coding = self._coding()
        check_room(n, coding.variables, copies=_COPIES)
        conditions, index = read_given(given, coding.columns, self._names(), n)
        frame = self._to_frame(coding.tidy(self._draw(conditions, "given", n, qrng, seeds, num_threads), conditions))
        if index is not None and library_of(frame) == "pandas":
            frame.index = index
        return frame

    def sample(self, n: int, **options: Any) -> Floats:
        """As the host's: an array with one column for each of the table's."""
        if isinstance(n, int | np.integer):
            check_room(n, self.vinecop.structure.dim, copies=_COPIES)
        if not self._is_split(options):
            return super().sample(n, **options)
        return self._to_array(self._copula().sample(n, **options))

    def sample_conditional(self, y_cond: Any, *, conditioning_set: Any = None, **options: Any) -> Floats:
        """As the host's, for any ``conditioning_set`` and with names in it. A frame's own names can stand for it."""
        places = self._conditioning_places(y_cond, conditioning_set)
        values = self._values(y_cond, "y_cond", places)
        if self._is_split(options):
            table = self._draw(dict(zip(places, values, strict=True)), "y_cond", values.shape[1], **options)
        else:
            dist = pv.Vinedist(self._copula(), self.margins)
            table = dist.sample_conditional(values.T, conditioning_set=[place + 1 for place in places], **options).T
        table[places] = values
        return self._model().to_array(table)

    def _conditioning_places(self, y_cond: Any, conditioning_set: Any) -> list[int]:
        names = reading.names_of(y_cond)
        if conditioning_set is None and names and self.var_names:
            conditioning_set = list(names)
        if conditioning_set is None:
            order = [label - 1 for label in self.vinecop.structure.order if label <= self.dim]
            places = order[-read_matrix(y_cond, "y_cond")[0].shape[0] :]
        else:
            places = conditioning.find_given(conditioning_set, self.dim, self._names(), names)
        if not 0 < len(set(places)) == len(places) < self.dim:
            raise InputError(f"`conditioning_set` must list between 1 and {self.dim - 1} columns, each of them once.")
        return list(places)

    def impute(self, x: Any, *, draws: int | None = None, seeds: Seeds = None, num_threads: int | None = None) -> Any:
        """A copy of ``x`` in which a missing value is its median given the rest of its row, or its likeliest level.

        With ``draws``, a list of that many random completions. A frame's columns are found by name and get the fitted
        types. Observed values, the index and any other columns are kept.
        """
        check_count(draws, "draws", 1)
        if len(getattr(x, "shape", "..")) == 1:
            raise InputError("`x` must be a table. Pass a single row as `frame.iloc[[row]]` or `array[[row]]`.")
        with workers_for(num_threads) as workers:
            tables = list(self._model(self._copula()).imputed(x, draws, seeds, workers))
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
        >>> rng = np.random.default_rng(0)
        >>> flows = pd.DataFrame(rng.gamma(2, size=(500, 1)) + rng.gamma(2, size=(500, 3)), columns=["a", "b", "c"])
        >>> dist = LassoVinedist.from_data(flows, tails="pareto")
        >>> flood = dict.fromkeys(flows, slice(9, None))
        >>> float(dist.probability(flood, seeds=[1])) < float(dist.probability(flood, at_least=1, seeds=[1]))
        True
        """
        event, given, rows = with_common_rows(event, given)
        coding, names, n, vine = self._coding(), self._names(), rows or 1, self._copula()
        conditions = events.read_event(event, coding, names, n)
        known = events.condition_of(read_given(given, coding.columns, names, n)[0], coding)
        with workers_for(num_threads) as workers:
            names = vine.var_names or names
            values, errors = probabilities(vine, names, conditions, known, n, at_least, precision, seeds, workers)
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
            return self._model(self._copula()).draw(conditions, argument, n, qrng, seeds, workers)

    # The host's methods, for frames and categories too

    @property
    def margins(self) -> tuple[Any, ...]:
        """One for each column."""
        return super().margins[: len(self._table["columns"]) if self._table else None]

    @property
    def dim(self) -> int:
        """The number of columns. The copula can have more variables."""
        return len(self.margins)

    @property
    def var_types(self) -> list[str]:
        """ "c" or "d" for each column."""
        return super().var_types[: self.dim]

    def margin_summary(self) -> list[dict[str, Any]]:
        """The host's, with one entry for each column."""
        return super().margin_summary()[: self.dim]

    def logpdf(self, y: Any, **options: Any) -> Floats:
        """Each row's log-density, with probabilities for discrete values."""
        values = self._values(y, "y", new_levels=True)
        check_room(values.shape[1], self.vinecop.structure.dim, "Pass fewer rows at a time.", copies=5.5)
        if self._table is None or any(value is not None for value in options.values()):
            return super().logpdf(values.T, **options)
        with workers_for(None) as workers:
            return self._model().log_densities(values, workers)

    def copula_layout(self, y: Any, **options: Any) -> Floats:
        """The rows as the copula takes them."""
        values = self._values(y, "y", new_levels=True)
        return self._coding().layout(values) if self._is_split(options) else super().copula_layout(values.T, **options)

    def marginal_cdf(self, y: Any, **options: Any) -> Floats:
        """Each column's own distribution function. Levels without an order count in that of their numbers."""
        return self._margins_alone().marginal_cdf(self._values(y, "y").T, **options)

    def marginal_icdf(self, u: Any, **options: Any) -> Floats:
        """Its inverse."""
        return self._model().to_array(self._margins_alone().marginal_icdf(u, **options).T)

    def cdf(self, y: Any, **options: Any) -> Floats:
        """The joint distribution function, from ``N`` quasi-random scenarios."""
        if not self._is_split(options):
            return super().cdf(y, **options)
        scenarios = self._draw({}, "y", options.pop("N", 10_000), qrng=True, **options)
        with workers_for(options.get("num_threads", 1)) as workers:
            return cdf.share_below(scenarios, Points.continuous(self._values(y, "y")), workers)

    def inverse_rosenblatt(self, w: Any, **options: Any) -> Floats:
        """From independent uniforms, one for each variable of the copula, to rows."""
        if not self._is_split(options):
            return super().inverse_rosenblatt(w, **options)
        return self._to_array(self._copula().inverse_rosenblatt(w, **options))

    def bic(self, y: Any, /) -> float:
        """The Bayesian criterion on these rows."""
        return super().bic(self._values(y, "y", new_levels=True).T)

    def _margins_alone(self) -> Any:
        structure, types = pv.RVineStructure(self.dim, 0), self.var_types
        return pv.Vinedist(pv.Vinecop.from_structure(structure, var_types=types), self.margins)

    def _is_split(self, options: dict[str, Any]) -> bool:
        """Whether the table has categories without an order. Such a model has no use for covariates."""
        split = bool(self._table and self._table["groups"])
        if split and options.pop("x", None) is not None:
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

    def _model(self, vine: Any = None) -> TableModel:
        return TableModel(self.vinecop if vine is None else vine, self._coding(), self._names(), self._library)

    def _values(
        self, y: Any, argument: str, places: Sequence[int] | None = None, *, new_levels: bool = False
    ) -> Floats:
        return self._model().read(y, argument, places, new_levels=new_levels)

    def _to_frame(self, table: Floats) -> Any:
        axis_names = self._table["axis_names"] if self._table else []
        return writing.to_frame(table, self._columns_fitted(), self._library, axis_names)

    def _to_array(self, u: Floats) -> Floats:
        """From rows on the copula scale."""
        model = self._model()
        return model.to_array(model.coding.values(u.T))

    # Storing

    def to_json(self) -> str:
        """The host's JSON, with the names and the table's description in fields of their own."""
        own = {"var_names": self.var_names, "table": self._table and json.dumps(self._table)}
        return json.dumps(json.loads(super().to_json()) | own)

    @classmethod
    def from_json(cls, json: str) -> Self:
        """Read what `to_json` wrote."""
        try:
            names, table = _own_fields(json)
            dist = super().from_json(json)
            dist._table = table
            dist.var_names = names
            dist._coding()
        except (AttributeError, KeyError, TypeError, ValueError, RuntimeError) as error:
            raise InputError(
                f"This is not a stored `LassoVinedist`, or is damaged: {str(error)[:200].rstrip('.')}. "
                "Pass what its `to_json` or `to_file` wrote."
            ) from None
        return dist

    def to_file(self, filename: str | os.PathLike[str]) -> None:
        """Write `to_json` atomically, or in the host's binary form for a name that ends in ``.cbor``."""
        if os.fspath(filename).endswith(".cbor"):
            super().to_file(os.fspath(filename))
        else:
            storage.write_atomically(filename, self.to_json())

    @classmethod
    def from_file(cls, filename: str | os.PathLike[str]) -> Self:
        """Read what `to_file` wrote."""
        if os.fspath(filename).endswith(".cbor"):
            return super().from_file(os.fspath(filename))
        data = pathlib.Path(filename).read_bytes()
        return cls.from_json(data.decode(json.detect_encoding(data), "replace"))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _table=stored.upgraded(state.get("_table")))

    def __repr__(self) -> str:
        families = ", ".join(getattr(margin, "family_name", type(margin).__name__) for margin in self.margins)
        return f"{type(self).__name__}(dim={self.dim}, margins=[{families}])"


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


def _own_fields(text: str) -> tuple[list[str] | None, dict[str, Any] | None]:
    fields = json.loads(text)
    return fields.get("var_names"), stored.upgraded(json.loads(fields.get("table") or "null"))
