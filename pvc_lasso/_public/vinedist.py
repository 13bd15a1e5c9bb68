"""Raw tables: `copula_data`, and `LassoVinedist`, the host's joint distribution with a `LassoVinecop` as its copula."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NoReturn, Self

import numpy as np
import pyvinecopulib as pv
from pyvinecopulib.margins import resolve_margin_controls

from pvc_lasso._base.arrays import Floats
from pvc_lasso._base.errors import InputError
from pvc_lasso._base.workers import checkpoint
from pvc_lasso._host import conditioning
from pvc_lasso._public import what_if
from pvc_lasso._public.controls import LassoControls, merged
from pvc_lasso._public.vinecop import LassoVinecop, workers_for
from pvc_lasso._raw import given as given_values
from pvc_lasso._raw import margins, reading, writing
from pvc_lasso._raw.reading import Column
from pvc_lasso._table.columns import Named, Names, check_names, describe, library_of, read_matrix, series_of
from pvc_lasso._table.options import check_count
from pvc_lasso._table.table import read_weights
from pvc_lasso._what_if.cases import Cases

VarTypes = Sequence[str | None] | Mapping[Any, str] | None
_TABLE_VERSION = 1


def copula_data(x: Any, *, var_types: VarTypes = None) -> tuple[Any, list[str]]:
    """From a raw table to ``(u, var_types)`` for `fit_vinecop` and the host, with names and gaps kept.

    Each column is replaced by its ranks. Booleans, ordered categories and columns in which one value fills 5 %
    of the rows are discrete, and their left limits follow the d columns. ``var_types``, as a list or a dict by
    name, overrides that guess. A frame gives a frame of the same library, and anything else an array.
    """
    raw = reading.read_raw(x, "x")
    kinds = reading.read_kinds(var_types, raw.names, len(raw.values))
    discrete = [
        reading.has_atoms(values, column) if kind is None else kind != "c"
        for values, column, kind in zip(raw.values, raw.columns, kinds, strict=True)
    ]
    u = margins.ranked(raw.values, np.array(discrete))
    return writing.like(x, u, np.flatnonzero(discrete).tolist()), ["d" if flag else "c" for flag in discrete]


class LassoVinedist(pv.Vinedist):
    """A `pv.Vinedist` that is fitted to a raw table, has a `LassoVinecop` as its copula, and draws tables like it.

    Its methods also take frames like the fitted one. As the ``distribution`` of a `pyvinecopulib.sklearn`
    estimator, it selects the structure anew on each training fold.
    """

    __module__ = "pvc_lasso"  # pickles name the public place

    vinecop_class: ClassVar[Any] = LassoVinecop
    #: The library and the columns of the fitted table, as plain values.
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
        **options: Any,
    ) -> Self:
        """Fit margins and copula to a raw table. The keywords are those of `pv.Vinedist.from_data` and `fit_vinecop`.

        The variables' types are guessed as in `copula_data`. ``weights`` apply to the margins too.
        """
        raw = reading.read_raw(y, "y")
        d, n = raw.values.shape
        known = raw.names if names is None else tuple(map(str, reading.by_column(names, None, d, "names")))
        kinds, bounds = reading.read_kinds(var_types, known, d), reading.by_column(supports, known, d, "supports")
        if None not in (margin_controls, supports) and kinds[0] is None and all(kinds[1:]) and raw.names is None:
            kinds[0] = "c"  # this is how `VineRegressor` passes its response, which must be continuous
        chosen = merged(controls, options)[1]
        kinds = [ours or kind for ours, kind in zip(reading.read_kinds(chosen.var_types, known, d), kinds, strict=True)]
        weights = read_weights(chosen.weights, n)
        for column, name in zip(raw.columns, () if names is None else names, strict=False):
            column["label"] = reading.plain(name)
        if x is not None or cls.margin_class is not pv.core.Kde1d:
            carried = LassoControls(controls, **options) if options else controls
            declared = {"var_types": kinds, "supports": bounds, "structure": structure, "x": x, "names": known}
            dist = super().from_data(raw.values.T, carried, margin_controls=margin_controls, **declared)
        else:
            per_column, fitted = resolve_margin_controls(margin_controls, d, names=known), []
            for place, facts in enumerate(zip(raw.values, raw.columns, kinds, bounds, per_column, strict=True)):
                try:
                    fitted.append(margins.fit_margin(*facts, weights))
                except (ValueError, RuntimeError) as error:
                    raise InputError(
                        f"The margin of column {describe(known, [place])} cannot be fitted: {str(error).rstrip('. ')}. "
                        "Correct its entry in `var_types`, `supports` or `margin_controls`, or leave that out."
                    ) from None
                checkpoint()
            u = Named(list(cls.copula_data(fitted, raw.values.T).T), known)
            types = cls.copula_var_types(fitted)
            dist = cls(
                cls.vinecop_class.from_data(u, controls, structure=structure, var_types=types, **options), fitted
            )
            dist.var_names = known
        dist._table = {"version": _TABLE_VERSION, "library": raw.library, "columns": raw.columns}
        return dist

    def fit(self, y: Any, /, controls: Any = None, **options: Any) -> Self:
        """The host's own refit of margins and parameters, in place."""
        if isinstance(controls, LassoControls) or options.keys() - {"margin_controls", "x"}:
            raise InputError(
                "`fit` is the host's, and takes none of `fit_vinecop`'s options. For those, call "
                "`LassoVinedist.from_data` with `structure=dist.vinecop.structure`."
            )
        values = self._numbers(y)
        super().fit(values, controls, **options)
        for column, row in zip(self._columns_fitted(), np.asarray(values, float).T, strict=True):
            reading.measure(column, row)
        return self

    def select(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refused, because the inherited method would run the host's dense selection."""
        raise InputError("`select` would not use pvc_lasso. Call `LassoVinedist.from_data`, or `fit` to keep the vine.")

    # Scenarios

    def sample_frame(
        self,
        n: int,
        *,
        given: Any = None,
        qrng: bool = False,
        seeds: Sequence[int] | None = None,
        num_threads: int | None = None,
    ) -> Any:
        """``n`` rows without gaps, with the fitted table's names, types, levels and ranges.

        ``given`` is a dict or a frame that holds any columns at one value, at one for each row, or within a ``slice``
        with both ends included. A given frame's index is kept. An array's rows come as a pandas frame.
        """
        check_count(n, "n", 1, optional=False)
        columns = self._columns_fitted()
        conditions = given_values.read_given(given, columns, self._names(), n)
        u = self._copula().sample(n, qrng, seeds=seeds, num_threads=num_threads) if not conditions else None
        if u is None:
            cases = self._cases(conditions, "given")
            with workers_for(num_threads) as workers:
                u = what_if.scenarios(self._copula(), self._names(), cases, n, qrng, seeds, workers).T
        for place, (margin, column) in enumerate(zip(self.margins, columns, strict=True)):
            if (condition := conditions.get(place)) is None:
                u[:, place] = writing.within_range(margin.icdf(u[:, place]), column)
            elif isinstance(condition, given_values.Range):
                u[:, place] = given_values.within(margin.icdf(u[:, place]), condition, column)
            else:
                u[:, place] = condition
        frame = writing.to_frame(list(u.T), columns, self._table["library"] if self._table else "numpy")
        if library_of(given) == library_of(frame) == "pandas" and len(given) == n:
            frame.index = given.index
        return frame

    def sample_conditional(self, y_cond: Any, *, conditioning_set: Any = None, **options: Any) -> Floats:
        """As the host's, for any ``conditioning_set`` and with names in it. A frame's own names can stand for it."""
        names = None if library_of(y_cond) == "numpy" else tuple(map(str, y_cond.columns))
        if conditioning_set is None and names and self.var_names:
            conditioning_set = list(names)
        if conditioning_set is None:
            places = [label - 1 for label in self.vinecop.structure.order[-np.shape(y_cond)[-1] :]]
        else:
            places = conditioning.find_given(conditioning_set, self.dim, self._names(), names)
            y_cond, conditioning_set = self._numbers(y_cond, places), [place + 1 for place in places]
        dist = self if isinstance(self.vinecop, LassoVinecop) else pv.Vinedist(self._copula(), self.margins)
        rows = pv.Vinedist.sample_conditional(dist, y_cond, conditioning_set=conditioning_set, **options)
        rows[:, places] = y_cond
        return rows

    def impute(
        self, x: Any, *, draws: int | None = None, seeds: Sequence[int] | None = None, num_threads: int | None = None
    ) -> Any:
        """A copy of ``x`` with each gap filled by its median, given the rest of its row.

        With ``draws``, a list of that many random completions. Observed values, the index and the types are kept.
        """
        check_count(draws, "draws", 1)
        columns, values = self._columns_fitted(), self._values(x)
        gaps = np.isnan(values)
        rows = np.flatnonzero(gaps.any(axis=0))
        u = np.empty((self.dim, len(rows), draws or 1))

        def store(part: slice, drawn: Floats) -> None:
            u[:, part] = drawn if draws else what_if.medians(drawn)[..., None]

        if len(rows):
            cases = self._cases(dict(enumerate(values[:, rows])), "x")
            with workers_for(num_threads) as workers:
                what_if.completions(self._copula(), cases, rows, draws, seeds, workers, store)
        fills = [
            writing.within_range(margin.icdf(own[holes].ravel()) if holes.any() else np.empty(0), column)
            for own, holes, margin, column in zip(u, gaps[:, rows], self.margins, columns, strict=True)
        ]
        count = draws or 1
        tables = [writing.filled(x, gaps, [own[draw::count] for own in fills], columns) for draw in range(count)]
        return tables if draws else tables[0]

    def _copula(self) -> LassoVinecop:
        return self.vinecop if isinstance(self.vinecop, LassoVinecop) else LassoVinecop(self.vinecop)  # type: ignore[arg-type]

    def _cases(self, conditions: Mapping[int, Any], argument: str) -> Cases:
        columns = self._columns_fitted()
        return Cases.of(
            {
                place: given_values.interval(condition, self.margins[place], columns[place], argument)
                for place, condition in conditions.items()
            }
        )

    def _values(self, x: Any) -> Floats:
        """Shape (d, n)."""
        if getattr(x, "shape", None) == (0, self.dim):
            return np.empty((self.dim, 0))
        values = read_matrix(self._numbers(x), "x")[0]
        if len(values) != self.dim:
            raise InputError(f"`x` has {len(values)} columns. Pass the model's {self.dim}, with NaN for gaps.")
        return values

    # The host's methods, for frames too

    def logpdf(self, y: Any, **options: Any) -> Floats:
        """Each row's log-density, with probabilities for discrete values."""
        return super().logpdf(self._numbers(y), **options)

    def marginal_cdf(self, y: Any, **options: Any) -> Floats:
        """Each column's own distribution function."""
        return super().marginal_cdf(self._numbers(y), **options)

    def copula_layout(self, y: Any, **options: Any) -> Floats:
        """The rows as the copula takes them."""
        return super().copula_layout(self._numbers(y), **options)

    def bic(self, y: Any, /) -> float:
        """The Bayesian criterion on these rows."""
        return super().bic(self._numbers(y))

    def _names(self) -> Names:
        return tuple(self.var_names) if self.var_names else None

    def _columns_fitted(self) -> list[Column]:
        """A distribution that was put together by hand has floats without bounds."""
        columns = self._table["columns"] if self._table else [reading.new_column(place) for place in range(self.dim)]
        for column, name in zip(columns, self.var_names or (), strict=False):
            column["label"] = column["label"] if str(reading.as_key(column["label"])) == name else name
        return columns

    def _numbers(self, y: Any, places: Sequence[int] | None = None) -> Any:
        places = range(self.dim) if places is None else places
        if library_of(y) == "numpy":
            return y
        names, known, columns = tuple(map(str, y.columns)), self._names(), self._columns_fitted()
        if len(names) != len(places):
            raise InputError(f"The frame has {len(names)} columns. Pass the model's {describe(known, places)}.")
        check_names(names, known and tuple(known[place] for place in places), "y")
        return reading.to_numbers(series_of(y), [columns[place] for place in places], names, "y").T

    # Storing

    def to_json(self) -> str:
        """The host's JSON, with the names and the table's description in fields of their own."""
        return json.dumps(
            json.loads(super().to_json())
            | {"var_names": self.var_names, "table": self._table and json.dumps(self._table)}
        )

    @classmethod
    def from_json(cls, json: str) -> Self:
        """Read what `to_json` wrote."""
        try:
            names, table = _own_fields(json)
            dist = super().from_json(json)
            dist.var_names, dist._table = names, table
        except (AttributeError, KeyError, TypeError, ValueError, RuntimeError) as error:
            raise InputError(
                f"This is not a stored `LassoVinedist`, or is damaged: {str(error)[:200].rstrip('.')}. "
                "Pass what its `to_json` or `to_file` wrote."
            ) from None
        return dist


def _own_fields(text: str) -> tuple[list[str] | None, dict[str, Any] | None]:
    fields = json.loads(text)
    table = json.loads(fields.get("table") or "null")
    if table and table["version"] > _TABLE_VERSION:
        raise ValueError("a later pvc_lasso wrote it. Upgrade the package to open it")
    return fields.get("var_names"), table
