"""`LassoVinecop`: the host's vine copula, fitted and evaluated with our kernels."""

import json
import math
import os
import pathlib
import warnings
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, Self

import numpy as np
import pyvinecopulib as pv
from numpy.typing import NDArray

from pvc_lasso._api import storage
from pvc_lasso._api.controls import EstimatorControls, LassoControls, host_controls, merged
from pvc_lasso._api.cross_validation import CrossValidation
from pvc_lasso._api.fitting import fit_table
from pvc_lasso._api.probability import Probability
from pvc_lasso._api.views import frames
from pvc_lasso._api.views.text import vine_summary
from pvc_lasso._data.columns import Names
from pvc_lasso._data.options import check_count
from pvc_lasso._data.points import Points, as_points, read_values
from pvc_lasso._host import conditioning, labels, r_copulas, what_if
from pvc_lasso._host.memo import Memo
from pvc_lasso._host.probability import probabilities
from pvc_lasso._host.programs import for_densities, for_inverse, for_rosenblatt
from pvc_lasso._host.vinecop import assign, check_vine, uniforms
from pvc_lasso._runtime.errors import warn
from pvc_lasso._runtime.limits import U_MARGIN
from pvc_lasso._runtime.memory import check_room
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._simulate import cdf, transforms
from pvc_lasso._simulate.dask_array import lazy_scenarios
from pvc_lasso._simulate.probability.events import Condition, read_event
from pvc_lasso._simulate.what_if.cases import Cases, as_mapping, read_cases, with_common_rows

Array = NDArray[np.float64]
Seeds = Sequence[int] | None
Variables = Sequence[int] | Sequence[str] | None
#: Densities beyond this logarithm cannot be weighted and summed.
_LOG_MOST = 600.0


def workers_for(num_threads: int | None) -> Workers:
    check_count(num_threads, "num_threads", 0)
    return Workers(1 if num_threads == 0 else num_threads, progress=None)


def _evaluating(num_threads: int | None) -> AbstractContextManager[Workers]:
    """Programs use no BLAS. One thread does not limit it, which would take longer than a small call."""
    workers = workers_for(num_threads)
    return nullcontext(workers) if num_threads in (0, 1) else workers


def _is_absent(u: Any) -> bool:
    """The host's way to ask for the figure of the fit."""
    return u is None or getattr(u, "shape", None) == (0, 0)


def _in_range(logs: Array, others: Array) -> Array:
    """Neighbouring rows that agree in the ``others`` are shifted together, where no float holds their densities."""
    starts = np.flatnonzero(np.append(True, (others[:, 1:] != others[:, :-1]).any(axis=0)))
    tops, sizes = np.fmax.reduceat(logs, starts), np.diff(starts, append=len(logs))
    return logs - np.repeat(np.where((np.abs(tops) > _LOG_MOST) & np.isfinite(tops) & (sizes > 1), tops, 0), sizes)


class LassoVinecop(pv.Vinecop):
    """A `pv.Vinecop` that simulates and evaluates with pvc_lasso's kernels, and knows its variables' names.

    ``LassoVinecop(vine)`` holds a copy of any host vine. The methods have the host's arguments and meaning.
    They also take frames, and names in ``conditioning_set``; ``num_threads=None`` uses every core.
    A change in place counts at once.
    """

    __module__ = "pvc_lasso"  # pickles name the public place
    _var_names: Names = None
    _cross_validation: CrossValidation | None = None
    _pairs_assigned = False
    #: `VineRegressor` weighs values of the first variable by `pdf`, for which only their ratios count.
    _weighs_first = False
    #: The controls of `select`, `fit` and `from_data`. The host's estimators make their default ones from it.
    controls_class: Any = EstimatorControls

    def __init__(self, vine: pv.Vinecop) -> None:
        check_vine(vine)
        super().__setstate__(pv.Vinecop.__getstate__(vine))  # type: ignore[misc]
        self._pairs_assigned = getattr(vine, "_pairs_assigned", False)
        self._forget()
        self._var_names = getattr(vine, "var_names", None)
        self._cross_validation = getattr(vine, "cross_validation", None)

    @classmethod
    def from_data(
        cls,
        u: Any,
        controls: pv.FitControlsVinecop | LassoControls | None = None,
        *,
        structure: pv.RVineStructure | None = None,
        matrix: Any = None,
        var_types: Sequence[str] | None = None,
        **options: Any,
    ) -> Self:
        """`fit_vinecop` with its options, in place of ``pv.Vinecop.from_data``.

        With a ``structure`` or its ``matrix``, the sparsity and the pair copulas are chosen on its
        trees alone. Controls from `select_structure` bring their mask along. As for the host, a structure
        without trees means that none is given.
        """
        trees = labels.read_structure(structure, matrix)
        controls, options = merged(controls, options | {"var_types": var_types})
        vine, names, report = fit_table(u, controls, trees, cls, **options)
        vine._var_names, vine._cross_validation = names, report
        return vine

    @classmethod
    def from_structure(cls, *args: Any, **kwargs: Any) -> Self:
        """As `pv.Vinecop.from_structure`."""
        return cls(pv.Vinecop.from_structure(*args, **kwargs))

    @classmethod
    def from_dimension(cls, d: int) -> Self:
        """As `pv.Vinecop.from_dimension`."""
        return cls(pv.Vinecop.from_dimension(d))

    @classmethod
    def from_r(cls, Matrix: Any, family: Any, par: Any, par2: Any = None) -> Self:
        """From the lower-triangular arguments of ``RVineMatrix`` in R's VineCopula. It ends with the last copula."""
        return cls(r_copulas.from_r(Matrix, family, par, par2))

    def to_r(self) -> dict[str, NDArray[Any]]:
        """The arguments ``Matrix``, ``family``, ``par`` and ``par2`` of ``RVineMatrix``, with all d - 1 trees."""
        return r_copulas.to_r(self, self._var_names)

    @property
    def var_names(self) -> tuple[str, ...] | None:
        """The column names of the frame that was fitted, or None."""
        return self._var_names

    @property
    def cross_validation(self) -> CrossValidation | None:
        """What cross-validation chose, after a fit with ``criterion="cv"``. Pickles keep it, and JSON does not.

        It is None once the vine has been changed in place.
        """
        return self._cross_validation

    def to_host(self) -> pv.Vinecop:
        """A plain copy, without the names."""
        return pv.Vinecop.from_json(super().to_json())

    def to_frame(self) -> Any:
        """One row a dependent edge: tree, edge, variable, regressor, given, family, rotation, parameters, tau."""
        return frames.copula_frame(self, self._var_names)

    def plot(
        self, tree: Any = None, add_edge_labels: bool = True, layout: str = "graphviz", vars_names: Any = None
    ) -> None:
        """The host's plot of the trees, with the variables' names."""
        if vars_names is None and self._var_names:
            vars_names = [name.replace("$", r"\$") for name in self._var_names]
        super().plot(tree, add_edge_labels, layout, vars_names)

    # Scenarios

    def sample(
        self, n: int, qrng: bool = False, *, num_threads: int | None = 1, seeds: Seeds = None, given: Any = None
    ) -> Array:
        """Draw ``n`` scenarios, shape (n, d). The same ``seeds`` give the host's.

        ``given`` maps any variables, by label or name, to a value, to one for each row, or to a ``slice`` for a range.
        """
        check_count(n, "n", 1, optional=False)
        if conditions := as_mapping(given):
            with workers_for(num_threads) as workers:
                cases = read_cases(conditions, self.var_types, self._var_names, n)
                return what_if.scenarios(self, self._var_names, cases, n, qrng, seeds, workers).T
        with _evaluating(num_threads) as workers:
            out = uniforms(n, self.dim, qrng, seeds)
            model, program = for_inverse(self)
            transforms.inverse_rosenblatt(model, Points.continuous(out), out, workers, program)
        return out.T

    def sample_dask(self, n: int, *, chunks: Any = None, seeds: Seeds = None) -> Any:
        """``n`` scenarios as a lazy ``dask.array``, in blocks of ``chunks`` rows or else about 64 MB.

        The same ``seeds`` give the same rows for any ``chunks``, but not those of `sample`.
        """
        check_count(n, "n", 1, optional=False)
        uniforms(1, 1, False, seeds)  # checks them
        return lazy_scenarios(for_inverse(self).program, n, chunks, what_if.entropy_of(seeds))

    def simulate(self, n: int, qrng: bool = False, *, num_threads: int | None = 1, seeds: Seeds = None) -> Array:
        """The host's former name of `sample`."""
        warnings.warn("`simulate()` is deprecated in pyvinecopulib; use `sample()`.", DeprecationWarning, stacklevel=2)
        return self.sample(n, qrng, num_threads=num_threads, seeds=seeds)

    def sample_conditional(
        self,
        u_cond: Any,
        qrng: bool = False,
        *,
        num_threads: int | None = 1,
        seeds: Seeds = None,
        conditioning_set: Variables = None,
    ) -> Array:
        """One scenario for each row of ``u_cond``, which holds the ``conditioning_set`` or else the end of `order`.

        The set may be any variables, and a frame's own names can stand for it.
        """
        values, names = read_values(u_cond, "u_cond")
        if conditioning_set is None:
            conditioning_set = conditioning.named_set(self, self._var_names, names)
        given = conditioning.given_variables(self, self._var_names, conditioning_set, len(values), names)
        cases = Cases.at(given, conditioning.given_points(self, self._var_names, given, values, names))
        with workers_for(num_threads) as workers:
            return what_if.scenarios(self, self._var_names, cases, values.shape[1], qrng, seeds, workers).T

    def rosenblatt(
        self,
        u: Any,
        *,
        num_threads: int | None = 1,
        randomize_discrete: bool = True,
        seeds: Seeds = None,
        conditioning_set: Variables = None,
    ) -> Array:
        """From rows of the model to independent uniforms, shape (n, d)."""
        points, vine = self._points(u), self._oriented(conditioning_set)
        randomise = bool(randomize_discrete and points.discrete.any())
        check_room(points.rows, self.dim)
        with _evaluating(num_threads) as workers:
            out = uniforms(points.rows, self.dim, False, seeds) if randomise else np.empty(points.u.shape)
            model, program = for_rosenblatt(vine)
            transforms.rosenblatt(model, points, out, workers, program, randomise=randomise)
        return out.T

    def inverse_rosenblatt(self, u: Any, *, num_threads: int | None = 1, conditioning_set: Variables = None) -> Array:
        """From independent uniforms to rows of the model, shape (n, d)."""
        points, vine = self._points(u, with_limits=False), self._oriented(conditioning_set)
        check_room(points.rows, self.dim)
        out = np.empty(points.u.shape)
        with _evaluating(num_threads) as workers:
            model, program = for_inverse(vine)
            transforms.inverse_rosenblatt(model, points, out, workers, program)
        return out.T

    # Scores

    def logpdf(self, u: Any, *, num_threads: int | None = 1, parameters: Any = None) -> Array:
        """Each row's log-density, or NaN with a missing value. With ``parameters`` by row the host evaluates."""
        with _evaluating(num_threads) as workers:
            if parameters is not None:
                return super().logpdf(self._array(u), num_threads=workers.threads, parameters=parameters)
            points, (model, program) = self._points(u), for_densities(self)
            return transforms.log_densities(model, points, workers, program)

    def pdf(self, u: Any, *, num_threads: int | None = 1, parameters: Any = None) -> Array:
        """Each row's density. In many dimensions it overflows, where `logpdf` does not."""
        logs = self.logpdf(u, num_threads=num_threads, parameters=parameters)
        if self._weighs_first and np.nanmax(np.abs(logs), initial=0) > _LOG_MOST:
            logs = _in_range(logs, read_values(u, "u")[0][1:])
        with np.errstate(over="ignore"):
            return np.exp(logs)

    def loglik(self, u: Any = None, *, num_threads: int | None = 1, parameters: Any = None) -> float:
        """The log-likelihood of the complete rows, or that of the fit."""
        if _is_absent(u):
            return super().loglik()
        return float(np.nansum(self.logpdf(u, num_threads=num_threads, parameters=parameters)))

    def aic(self, u: Any = None, *, num_threads: int | None = 1) -> float:
        """Akaike's criterion on ``u``, or that of the fit."""
        return 2 * self.npars - 2 * self.loglik(u, num_threads=num_threads)

    def bic(self, u: Any = None, *, num_threads: int | None = 1) -> float:
        """The Bayesian criterion on ``u``, or that of the fit."""
        if _is_absent(u):
            return super().bic()
        return -2 * self.loglik(u, num_threads=num_threads) + self.npars * math.log(len(u))

    def mbicv(self, u: Any = None, psi0: float = 0.9, *, num_threads: int | None = 1) -> float:
        """The host's modified BIC for vines on ``u``, or that of the fit."""
        if _is_absent(u):
            return super().mbicv(psi0=psi0)
        row = np.repeat([[0.6, 0.4]], self.dim, axis=1)  # it differs from the BIC by a prior, whatever the rows
        return self.bic(u, num_threads=num_threads) + super().mbicv(row, psi0) - super().bic(row)

    def cdf(self, u: Any, N: int = 10_000, *, num_threads: int | None = 1, seeds: Seeds = None) -> Array:
        """The share of ``N`` quasi-random scenarios below each row. It warns where these are few: see `probability`."""
        check_count(N, "N", 1, optional=False)
        points = self._points(u, with_limits=False)
        scenarios = self.sample(N, True, num_threads=num_threads, seeds=seeds)
        with workers_for(num_threads) as workers:
            return cdf.share_below(scenarios.T, points, workers, lowest=U_MARGIN)

    def probability(
        self,
        event: Any,
        *,
        given: Any = None,
        at_least: int | None = None,
        precision: float = 0.01,
        seeds: Seeds = None,
        num_threads: int | None = 1,
    ) -> Probability:
        """The probability of an event, however rare, with its standard error.

        Parameters
        ----------
        event : dict
            Maps variables, by label or name, to ranges of the copula scale: ``slice(low, high)``. An end may be None,
            or an array, which gives one probability for each of its rows. A discrete level is ``slice(F(x-), F(x))``.
        given : dict or frame, default None
            Values or ranges that are known to hold, as in `sample`.
        at_least : int, default None
            How many conditions of ``event`` must hold. None means all.
        precision : float, default 0.01
            The relative standard error to reach. Half of it takes four times as long.
        seeds : list of int, default None
            With the same seeds, the result repeats for any ``num_threads``.
        num_threads : int or None, default 1
            None uses every core.

        Returns
        -------
        Probability
            Its ``value`` and ``error``. A `DataWarning` says where they cannot be relied on, and why.

        Examples
        --------
        >>> vine = LassoVinecop.from_dimension(3)
        >>> vine.probability({1: slice(0, 0.001), 3: slice(0.99, None)}, given={2: 0.5})
        1e-05 ± 0
        """
        event, given, rows = with_common_rows(event, given)
        names, n = self._var_names, rows or 1
        conditions = read_event(event, self.dim, names, n)
        known = Condition(read_cases(given, self.var_types, names, n)) if given else None
        with workers_for(num_threads) as workers:
            values, errors = probabilities(self, names, conditions, known, n, at_least, precision, seeds, workers)
        return Probability._of(values, errors, rows)

    # The host's own evaluations, for frames too

    def pdf_full(self, u: Any, *args: Any, **kwargs: Any) -> Any:
        """As `pv.Vinecop.pdf_full`."""
        return super().pdf_full(self._array(u), *args, **kwargs)

    def scores(self, u: Any, *args: Any, **kwargs: Any) -> Any:
        """As `pv.Vinecop.scores`."""
        return super().scores(self._array(u), *args, **kwargs)

    def scores_full(self, u: Any, *args: Any, **kwargs: Any) -> Any:
        """As `pv.Vinecop.scores_full`."""
        return super().scores_full(self._array(u), *args, **kwargs)

    def scores_cov(self, u: Any, *args: Any, **kwargs: Any) -> Any:
        """As `pv.Vinecop.scores_cov`."""
        return super().scores_cov(self._array(u), *args, **kwargs)

    def gradient(self, u: Any, *args: Any, **kwargs: Any) -> Any:
        """As `pv.Vinecop.gradient`."""
        return super().gradient(self._array(u), *args, **kwargs)

    def hessian(self, u: Any, *args: Any, **kwargs: Any) -> Any:
        """As `pv.Vinecop.hessian`."""
        return super().hessian(self._array(u), *args, **kwargs)

    def hessian_full(self, u: Any, *args: Any, **kwargs: Any) -> Any:
        """As `pv.Vinecop.hessian_full`."""
        return super().hessian_full(self._array(u), *args, **kwargs)

    # Changes in place

    def fit(self, u: Any, controls: pv.FitControlsBicop | LassoControls | None = None) -> Self:
        """The host's own refit of the parameters, in place. ``from_data(u, structure=vine.structure)`` is faster."""
        rows, settings = self._array(u), host_controls(controls, "fit")
        with self._changing():
            super().fit(rows, settings)
        return self

    def select(self, u: Any, controls: pv.FitControlsVinecop | LassoControls | None = None) -> Self:
        """The host's own selection, in place. `from_data` has ours."""
        rows, settings = self._array(u), host_controls(controls, "select")
        with self._changing():
            super().select(rows, settings)
        return self

    def truncate(self, trunc_lvl: int) -> None:
        """As `pv.Vinecop.truncate`."""
        before = self.trunc_lvl
        super().truncate(trunc_lvl)
        if self.trunc_lvl != before:  # the memo sees this by itself
            self._cross_validation = None

    def reorient(self, conditioning_set: Sequence[int] | Sequence[str]) -> None:
        """As `pv.Vinecop.reorient`, by labels or names."""
        given = conditioning.given_variables(self, self._var_names, conditioning_set)
        with self._changing():
            super().reorient(labels.to_labels(given))

    @property
    def pair_copulas(self) -> list[list[pv.Bicop]]:
        """Copies of all pair copulas, by tree and edge. Assign a list to change them."""
        self._forget()  # the copies may be changed, and come back through the base class's setter
        return super().pair_copulas

    @pair_copulas.setter
    def pair_copulas(self, copulas: Sequence[Sequence[pv.Bicop]]) -> None:
        with self._changing():
            assign(self, "pair_copulas", copulas)
            self._pairs_assigned = True

    @property
    def var_types(self) -> list[str]:
        """``"c"`` for each continuous variable, and ``"d"`` for each discrete one."""
        return super().var_types

    @var_types.setter
    def var_types(self, types: Sequence[str]) -> None:
        with self._changing():
            assign(self, "var_types", types)

    @contextmanager
    def _changing(self) -> Iterator[None]:
        """Forget what describes the model as it was. A change that fails may have been made in part."""
        try:
            yield
        finally:
            self._forget()
        self._cross_validation = None

    def _forget(self) -> None:
        self._memo = Memo(thorough=self._pairs_assigned)

    def _points(self, u: Any, *, with_limits: bool = True) -> Points:
        return as_points(*read_values(u, "u"), self.var_types, self._var_names, "u", with_limits=with_limits)

    def _array(self, u: Any) -> Array:
        """For the host's own methods, after the same checks as for ours."""
        values, names = read_values(u, "u")
        as_points(values, names, self.var_types, self._var_names, "u")
        return np.asfortranarray(values.T, float)

    def _oriented(self, conditioning_set: Variables) -> pv.Vinecop:
        if conditioning_set is None:
            return self
        given = conditioning.given_variables(self, self._var_names, conditioning_set)
        return conditioning.reoriented(self, given, self._var_names)

    # Storing and display

    def to_json(self) -> str:
        """The host's JSON, which the host reads too, with the names in a field ``var_names``."""
        text = super().to_json()
        return f'{{"var_names":{json.dumps(self._var_names)},{text[1:]}' if self._var_names else text

    @classmethod
    def from_json(cls, json: str, check: bool = True) -> Self:
        """Read what `to_json` or the host wrote. The model is always checked."""
        return cls._read(json, "`json`")

    def to_file(self, filename: str | os.PathLike[str]) -> None:
        """Write `to_json` atomically, or the host's binary form for a name that ends in ``.cbor``."""
        if not os.fspath(filename).endswith(".cbor"):
            storage.write_atomically(filename, self.to_json())
            return
        if self._var_names:
            warn("The host's CBOR format has no place for the variables' names. Write JSON to keep them.")
        super().to_file(os.fspath(filename))

    @classmethod
    def from_file(cls, filename: str | os.PathLike[str], check: bool = True) -> Self:
        """Read what `to_file` or the host wrote. The model is always checked."""
        if os.fspath(filename).endswith(".cbor"):
            return cls(pv.Vinecop.from_file(os.fspath(filename)))
        return cls._read(pathlib.Path(filename).read_bytes(), f"The file {os.fspath(filename)!r}")

    @classmethod
    def _read(cls, text: str | bytes, what: str) -> Self:
        plain, names = storage.vine_from_json(text, what)
        vine = cls(plain)
        vine._var_names = names
        return vine

    def __getstate__(self) -> dict[str, Any]:
        attributes = {name: value for name, value in vars(self).items() if name != "_memo"}
        return {"host": super().__getstate__(), "attributes": attributes}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state["host"])  # type: ignore[misc]
        vars(self).update(state["attributes"])
        self._forget()

    def __repr__(self) -> str:
        return repr(vine_summary(self))

    def _repr_html_(self) -> str:
        return vine_summary(self)._repr_html_()
