"""`LassoVinedist`, the host's joint distribution with a `LassoVinecop` as its copula."""

import json
import os
import pathlib
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import Any, ClassVar, NoReturn, Self

import numpy as np
import pyvinecopulib as pv

from pvc_lasso._api import raw_fit, storage
from pvc_lasso._api.controls import LassoControls, merged
from pvc_lasso._api.raw_fit import VarTypes
from pvc_lasso._api.vinecop import LassoVinecop, Seeds, workers_for
from pvc_lasso._data.columns import Names, check_names, describe, library_of, read_matrix, series_of
from pvc_lasso._data.options import check_count
from pvc_lasso._data.points import Points
from pvc_lasso._frames import grid, reading, stored, writing
from pvc_lasso._frames.categories.splits import UNSEEN, Splits
from pvc_lasso._frames.coding import Coding
from pvc_lasso._frames.column import Column, as_key, new_column
from pvc_lasso._frames.given import Conditions, read_given
from pvc_lasso._frames.imputation import completions
from pvc_lasso._frames.margins import estimation
from pvc_lasso._frames.question import Question
from pvc_lasso._frames.summary import summarise
from pvc_lasso._host import conditioning, what_if
from pvc_lasso._host.vinecop import from_vinecop
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.errors import InputError, warn
from pvc_lasso._runtime.memory import check_room
from pvc_lasso._simulate import cdf
from pvc_lasso._simulate.what_if.boxes import log_means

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

        `summary` shows how each column was read, and ``var_types`` overrules it. ``weights`` apply to the margins too.
        With ``tails="pareto"``, draws can go beyond the range that was seen.
        """
        chosen, by_host = merged(controls, options)[1], x is not None or cls.margin_class is not pv.core.Kde1d
        if tails not in (None, "pareto") or (tails and by_host):
            raise InputError('`tails` must be None or "pareto", and the latter needs the default margins and no `x`.')
        raw, known, regressing = raw_fit.read_declared(y, names, var_types, supports, chosen)
        if by_host:
            raw_fit.refuse_unordered(raw.columns, known, "only the default margins take them as they are")
            declared = _declared(raw.columns)
            carried = LassoControls(controls, **options) if options else controls
            keywords = {"margin_controls": margin_controls, "structure": structure, "x": x, "names": known}
            dist, groups = super().from_data(raw.values.T, carried, **declared, **keywords), []
        else:
            fit = partial(cls.vinecop_class.from_data, controls=controls, structure=structure, **options)
            vine, coding = raw_fit.fit_raw(raw, known, margin_controls, bool(tails), structure, chosen, fit)
            if regressing:
                vine._weighs_first = True
            # The host wants a margin for each variable. Those of further splits are never used.
            further = [estimation.level_margin(np.zeros(1), None)] * (vine.dim - len(raw.columns))
            dist, groups = cls(vine, [*coding.margins, *further]), list(map(asdict, coding.groups))
        dist._table = stored.new_table(raw.library, raw.columns, groups, tails)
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
        values, columns = self._values(y, "y"), self._columns_fitted()
        if self._table and self._table["groups"]:
            frame = y if library_of(y) != "numpy" else writing.to_frame(values, columns, self._library)
            options |= _declared(columns)
            options |= {"structure": self.vinecop.structure, "tails": self._table["tails"], "criterion": "bic"}
            vars(self).update(vars(self.from_data(frame, _vine_controls(controls), **options)))
            return self
        for column, row, margin in zip(
            columns, values, super().fit(values.T, controls, **options).margins, strict=True
        ):
            grid.measure(column, row)
            estimation.widen(column, margin)
        return self

    def select(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refused, because the inherited method would run the host's dense selection."""
        raise InputError("`select` would not use pvc_lasso. Call `LassoVinedist.from_data`, or `fit` to keep the vine.")

    def summary(self) -> Any:
        """A pandas frame that says how each column was read, and what its margin is."""
        return summarise(self._coding(), self._library)

    # Scenarios

    def sample_frame(
        self, n: int, *, given: Any = None, qrng: bool = False, seeds: Seeds = None, num_threads: int | None = None
    ) -> Any:
        """``n`` rows without gaps, with the fitted table's names, types, levels and ranges.

        ``given`` is a dict or a frame that holds any columns at one value, at one for each row, or within a ``slice``
        with both ends included. A given frame's index is kept. An array's rows come as a pandas frame.
        """
        check_count(n, "n", 1, optional=False)
        coding = self._coding()
        check_room(n, coding.variables, copies=_COPIES)
        conditions = read_given(given, coding.columns, self._names(), n)
        table = coding.values(self._draw(coding, conditions, "given", n, qrng, seeds, num_threads))
        frame = writing.to_frame(coding.tidy(table, conditions), coding.columns, self._library)
        if library_of(given) == library_of(frame) == "pandas" and len(given) == n:
            frame.index = given.index
        return frame

    def sample(self, n: int, **options: Any) -> Floats:
        """As the host's: an array with one column for each of the table's."""
        if isinstance(n, int | np.integer):
            check_room(n, self.vinecop.structure.dim, copies=_COPIES)
        if not self._is_split(options):
            return super().sample(n, **options)
        return self._coding().values(self._copula().sample(n, **options).T).T

    def sample_conditional(self, y_cond: Any, *, conditioning_set: Any = None, **options: Any) -> Floats:
        """As the host's, for any ``conditioning_set`` and with names in it. A frame's own names can stand for it."""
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
        values = self._values(y_cond, "y_cond", places)
        if self._is_split(options):
            coding, conditions = self._coding(), dict[int, Any](zip(places, values, strict=True))
            rows = coding.values(self._draw(coding, conditions, "y_cond", values.shape[1], **options)).T
        else:
            dist = self if isinstance(self.vinecop, LassoVinecop) else pv.Vinedist(self._copula(), self.margins)
            rows = pv.Vinedist.sample_conditional(dist, values.T, conditioning_set=[p + 1 for p in places], **options)
        rows[:, places] = values.T
        return rows

    def impute(self, x: Any, *, draws: int | None = None, seeds: Seeds = None, num_threads: int | None = None) -> Any:
        """A copy of ``x`` with each gap filled by its median given the rest of its row, or by its likeliest level.

        With ``draws``, a list of that many random completions. Observed values, the index and the types are kept.
        """
        check_count(draws, "draws", 1)
        if len(getattr(x, "shape", "..")) == 1:
            raise InputError("`x` must be a table. Pass a single row as `frame.iloc[[row]]` or `array[[row]]`.")
        coding, values, count = self._coding(), self._values(x, "x", new_levels=True), draws or 1
        if len(infinite := np.flatnonzero(np.isinf(values).any(axis=1))):
            raise InputError(
                f"Columns {describe(self._names(), infinite)} of `x` have infinite values. Make these NaN."
            )
        rows = np.flatnonzero((gaps := np.isnan(values)).any(axis=0))
        check_room(values.shape[1] * count, self.dim, "Ask for fewer `draws`, or pass fewer rows at a time.", copies=4)
        u = np.empty((coding.variables, len(rows) * count))
        if len(rows):
            question = Question(coding, dict(enumerate(values[:, rows])), "x")
            with workers_for(num_threads) as workers:
                u = completions(self._copula(), question, rows, draws, seeds, workers)
        wanted = gaps[:, rows].repeat(count, axis=1)
        table = coding.tidy(coding.values(u, wanted), {})
        fills = [row[own] for row, own in zip(table, wanted, strict=True)]
        tables = [
            writing.filled(x, gaps, [own[draw::count] for own in fills], coding.columns, self._library)
            for draw in range(count)
        ]
        return tables if draws else tables[0]

    def _draw(
        self,
        coding: Coding,
        conditions: Conditions,
        argument: str,
        n: int,
        qrng: bool = False,
        seeds: Seeds = None,
        num_threads: int | None = 1,
    ) -> Floats:
        """On the copula scale, shape (variables, n)."""
        if not conditions:
            return self._copula().sample(n, qrng, seeds=seeds, num_threads=num_threads).T
        question, vine = Question(coding, conditions, argument), self._copula()
        with workers_for(num_threads) as workers:
            return what_if.scenarios(
                vine, vine.var_names or self._names(), question.cases, n, qrng, seeds, workers, question
            )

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
        coding = self._coding()
        if new := [p for group in coding.groups if (group.levels_in(values) == UNSEEN).any() for p in group.columns]:
            warn(f"`y` has levels of {describe(self._names(), new)} that the data had not. Each counts as half a row.")
        if not coding.is_nested:
            return np.asarray(self.vinecop.logpdf(coding.layout(values)) + coding.log_margins(values))
        with workers_for(None) as workers:
            model = from_vinecop(self.vinecop, continuous=True)
            return np.asarray(log_means(model, *coding.steps(values), workers) + coding.log_margins(values))

    def copula_layout(self, y: Any, **options: Any) -> Floats:
        """The rows as the copula takes them."""
        values = self._values(y, "y", new_levels=True)
        return self._coding().layout(values) if self._is_split(options) else super().copula_layout(values.T, **options)

    def marginal_cdf(self, y: Any, **options: Any) -> Floats:
        """Each column's own distribution function. Levels without an order count in that of their numbers."""
        return self._margins_alone().marginal_cdf(self._values(y, "y").T, **options)

    def marginal_icdf(self, u: Any, **options: Any) -> Floats:
        """Its inverse."""
        return self._margins_alone().marginal_icdf(u, **options)

    def cdf(self, y: Any, **options: Any) -> Floats:
        """The joint distribution function, from ``N`` quasi-random scenarios."""
        if not self._is_split(options):
            return super().cdf(y, **options)
        scenarios = np.ascontiguousarray(self.sample(options.pop("N", 10_000), qrng=True, **options).T)
        with workers_for(options.get("num_threads", 1)) as workers:
            return cdf.share_below(scenarios, Points.continuous(self._values(y, "y")), workers)

    def inverse_rosenblatt(self, w: Any, **options: Any) -> Floats:
        """From independent uniforms, one for each variable of the copula, to rows."""
        if not self._is_split(options):
            return super().inverse_rosenblatt(w, **options)
        return self._coding().values(self._copula().inverse_rosenblatt(w, **options).T).T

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
        for column, name in zip(columns, self.var_names or (), strict=False):
            column["label"] = column["label"] if str(as_key(column["label"])) == name else name
        return columns

    def _values(
        self, y: Any, argument: str, places: Sequence[int] | None = None, *, new_levels: bool = False
    ) -> Floats:
        """A frame or an array as numbers, shape (columns, n). ``new_levels`` lets those without an order pass."""
        places, names, known = range(self.dim) if places is None else places, reading.names_of(y), self._names()
        if getattr(y, "shape", None) == (0, len(places)):
            return np.empty((len(places), 0))
        values = None if names else read_matrix(y, argument)[0]
        if (width := len(names or values)) != len(places):  # type: ignore[arg-type]
            raise InputError(f"`{argument}` has {width} columns. Pass the model's {describe(known, places)}.")
        if values is not None:
            return values
        check_names(names, known and tuple(known[place] for place in places), argument)
        columns, plain = self._columns_fitted(), set(self._coding().plain)
        return np.array(
            [
                reading.to_numbers(series, columns[place], argument, new_levels=new_levels and place not in plain)
                for series, place in zip(series_of(y), places, strict=True)
            ]
        )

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


def _declared(columns: list[Column]) -> dict[str, Any]:
    """The options that were given by column."""
    supports = [column["support"] and tuple(column["support"]) for column in columns]
    return {"var_types": [column["kind"] for column in columns], "supports": supports}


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
