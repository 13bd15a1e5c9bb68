"""The keyword arguments of a fit, and `LassoControls`, which carries them through the host's estimators."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, Self, Unpack

import pyvinecopulib as pv

from pvc_lasso._api.keywords import DEFAULTS, AllFitOptions
from pvc_lasso._host.estimators import are_default_controls
from pvc_lasso._runtime.errors import InputError
from pvc_lasso._stored import pickled_by_name

#: The options that mean the same among the host's controls.
_SHARED_WITH_HOST = ("trunc_lvl", "weights", "num_threads")


@pickled_by_name
class LassoControls:
    """The options of a fit and pyvinecopulib's controls in one object, to pass as ``controls``.

    `fit_vinecop`, `LassoVinecop.from_data` and `LassoVinedist.from_data` take it, and so do the estimators in
    ``pyvinecopulib.sklearn``, which have no other place for these options. A grid search can then vary
    ``controls__criterion``, and the estimator's ``n_jobs`` and ``random_state`` apply. Each option is an attribute
    too. An option that is set both here and in the call is refused.

    Parameters
    ----------
    controls : pyvinecopulib.FitControlsVinecop, default None
        Families, weights, truncation and the like. None means the families ``pyvinecopulib.families.itau``
        and every core. A plain ``FitControlsVinecop()`` means all families and one thread, which is slower.
    threshold : float, default None
        Keep the edges whose λ is at least this. For the search, λ is an edge's absolute partial correlation. For
        the paper's method, it is the Lasso penalty at which the edge enters, and the threshold is 0.25⁴ unless
        you set the sparsity. Pass at most one of ``threshold``, ``share`` and ``criterion``.
    share : float from 0 to 1, default None
        Keep this share of all d (d - 1) / 2 edges: those with the largest λ.
    criterion : {"mbic", "bic", "cv"}, default None
        How edges, families and the number of trees are chosen. "mbic", the modified BIC, gives a sparse vine
        that is easy to read, and "bic" a less sparse one. Use "cv" to simulate or predict: it also keeps weak
        edges, shrunk as cross-validation finds best. If nothing sets the sparsity, not even the
        ``selection_criterion`` of the controls, the search uses "mbic", and the fit warns if its scenarios
        have too little spread.
    effort : float from 0 to 10,000, default 1.0
        How long a better structure is sought. 0 is the fastest fit. 10 allows the search ten times the
        default's work, and the fit can then take up to about ten times as long. It counts work, not seconds, so
        results repeat. A given structure and the paper's method are left alone.
    indep_test : float, default None
        The level, such as 0.05, of a test on Kendall's τ that a kept edge must also pass.
    method : {"search", "paper"}, default "search"
        "paper" is the method of Müller and Czado. "search" builds on it and compares several orderings.
    ordering : list of int or of str, default None
        The first few variables or all, each once, first equation first. Whole numbers from 1 to d are labels, and
        anything else is a column name. The rest is selected. Simulation given the first few is exact and fastest.
    trunc_lvl : int, default None
        The most trees that the vine may have. With None, the search builds as many as improve the model, and
        the paper's method all.
    weights : array, shape (n,), default None
        A finite weight of at least 0 for each row. Only the ratios matter. A pandas Series is matched to a frame
        by its index.
    var_types : list of {"c", "d"}, default None
        Whether each variable is continuous or discrete. None means that all are continuous.
    l1_ratio : float above 0 and at most 1, default 1.0
        Below 1, the elastic net replaces the Lasso.
    cv_rule : {"1se", "min"}, default None
        Cross-validate the Lasso penalty that orders the variables, by this rule. With None, the paper's method
        uses "1se" and the search the fixed √(2 log d / n). It is unrelated to ``criterion="cv"``.
    seed : int, default 0
        For folds, ties and varied orderings.
    num_threads : int, default None
        None takes that of pyvinecopulib's controls if you pass any, or else joblib's ``n_jobs`` if you have
        configured it, or else every core. Inside a joblib or Dask worker it is one thread.
    progress : bool, default None
        Whether to show progress bars. With None, a terminal or notebook gets one for stages that take over two
        seconds.

    Examples
    --------
    >>> import numpy as np
    >>> import pvc_lasso
    >>> x = np.random.default_rng(0).normal(size=(300, 5)).cumsum(axis=1)
    >>> u, _ = pvc_lasso.copula_data(x)
    >>> controls = pvc_lasso.LassoControls(criterion="bic", trunc_lvl=1)
    >>> pvc_lasso.fit_vinecop(u, controls).trunc_lvl
    1
    >>> controls.set_params(effort=0)
    LassoControls(criterion='bic', trunc_lvl=1, effort=0)
    """

    #: The estimators overwrite these two.
    _threads: int | None = None
    seeds: Sequence[int] = ()
    #: The estimators pass their ``random_state`` on, as ``seeds``, only to an algorithm with such a name.
    tree_algorithm = "random_state"

    def __init__(self, controls: pv.FitControlsVinecop | None = None, **options: Unpack[AllFitOptions]) -> None:
        _check_names(options)
        self._controls = controls
        self._options: dict[str, Any] = dict(options)

    def __setattr__(self, name: str, value: Any) -> None:
        """An attribute is an option too. Shallow copies share the dict, so it is replaced and not changed."""
        if name.startswith("_") or name in ("seeds", "num_threads"):
            super().__setattr__(name, value)
        else:
            self._set(name, value)

    def _set(self, name: str, value: Any) -> None:
        _check_names({name: value})
        self._options = self._options | {name: value}

    def __getattr__(self, name: str) -> Any:
        if name not in DEFAULTS:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return self._options.get(name, DEFAULTS[name])

    @property
    def num_threads(self) -> int:
        """The number of threads on which pyvinecopulib's estimators evaluate the model: 1 unless it was set."""
        return self._threads or self._options.get("num_threads") or 1

    @num_threads.setter
    def num_threads(self, count: int) -> None:
        self._threads = count

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Get the settings, as scikit-learn's ``clone`` and grid searches do.

        Parameters
        ----------
        deep : bool, default True
            Ignored.

        Returns
        -------
        dict
            ``controls`` and the options that were given.
        """
        return {"controls": self._controls} | self._options

    def set_params(self, **parameters: Any) -> Self:
        """Change settings in place, as scikit-learn's grid searches do.

        Parameters
        ----------
        **parameters
            ``controls``, or any option of `LassoControls`.

        Returns
        -------
        LassoControls
            This object.
        """
        self._controls = parameters.pop("controls", self._controls)
        for name, value in parameters.items():
            self._set(name, value)
        return self

    def to_dict(self) -> dict[str, Any]:
        """Get the options that were given.

        Returns
        -------
        dict
            Without ``controls``.
        """
        return dict(self._options)

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in self.get_params().items() if value is not None)
        return f"LassoControls({', '.join(given)})"

    def _unpacked(self) -> tuple[pv.FitControlsVinecop | None, dict[str, Any]]:
        options = self._options | ({} if self._threads is None else {"num_threads": self._threads})
        if self.seeds:
            options.setdefault("seed", abs(self.seeds[0]))
        return self._controls, options

    def _for_host(self) -> pv.FitControlsVinecop:
        """A copy of the host's controls, with the threads and seeds that were set here."""
        controls = copy.copy(self._controls or pv.FitControlsVinecop())
        if self._threads is not None:
            controls.num_threads = self._threads
        if self.seeds:
            controls.seeds = list(self.seeds)
        return controls


class EstimatorControls(LassoControls):
    """`LassoVinecop.controls_class`. It takes the arguments and attributes of `pv.FitControlsVinecop`, and ours.

    The host's estimators make their default controls from it, and ask for `tll` alone in 20 trees. In our own fits that
    one setting stands for our default for predicting: `tll` beside the usual families, in as many trees as pay.
    """

    __module__ = "pvc_lasso._stored"

    def __init__(self, controls: pv.FitControlsVinecop | None = None, **settings: Any) -> None:
        super().__init__(controls or pv.FitControlsVinecop())
        for name, value in settings.items():
            setattr(self, name, value)

    def _set(self, name: str, value: Any) -> None:
        if not hasattr(pv.FitControlsVinecop, name):
            super()._set(name, value)
            return
        controls = copy.copy(self._controls or pv.FitControlsVinecop())
        setattr(controls, name, value)
        self._controls = controls

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(pv.FitControlsVinecop, name):
            return super().__getattr__(name)
        return getattr(self._for_host(), name)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Earlier releases stored the host's settings as plain attributes."""
        for name, value in state.items():
            setattr(self, name, value)

    @property
    def tree_algorithm(self) -> str:  # type: ignore[override]
        """The host's default goes by the name under which the estimators pass their ``random_state`` on."""
        name = self._for_host().tree_algorithm
        return LassoControls.tree_algorithm if name == pv.FitControlsVinecop().tree_algorithm else name

    def _unpacked(self) -> tuple[pv.FitControlsVinecop | None, dict[str, Any]]:
        controls = self._for_host()
        if not are_default_controls(controls):
            return controls, dict(self._options)
        controls.family_set = [*pv.families.itau, pv.families.tll]
        controls.trunc_lvl, controls.seeds = pv.FitControlsVinecop().trunc_lvl, []
        return controls, super()._unpacked()[1] | {"predicts": True}


def host_controls(controls: Any, method: str) -> Any:
    """For a ``method`` that the host runs. It cannot follow our own options, so they are refused."""
    if not isinstance(controls, LassoControls):
        return pv.FitControlsVinecop() if controls is None else controls
    result = controls._for_host()
    for name, value in controls.to_dict().items():
        if is_default(name, value):
            continue
        if name not in _SHARED_WITH_HOST:
            raise InputError(
                f"`{method}` is pyvinecopulib's own, and cannot follow the option `{name}`. Call `from_data` for that, "
                "with `structure=` to keep the structure."
            )
        setattr(result, name, value)
    return result


def merged(controls: Any, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The host's controls, and all keyword arguments of the fit, from both places."""
    _check_names(options)
    if not isinstance(controls, LassoControls):
        return controls, DEFAULTS | options
    controls, carried = controls._unpacked()
    chosen = {name: value for name, value in options.items() if not is_default(name, value)}
    if "var_types" in chosen:  # `LassoVinedist` has applied the controls' own to its margins
        carried.pop("var_types", None)
    if twice := sorted(chosen.keys() & {name for name, value in carried.items() if not is_default(name, value)}):
        raise InputError(f"`{twice[0]}` is both an argument and in `controls`. Pass it in one place.")
    return controls, DEFAULTS | carried | chosen


def _check_names(options: Mapping[str, Any]) -> None:
    if unknown := sorted(options.keys() - DEFAULTS.keys()):
        raise InputError(
            f"`{unknown[0]}` is not an option of `fit_vinecop`. pyvinecopulib's options, such as `family_set`, go "
            "into `controls=pv.FitControlsVinecop(...)`."
        )


def is_default(name: str, value: Any) -> bool:
    default = DEFAULTS.get(name)
    return value is default or (default is not None and value == default)
