"""`LassoVinecop`: the host's vine copula, fitted and evaluated with our kernels."""

import json
import math
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, Self, Unpack

import numpy as np
import pyvinecopulib as pv
from numpy.typing import NDArray

from pvc_lasso import __version__
from pvc_lasso._api import model_files
from pvc_lasso._api.controls import EstimatorControls, LassoControls, host_controls, merged
from pvc_lasso._api.cross_validation import CrossValidation
from pvc_lasso._api.docstrings import describes_options
from pvc_lasso._api.fitting import fit_table
from pvc_lasso._api.keywords import FitOptions
from pvc_lasso._api.probability import Probability
from pvc_lasso._api.views import frames, graph, graph_plot, plots
from pvc_lasso._api.views.text import vine_summary
from pvc_lasso._data.columns import Names, read_names
from pvc_lasso._data.matching import by_name
from pvc_lasso._data.options import check_count
from pvc_lasso._data.points import Points, as_points, read_values, sum_of_complete
from pvc_lasso._host import conditioning, estimators, labels, r_copulas
from pvc_lasso._host.memo import Memo
from pvc_lasso._host.vinecop import assign, check_vine, from_vinecop, to_vinecop
from pvc_lasso._pairs.model import Model
from pvc_lasso._runtime.arrays import Bools
from pvc_lasso._runtime.limits import U_MARGIN
from pvc_lasso._runtime.memory import check_room
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._simulate import cdf
from pvc_lasso._simulate.dask_array import lazy_scenarios
from pvc_lasso._simulate.pairwise import pairwise
from pvc_lasso._simulate.probability.events import Condition, read_event
from pvc_lasso._simulate.probability.ratios import probabilities
from pvc_lasso._simulate.seeds import entropy_of, uniforms
from pvc_lasso._simulate.vine import FittedVine
from pvc_lasso._simulate.what_if.cases import Cases, as_mapping, read_cases, with_common_rows
from pvc_lasso._simulate.what_if.scenarios import scenarios
from pvc_lasso._stored import pickled_by_name

Array = NDArray[np.float64]
Seeds = Sequence[int] | None
Variables = Sequence[int] | Sequence[str] | None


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


@pickled_by_name
class LassoVinecop(pv.Vinecop):
    """A ``pyvinecopulib.Vinecop`` that is fast to fit, simulate and evaluate, and knows its variables' names.

    Fit one with `from_data`. Methods shared with pyvinecopulib keep its arguments and their meaning. They also take
    lists of rows, and frames, whose columns are found by name. Results are in the order of `var_names`. All other
    members, such as ``structure``, ``families`` and ``taus``, are inherited unchanged. ``print`` gives a short
    overview, and ``format()`` pyvinecopulib's table of all edges.

    Parameters
    ----------
    vine : pyvinecopulib.Vinecop
        Any vine. It is copied.

    Notes
    -----
    Bad input raises `InputError`. After an assignment to `pair_copulas`, each call first compares all parameters,
    which takes time; ``LassoVinecop(vine.to_host())`` is free of that. The estimators in ``pyvinecopulib.sklearn``
    make their default controls from the attribute ``controls_class``.

    Examples
    --------
    >>> import numpy as np
    >>> import pvc_lasso
    >>> x = np.random.default_rng(0).normal(size=(300, 5)).cumsum(axis=1)
    >>> u, _ = pvc_lasso.copula_data(x)
    >>> vine = pvc_lasso.LassoVinecop.from_data(u, criterion="cv")
    >>> vine.sample(1000, seeds=[1]).shape
    (1000, 5)
    >>> vine.logpdf(u).shape
    (300,)
    """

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
    @describes_options
    def from_data(
        cls,
        u: Any,
        controls: pv.FitControlsVinecop | LassoControls | None = None,
        *,
        structure: pv.RVineStructure | None = None,
        matrix: Any = None,
        var_types: Sequence[str] | None = None,
        **options: Unpack[FitOptions],
    ) -> Self:
        """Select and fit a sparse vine copula, in place of ``pyvinecopulib.Vinecop.from_data``.

        Parameters
        ----------
        u : array, list of rows, or pandas or polars frame, shape (n, d)
            Data on the copula scale, with NaN for missing values. The left limits of discrete variables follow the
            d columns, as in pyvinecopulib. `copula_data` makes all this from a raw table.
        controls : pyvinecopulib.FitControlsVinecop or LassoControls, default None
            Families, weights, truncation and the like. None means the families ``pyvinecopulib.families.itau``
            and every core. A plain ``FitControlsVinecop()`` means all families and one thread, which is slower.
            Controls from `select_structure` bring its choice of edges along. `fit_vinecop` says how each setting
            applies.
        structure : pyvinecopulib.RVineStructure, default None
            Choose the edges and their copulas on these trees alone, and add none. A structure without any trees
            counts as None. ``method``, ``ordering``, ``l1_ratio`` and ``cv_rule`` are refused beside it.
        matrix : array, shape (d, d), default None
            A structure's matrix, in place of ``structure``.
        **options
            As in `LassoControls`.

        Returns
        -------
        LassoVinecop

        Examples
        --------
        >>> import numpy as np
        >>> import pvc_lasso
        >>> x = np.random.default_rng(0).normal(size=(300, 5)).cumsum(axis=1)
        >>> u, _ = pvc_lasso.copula_data(x)
        >>> vine = pvc_lasso.LassoVinecop.from_data(u)
        >>> edges = vine.to_frame()
        >>> len(edges.query("tree == 1"))
        4
        >>> refit = pvc_lasso.LassoVinecop.from_data(u[-200:], structure=vine.structure)
        """
        trees = labels.read_structure(structure, matrix)
        controls, chosen = merged(controls, {**options, "var_types": var_types})
        vine, names, report = fit_table(u, controls, trees, cls, **chosen)
        vine._var_names, vine._cross_validation = names, report
        return vine

    @classmethod
    def from_structure(cls, *args: Any, **kwargs: Any) -> Self:
        """Put a vine together from its parts, as ``pyvinecopulib.Vinecop.from_structure`` does.

        Parameters
        ----------
        *args, **kwargs
            Its arguments: ``structure=None, matrix=None, pair_copulas=[], var_types=[]``.

        Returns
        -------
        LassoVinecop
        """
        return cls(pv.Vinecop.from_structure(*args, **kwargs))

    @classmethod
    def from_dimension(cls, d: int) -> Self:
        """Make a vine of independent variables.

        Parameters
        ----------
        d : int
            The number of variables.

        Returns
        -------
        LassoVinecop
        """
        return cls(pv.Vinecop.from_dimension(d))

    @classmethod
    def from_r(cls, Matrix: Any, family: Any, par: Any, par2: Any = None) -> Self:
        """Make a vine from the arguments of ``RVineMatrix`` in R's VineCopula.

        Parameters beyond pyvinecopulib's bounds, such as ν above 50, are refused.

        Parameters
        ----------
        Matrix : array, shape (d, d)
            The structure. It is lower-triangular, as the other arguments are.
        family : array, shape (d, d)
            VineCopula's family codes.
        par : array, shape (d, d)
            The first parameters.
        par2 : array, shape (d, d), default None
            The second parameters, if any family has one.

        Returns
        -------
        LassoVinecop
            Truncated after the last tree with a dependent edge.
        """
        return cls(r_copulas.from_r(Matrix, family, par, par2))

    def to_r(self) -> dict[str, NDArray[Any]]:
        """Convert the vine to the arguments of ``RVineMatrix`` in R's VineCopula.

        It refuses what R cannot hold: ``tll``, a Tawn copula with three free parameters, a Gumbel parameter above 17,
        and discrete variables. A parameter on a bound that R excludes, such as ν = 2, moves inside by 1e-10.

        Returns
        -------
        dict
            The arrays ``Matrix``, ``family``, ``par`` and ``par2``, with all d - 1 trees. `from_r` takes them back.
        """
        return r_copulas.to_r(self, self._var_names)

    @property
    def var_names(self) -> tuple[str, ...] | None:
        """The column names of the frame that was fitted, or None. Assign a list to name the variables."""
        return self._var_names

    @var_names.setter
    def var_names(self, names: Sequence[str] | None) -> None:
        self._var_names = read_names(names, self.dim)

    @property
    def cross_validation(self) -> CrossValidation | None:
        """The `CrossValidation` report of a fit with ``criterion="cv"``, or None.

        Pickles keep it, and JSON does not. It is None once the vine has been changed in place.
        """
        return self._cross_validation

    def to_host(self) -> pv.Vinecop:
        """Make a plain copy, without the names.

        Returns
        -------
        pyvinecopulib.Vinecop
        """
        return pv.Vinecop.from_json(super().to_json())

    def to_frame(self) -> Any:
        """List the dependent edges.

        Returns
        -------
        pandas.DataFrame
            One row an edge: ``tree`` (from 1), ``edge`` (from 0), the pair ``variable`` and ``regressor``, the
            variables that are ``given``, and the copula's ``family``, ``rotation``, ``parameters`` and ``tau``.
            ``lower_tail`` and ``upper_tail`` are its coefficients of tail dependence, for both variables low and
            both high. They are NaN for ``tll``.
        """
        return frames.copula_frame(self, self._var_names)

    def summary(self) -> Any:
        """Show how each variable is linked to the others.

        Returns
        -------
        pandas.DataFrame
            One row a variable, by name or else by label: the number of its ``neighbours`` in the first tree, that of
            its dependent ``edges`` in all trees, its ``strongest`` neighbour, and their Kendall's ``tau``.
        """
        return graph.variable_frame(self)

    def pairwise(self, measure: str, *, q: float = 0.05, seeds: Seeds = None) -> Any:
        """Estimate from scenarios what the vine implies for all pairs, whether an edge joins them or not.

        Parameters
        ----------
        measure : {"spearman", "lower", "upper"}
            Spearman's ρ, or the chance that one variable is in that tail when the other is. Their standard errors
            are at most 0.005 and 0.01. A discrete variable counts as the continuous one behind its levels.
        q : float, default 0.05
            The probability of the tail, from 0.001 to 0.5. Independent variables have the chance ``q``.
        seeds : list of int, default None
            The same seeds give the same result.

        Returns
        -------
        pandas.DataFrame, shape (d, d)
            Symmetric, with the variables by name or else by label.
        """
        names = graph.vine_of(self)[1]
        with workers_for(None) as workers:
            values = pairwise(from_vinecop(self), measure, q, seeds, workers)
        return frames.frame(dict(zip(names, values, strict=True))).set_axis(names)

    def to_networkx(self, trees: int = 1) -> Any:
        """Make a graph of the variables, linked by the dependent edges of the first trees.

        Parameters
        ----------
        trees : int, default 1
            How many trees. The edges of later ones are conditional on other variables.

        Returns
        -------
        networkx.Graph
            Its nodes are all names, or else labels. An edge has the fields of `to_frame`, and its absolute τ as
            ``weight``.
        """
        return graph.to_networkx(self, trees)

    def plot_graph(self, trees: int = 1, *, groups: Any = None, ax: Any = None) -> Any:
        """Draw the variables, linked by the dependent edges of the first trees.

        A link's width is its absolute τ, and its colour says in which tails the dependence is above 0.05. A negative
        link is dashed. Hubs are larger, and named in bold. A name without room is left out.

        Parameters
        ----------
        trees : int, default 1
            How many trees. The edges of later ones are paler.
        groups : dict, pandas Series or list, default None
            Colours the variables, as by sector. It maps their names to groups, or lists one for each variable.
        ax : matplotlib.axes.Axes, default None
            Where to draw. A larger one has room for more names. None makes a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return graph_plot.dependence(graph.vine_of(self)[1], graph.links(self, trees), groups, ax)

    def plot(
        self, tree: Any = None, add_edge_labels: bool = True, layout: str = "graphviz", vars_names: Any = None
    ) -> None:
        """Draw the trees as pyvinecopulib does, with the variables' names. For many variables, use `plot_graph`.

        Parameters
        ----------
        tree : list of int, default None
            The trees to draw, counted from 0. None means all.
        add_edge_labels : bool, default True
            Write each edge's variables on it.
        layout : {"graphviz", "spring_layout"}, default "graphviz"
            The first needs pydot and Graphviz.
        vars_names : list of str, default None
            Names to show in place of `var_names`.
        """
        plots.check_has_trees(self, tree)
        if vars_names is None and self._var_names:
            vars_names = [name.replace("$", r"\$") for name in self._var_names]
        super().plot(tree, add_edge_labels, layout, vars_names)

    # Scenarios

    def sample(
        self, n: int, qrng: bool = False, *, num_threads: int | None = 1, seeds: Seeds = None, given: Any = None
    ) -> Array:
        """Draw scenarios, with or without conditions.

        Parameters
        ----------
        n : int
            The number of scenarios.
        qrng : bool, default False
            Use quasi-random numbers, which cover the space more evenly.
        num_threads : int or None, default 1
            None uses every core.
        seeds : list of int, default None
            The same seeds give the same scenarios. Without conditions, these are pyvinecopulib's.
        given : dict or frame, default None
            Maps any variables, by label (from 1) or name, to a value on the copula scale, to one value for each
            scenario, or to a range ``slice(low, high)``. A discrete level is ``slice(F(x-), F(x))``. If the
            column names are whole numbers, such keys are names. Where no exact draw exists, Markov chains draw:
            they ignore ``qrng``, and a `DataWarning` says if they cannot be relied on.

        Returns
        -------
        ndarray, shape (n, d)
            Scenarios on the copula scale.

        Examples
        --------
        >>> import numpy as np
        >>> import pvc_lasso
        >>> x = np.random.default_rng(0).normal(size=(300, 5)).cumsum(axis=1)
        >>> u, _ = pvc_lasso.copula_data(x)
        >>> vine = pvc_lasso.LassoVinecop.from_data(u)
        >>> crash = vine.sample(1000, given={1: slice(0, 0.05)}, seeds=[1])
        >>> bool(crash[:, 0].max() <= 0.05), bool(crash[:, 1].mean() < 0.25)
        (True, True)
        """
        check_count(n, "n", 1, optional=False)
        if conditions := as_mapping(given):
            with workers_for(num_threads) as workers:
                cases = read_cases(conditions, self.var_types, self._var_names, n)
                return scenarios(from_vinecop(self), cases, n, qrng, seeds, workers).T
        with _evaluating(num_threads) as workers:
            return from_vinecop(self).sample(n, qrng, seeds, workers).T

    def sample_dask(self, n: int, *, chunks: Any = None, seeds: Seeds = None) -> Any:
        """Draw more scenarios than fit in memory, as a lazy Dask array. It needs the extra ``dask``.

        Parameters
        ----------
        n : int
            The number of scenarios.
        chunks : int or str, default None
            The rows in a block, or its size, such as "100MB". None means about 64 MB.
        seeds : list of int, default None
            The same seeds give the same rows for any ``chunks``, but not those of `sample`.

        Returns
        -------
        dask.array.Array, shape (n, d)
        """
        check_count(n, "n", 1, optional=False)
        return lazy_scenarios(from_vinecop(self).inverse_program, n, chunks, entropy_of(seeds))

    def simulate(self, n: int, qrng: bool = False, *, num_threads: int | None = 1, seeds: Seeds = None) -> Array:
        """Draw scenarios. This is pyvinecopulib's deprecated name for `sample`.

        Parameters
        ----------
        n : int
            The number of scenarios.
        qrng : bool, default False
            Use quasi-random numbers, which cover the space more evenly.
        num_threads : int or None, default 1
            None uses every core.
        seeds : list of int, default None
            The same seeds give the same result, for any number of threads.

        Returns
        -------
        ndarray, shape (n, d)
        """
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
        """Draw one scenario for each row of given values. `sample` takes ranges too.

        Parameters
        ----------
        u_cond : array or frame, shape (n, k)
            The given values on the copula scale. A missing value gives missing values in its row.
        qrng : bool, default False
            Use quasi-random numbers, which cover the space more evenly.
        num_threads : int or None, default 1
            None uses every core.
        seeds : list of int, default None
            The same seeds give the same result, for any number of threads.
        conditioning_set : list of int or of str, default None
            The variables that ``u_cond`` holds, by label (from 1) or name. Unlike in pyvinecopulib, they may be
            any. None means the frame's own column names, or else the last k of ``order``. Whole numbers are labels,
            unless they repeat the column names of ``u_cond``.

        Returns
        -------
        ndarray, shape (n, d)
        """
        values, names = read_values(u_cond, "u_cond")
        if conditioning_set is None:
            conditioning_set = conditioning.named_set(self, self._var_names, names)
        given = conditioning.given_variables(self, self._var_names, conditioning_set, len(values), names)
        if names and self._var_names:
            own = tuple(self._var_names[variable] for variable in given)
            values, names = read_values(
                by_name(u_cond, own, "u_cond", np.take(self.var_types, given).tolist()), "u_cond"
            )
        cases = Cases.at(given, conditioning.given_points(self, self._var_names, given, values, names))
        with workers_for(num_threads) as workers:
            return scenarios(from_vinecop(self), cases, values.shape[1], qrng, seeds, workers).T

    def rosenblatt(
        self,
        u: Any,
        *,
        num_threads: int | None = 1,
        randomize_discrete: bool = True,
        seeds: Seeds = None,
        conditioning_set: Variables = None,
    ) -> Array:
        """Transform rows of the model to independent uniforms.

        Parameters
        ----------
        u : array or frame, shape (n, d)
            Rows on the copula scale, followed by the left limits of any discrete variables.
        num_threads : int or None, default 1
            None uses every core.
        randomize_discrete : bool, default True
            Spread each discrete value at random over its step, so that the result is uniform.
        seeds : list of int, default None
            For that randomisation.
        conditioning_set : list of int or of str, default None
            Variables to transform first, by label (from 1) or name. The structure must allow it.

        Returns
        -------
        ndarray, shape (n, d)
        """
        points, vine = self._points(u), self._oriented(conditioning_set)
        randomise = bool(randomize_discrete and points.discrete.any())
        check_room(points.rows, self.dim)
        with _evaluating(num_threads) as workers:
            out = uniforms(points.rows, self.dim, False, seeds) if randomise else np.empty(points.u.shape)
            vine.rosenblatt(points, out, workers, randomise=randomise)
        return out.T

    def inverse_rosenblatt(self, u: Any, *, num_threads: int | None = 1, conditioning_set: Variables = None) -> Array:
        """Transform independent uniforms to rows of the model.

        Parameters
        ----------
        u : array or frame, shape (n, d)
            The uniforms.
        num_threads : int or None, default 1
            None uses every core.
        conditioning_set : list of int or of str, default None
            Variables to transform first, by label (from 1) or name. The structure must allow it.

        Returns
        -------
        ndarray, shape (n, d)
        """
        points, vine = self._points(u, with_limits=False), self._oriented(conditioning_set)
        check_room(points.rows, self.dim)
        out = np.empty(points.u.shape)
        with _evaluating(num_threads) as workers:
            vine.inverse_rosenblatt(points, out, workers)
        return out.T

    # Scores

    def logpdf(self, u: Any, *, num_threads: int | None = 1, parameters: Any = None) -> Array:
        """Compute each row's log-density.

        Parameters
        ----------
        u : array or frame, shape (n, d)
            Rows on the copula scale, followed by the left limits of any discrete variables.
        num_threads : int or None, default 1
            None uses every core.
        parameters : array, shape (n, npars), default None
            Each row's own parameters. pyvinecopulib then evaluates the vine, at its speed.

        Returns
        -------
        ndarray, shape (n,)
            NaN for a row with a missing value.
        """
        with _evaluating(num_threads) as workers:
            if parameters is not None:
                return super().logpdf(self._array(u), num_threads=workers.threads, parameters=parameters)
            return from_vinecop(self).log_densities(self._points(u), workers)

    def pdf(self, u: Any, *, num_threads: int | None = 1, parameters: Any = None) -> Array:
        """Compute each row's density. With many variables it overflows, so prefer `logpdf`.

        Parameters
        ----------
        u : array or frame, shape (n, d)
            Rows on the copula scale, followed by the left limits of any discrete variables.
        num_threads : int or None, default 1
            None uses every core.
        parameters : array, shape (n, npars), default None
            Each row's own parameters. pyvinecopulib then evaluates the vine, at its speed.

        Returns
        -------
        ndarray, shape (n,)
            NaN for a row with a missing value.
        """
        logs = self.logpdf(u, num_threads=num_threads, parameters=parameters)
        if self._weighs_first and np.nanmax(np.abs(logs), initial=0) > estimators.LOG_MOST:
            logs = estimators.in_range(logs, self._points(u).u[1:])
        with np.errstate(over="ignore"):
            return np.exp(logs)

    def loglik(self, u: Any = None, *, num_threads: int | None = 1, parameters: Any = None) -> float:
        """Compute the log-likelihood. Rows with a missing value are left out, with a warning.

        Parameters
        ----------
        u : array or frame, shape (n, d), default None
            Rows on the copula scale. None gives the figure of the fit.
        num_threads : int or None, default 1
            None uses every core.
        parameters : array, shape (n, npars), default None
            Each row's own parameters. pyvinecopulib then evaluates the vine, at its speed.

        Returns
        -------
        float
        """
        if _is_absent(u):
            return super().loglik()
        return sum_of_complete(self.logpdf(u, num_threads=num_threads, parameters=parameters), "u")

    def aic(self, u: Any = None, *, num_threads: int | None = 1) -> float:
        """Compute Akaike's information criterion. Lower is better.

        Parameters
        ----------
        u : array or frame, shape (n, d), default None
            Rows on the copula scale. None gives the figure of the fit.
        num_threads : int or None, default 1
            None uses every core.

        Returns
        -------
        float
        """
        return 2 * self.npars - 2 * self.loglik(u, num_threads=num_threads)

    def bic(self, u: Any = None, *, num_threads: int | None = 1) -> float:
        """Compute the Bayesian information criterion. Lower is better.

        Parameters
        ----------
        u : array or frame, shape (n, d), default None
            Rows on the copula scale. None gives the figure of the fit.
        num_threads : int or None, default 1
            None uses every core.

        Returns
        -------
        float
        """
        if _is_absent(u):
            return super().bic()
        return -2 * self.loglik(u, num_threads=num_threads) + self.npars * math.log(len(u))

    def mbicv(self, u: Any = None, psi0: float = 0.9, *, num_threads: int | None = 1) -> float:
        """Compute pyvinecopulib's modified BIC for vines, which is not the paper's `mbic`. Lower is better.

        Parameters
        ----------
        u : array or frame, shape (n, d), default None
            Rows on the copula scale. None gives the figure of the fit.
        psi0 : float, default 0.9
            The prior probability that an edge of the first tree is dependent.
        num_threads : int or None, default 1
            None uses every core.

        Returns
        -------
        float
        """
        if _is_absent(u):
            return super().mbicv(psi0=psi0)
        row = np.repeat([[0.6, 0.4]], self.dim, axis=1)  # it differs from the BIC by a prior, whatever the rows
        return self.bic(u, num_threads=num_threads) + super().mbicv(row, psi0) - super().bic(row)

    def cdf(self, u: Any, N: int = 10_000, *, num_threads: int | None = 1, seeds: Seeds = None) -> Array:
        """Estimate the distribution function as the share of quasi-random scenarios below each row.

        It warns where these scenarios are few. For rare events, use `probability`.

        Parameters
        ----------
        u : array or frame, shape (n, d)
            Rows on the copula scale.
        N : int, default 10000
            The number of scenarios.
        num_threads : int or None, default 1
            None uses every core.
        seeds : list of int, default None
            The same seeds give the same result, for any number of threads.

        Returns
        -------
        ndarray, shape (n,)
            NaN for a row with a missing value.
        """
        check_count(N, "N", 1, optional=False)
        points = self._points(u, with_limits=False)
        drawn = self.sample(N, True, num_threads=num_threads, seeds=seeds)
        with workers_for(num_threads) as workers:
            return cdf.share_below(drawn.T, points, workers, lowest=U_MARGIN)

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
        >>> import pvc_lasso
        >>> vine = pvc_lasso.LassoVinecop.from_dimension(3)
        >>> vine.probability({1: slice(0, 0.001), 3: slice(0.99, None)}, given={2: 0.5})
        1e-05 ± 0
        """
        event, given, rows = with_common_rows(event, given)
        names, n = self._var_names, rows or 1
        conditions = read_event(event, self.dim, names, n)
        known = Condition(read_cases(given, self.var_types, names, n)) if given else None
        with workers_for(num_threads) as workers:
            values, errors = probabilities(
                from_vinecop(self), conditions, known, n, at_least, precision, seeds, workers
            )
        return Probability._of(values, errors, rows)

    # The host's own evaluations, for frames too

    def pdf_full(self, u: Any, *args: Any, **kwargs: Any) -> Any:
        """Compute the density with each edge's part in it. This is pyvinecopulib's method, for frames too.

        Parameters
        ----------
        u : array or frame, shape (n, d)
            Rows on the copula scale, followed by the left limits of any discrete variables.
        *args, **kwargs
            Its other arguments: ``num_threads=1, keep_all=True, parameters=None``.

        Returns
        -------
        dict
        """
        return super().pdf_full(self._array(u), *args, **kwargs)

    def scores(self, u: Any, *args: Any, **kwargs: Any) -> Any:
        """Compute each row's derivatives of the log-likelihood. This is pyvinecopulib's method, for frames too.

        Parameters
        ----------
        u : array or frame, shape (n, d)
            Rows on the copula scale, followed by the left limits of any discrete variables.
        *args, **kwargs
            Its other arguments: ``step_wise=True, num_threads=1, parameters=None``.

        Returns
        -------
        ndarray, shape (n, npars)
        """
        return super().scores(self._array(u), *args, **kwargs)

    def scores_full(self, u: Any, *args: Any, **kwargs: Any) -> Any:
        """Compute `scores` with each edge's intermediate results. This is pyvinecopulib's method, for frames too.

        Parameters
        ----------
        u : array or frame, shape (n, d)
            Rows on the copula scale, followed by the left limits of any discrete variables.
        *args, **kwargs
            Its other arguments: ``step_wise=True, num_threads=1, keep_all=True, parameters=None``.

        Returns
        -------
        dict
        """
        return super().scores_full(self._array(u), *args, **kwargs)

    def scores_cov(self, u: Any, *args: Any, **kwargs: Any) -> Any:
        """Compute the covariance matrix of `scores`. This is pyvinecopulib's method, for frames too.

        Parameters
        ----------
        u : array or frame, shape (n, d)
            Rows on the copula scale, followed by the left limits of any discrete variables.
        *args, **kwargs
            Its other arguments: ``step_wise=True, num_threads=1, parameters=None``.

        Returns
        -------
        ndarray, shape (npars, npars)
        """
        return super().scores_cov(self._array(u), *args, **kwargs)

    def gradient(self, u: Any, *args: Any, **kwargs: Any) -> Any:
        """Compute the gradient of the mean log-likelihood. This is pyvinecopulib's method, for frames too.

        Parameters
        ----------
        u : array or frame, shape (n, d)
            Rows on the copula scale, followed by the left limits of any discrete variables.
        *args, **kwargs
            Its other arguments: ``step_wise=True, num_threads=1, parameters=None``.

        Returns
        -------
        ndarray, shape (npars,)
        """
        return super().gradient(self._array(u), *args, **kwargs)

    def hessian(self, u: Any, *args: Any, **kwargs: Any) -> Any:
        """Compute the Hessian of the mean log-likelihood. This is pyvinecopulib's method, for frames too.

        Parameters
        ----------
        u : array or frame, shape (n, d)
            Rows on the copula scale, followed by the left limits of any discrete variables.
        *args, **kwargs
            Its other arguments: ``step_wise=True, num_threads=1, parameters=None``.

        Returns
        -------
        ndarray, shape (npars, npars)
        """
        return super().hessian(self._array(u), *args, **kwargs)

    def hessian_full(self, u: Any, *args: Any, **kwargs: Any) -> Any:
        """Compute each row's part of the `hessian`. This is pyvinecopulib's method, for frames too.

        Parameters
        ----------
        u : array or frame, shape (n, d)
            Rows on the copula scale, followed by the left limits of any discrete variables.
        *args, **kwargs
            Its other arguments: ``step_wise=True, num_threads=1, parameters=None``.

        Returns
        -------
        list
        """
        return super().hessian_full(self._array(u), *args, **kwargs)

    # Changes in place

    def fit(self, u: Any, controls: pv.FitControlsBicop | LassoControls | None = None) -> Self:
        """Refit the parameters in place, by pyvinecopulib's own method and at its speed.

        ``from_data(u, structure=vine.structure)`` is faster, and also chooses the families anew.

        Parameters
        ----------
        u : array or frame, shape (n, d)
            Rows on the copula scale, followed by the left limits of any discrete variables.
        controls : pyvinecopulib.FitControlsBicop or LassoControls, default None
            None means pyvinecopulib's defaults. A `LassoControls` may set only ``trunc_lvl``, ``weights`` and
            ``num_threads`` besides its ``controls``.

        Returns
        -------
        LassoVinecop
            This vine.
        """
        rows, settings = self._array(u), host_controls(controls, "fit")
        with self._changing():
            super().fit(rows, settings)
        return self

    def select(self, u: Any, controls: pv.FitControlsVinecop | LassoControls | None = None) -> Self:
        """Select and fit in place, by pyvinecopulib's own method and at its speed. For the Lasso, use `from_data`.

        Parameters
        ----------
        u : array or frame, shape (n, d)
            Rows on the copula scale, followed by the left limits of any discrete variables.
        controls : pyvinecopulib.FitControlsVinecop or LassoControls, default None
            None means pyvinecopulib's defaults. A `LassoControls` may set only ``trunc_lvl``, ``weights`` and
            ``num_threads`` besides its ``controls``.

        Returns
        -------
        LassoVinecop
            This vine.
        """
        rows, settings = self._array(u), host_controls(controls, "select")
        with self._changing():
            super().select(rows, settings)
        return self

    def truncate(self, trunc_lvl: int) -> None:
        """Drop the later trees, in place.

        Parameters
        ----------
        trunc_lvl : int
            The number of trees to keep.
        """
        before = self.trunc_lvl
        super().truncate(trunc_lvl)
        if self.trunc_lvl != before:  # the memo sees this by itself
            self._cross_validation = None

    def reorient(self, conditioning_set: Sequence[int] | Sequence[str]) -> None:
        """Reorder the vine in place, so that some variables are drawn first. The model stays the same.

        Parameters
        ----------
        conditioning_set : list of int or of str
            The variables, by label (from 1) or name. The structure must allow it.
        """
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
        return as_points(*self._values(u), self.var_types, self._var_names, "u", with_limits=with_limits)

    def _values(self, u: Any) -> tuple[Array, Names]:
        return read_values(by_name(u, self._var_names, "u", self.var_types), "u")

    def _array(self, u: Any) -> Array:
        """For the host's own methods, after the same checks as for ours."""
        values, names = self._values(u)
        as_points(values, names, self.var_types, self._var_names, "u")
        return np.asfortranarray(values.T, float)

    def _oriented(self, conditioning_set: Variables) -> FittedVine:
        vine = from_vinecop(self)
        if conditioning_set is None:
            return vine
        return vine.reorient(vine, conditioning.given_variables(self, self._var_names, conditioning_set))

    def _with_model(self, model: Model, discrete: Bools, nobs: int) -> Self:
        """Another vine of this class, with this one's names and report."""
        vine = to_vinecop(model, discrete, nobs, type(self))
        vine._var_names, vine._cross_validation = self._var_names, self._cross_validation
        return vine

    # Storing and display

    def to_json(self) -> str:
        """Write the vine as JSON, which pyvinecopulib reads too.

        Returns
        -------
        str
            pyvinecopulib's format, exactly so for a vine without names. One with names has the further fields
            ``var_names`` and ``pvc_lasso``, which holds the release and a checksum.
        """
        text = super().to_json()
        if not self._var_names:
            return text
        return model_files.sealed(f'{{"var_names":{json.dumps(self._var_names)},{text[1:]}')

    @classmethod
    def from_json(cls, json: str, check: bool = True) -> Self:
        """Read a vine from JSON.

        Parameters
        ----------
        json : str
            What `to_json` or pyvinecopulib wrote.
        check : bool, default True
            Ignored: the model is always checked.

        Returns
        -------
        LassoVinecop
        """
        plain, names = model_files.read(json, "vine copula", model_files.vine_parts)
        vine = cls(plain)
        vine._var_names = names
        return vine

    def to_file(self, filename: str | os.PathLike[str]) -> None:
        """Write `to_json` to a file, always with the release and a checksum. If that fails, the old one stays.

        Parameters
        ----------
        filename : str or path
            Where to write. A name that ends in ``.cbor`` gets the same content in pyvinecopulib's binary format.
        """
        model_files.write(filename, self.to_json())

    @classmethod
    def from_file(cls, filename: str | os.PathLike[str], check: bool = True) -> Self:
        """Read a vine from a file. It warns if the file has changed, and raises `InputError` if it is unreadable.

        Parameters
        ----------
        filename : str or path
            What `to_file` or pyvinecopulib wrote.
        check : bool, default True
            Ignored: the model is always checked.

        Returns
        -------
        LassoVinecop
        """
        return cls.from_json(model_files.text_of(filename, "vine copula"))

    def __getstate__(self) -> dict[str, Any]:
        attributes = {name: value for name, value in vars(self).items() if name != "_memo"}
        return {"host": super().__getstate__(), "attributes": attributes, "release": __version__}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state["host"])  # type: ignore[misc]
        vars(self).update(state["attributes"])
        self._forget()

    def __repr__(self) -> str:
        return repr(vine_summary(self))

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return vine_summary(self)._repr_html_()
