"""`LassoVineDensity`."""

import numbers
from collections.abc import Mapping
from typing import Any

import joblib
import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import DensityMixin
from sklearn.utils.validation import check_is_fitted

from pvc_lasso._api.estimators.base import VineEstimator, to_array
from pvc_lasso._data.columns import describe
from pvc_lasso._data.options import check_count
from pvc_lasso._data.points import warn_of_dropped
from pvc_lasso._data.table import aligned_weights, read_weights
from pvc_lasso._frames.column import place_of
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.errors import InputError
from pvc_lasso._runtime.wording import renaming
from pvc_lasso._stored import pickled_by_name


@pickled_by_name
class LassoVineDensity(DensityMixin, VineEstimator):  # type: ignore[misc]
    """A scikit-learn density estimator: a margin for each column, joined by a sparse vine copula.

    It can be the ``distribution_estimator`` of skfolio's ``SyntheticData``.

    Parameters
    ----------
    criterion : {"cv", "mbic", "bic"}, default "cv"
        How the edges are selected. "cv" predicts and simulates best. The others give a sparser and faster vine.
    effort : float, default 1.0
        How long a better structure is sought. 0 is the fastest fit.
    trunc_lvl : int, default None
        The most trees that the vine may have. By default, as many as improve the model.
    family_set : list of pyvinecopulib.BicopFamily, default None
        The pair copulas to choose from. By default ``pyvinecopulib.families.itau``.
    var_types : list, or dict by column name, default None
        "c" (continuous), "d" (discrete), "zi" (zero-inflated) or "category" (no order). By default it is guessed.
    supports : list, or dict by column name, default None
        The bounds ``(low, high)`` of a column.
    tails : {None, "pareto"}, default None
        Give the margins tails beyond the range that was seen. Without them, a stress moves the other columns
        only within that range.
    random_state : int or numpy.random.RandomState, default None
        For the fit and for `sample`. With an int, each call of `sample` gives the same rows.
    n_jobs : int, default None
        The number of threads. None is one, unless joblib is configured otherwise, and -1 is every core.

    Attributes
    ----------
    distribution_ : LassoVinedist
        The fitted model.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : array of str
        The column names, if ``X`` was a frame whose names are all strings.

    Examples
    --------
    >>> import numpy as np
    >>> import pvc_lasso
    >>> X = np.random.default_rng(0).normal(size=(300, 4)).cumsum(axis=1)
    >>> density = pvc_lasso.LassoVineDensity(random_state=0).fit(X)
    >>> density.sample(1000, conditioning={0: -2.0, 3: (None, 0.0)}).shape
    (1000, 4)
    """

    @renaming(y="X")
    def score_samples(self, X: Any) -> Floats:
        """Each row's log-density, with probabilities for levels and counts.

        Rounded numbers always get a density, also where the fit took them for discrete and ``distribution_.logpdf``
        gives a probability. So the scores of different folds can be compared. With "d" in ``var_types``, they always
        get a probability.

        Parameters
        ----------
        X : array or frame, shape (n_samples, n_features)
            Rows with the fitted columns.

        Returns
        -------
        array, shape (n_samples,)
            NaN for a row with a missing value.
        """
        table = self._read(X)
        with joblib.parallel_config(n_jobs=self._num_threads()):  # `logpdf` has no argument for its threads
            log_densities = self.distribution_.logpdf(table)
        return log_densities + self.distribution_._log_steps(table)

    @renaming(weights="sample_weight")
    def score(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """The log-likelihood: the sum of `score_samples`, as in ``KernelDensity`` and skfolio.

        Rows with a missing value are left out, with a warning.

        Parameters
        ----------
        X : array or frame, shape (n_samples, n_features)
            Rows with the fitted columns.
        y : object, default None
            Ignored.
        sample_weight : array, shape (n_samples,), default None
            A factor for each row's log-density.

        Returns
        -------
        float
        """
        log_densities = self.score_samples(X)
        aligned = aligned_weights(sample_weight, X)
        is_weighted = read_weights(aligned, len(log_densities)) is not None
        weights = np.asarray(aligned, float).ravel() if is_weighted else np.ones(len(log_densities))
        counted = (weights > 0) & ~np.isnan(log_densities)
        if not counted.any():
            raise InputError("`score` needs complete rows, and `X` has none. Fill its missing values first.")
        warn_of_dropped(log_densities[weights > 0], "X")
        return float(weights[counted] @ log_densities[counted])

    def sample(self, n_samples: int = 1, conditioning: Mapping[Any, Any] | None = None) -> np.ndarray:
        """Draw rows, given conditions on any columns.

        Parameters
        ----------
        n_samples : int, default 1
            The number of rows.
        conditioning : dict, default None
            A key is a column's name or its place from 0; a whole number is always a place. A value is a number or a
            level, a tuple ``(low, high)`` with None or infinity for an open end, or a list or an array with one value
            for each row.

        Returns
        -------
        array, shape (n_samples, n_features)
            Of floats, or of objects if a column holds text or dates. ``distribution_.sample_frame`` gives a frame.
        """
        check_is_fitted(self, "distribution_")
        check_count(n_samples, "n_samples", 1, optional=False)
        given = self._as_given({} if conditioning is None else conditioning)
        seeds, threads = [self._draw_seed()], self._num_threads()
        try:
            frame = self.distribution_.sample_frame(n_samples, given=given, seeds=seeds, num_threads=threads)
        except InputError as error:
            if given:
                error.add_note("Here `given` is `conditioning`, and a range is written `(low, high)`.")
            raise
        return to_array(frame)

    def _as_given(self, conditioning: Mapping[Any, Any]) -> dict[Any, Any]:
        """skfolio's way to write conditions, as `LassoVinedist.sample_frame` takes them: by name, and with slices."""
        if not isinstance(conditioning, Mapping):
            raise InputError(f"`conditioning` must be a dict by column, not {type(conditioning).__name__}.")
        width = self.distribution_.dim
        names = tuple(self.distribution_.var_names or map(str, range(width)))
        given = {}
        for key, condition in conditioning.items():
            place = int(key) if isinstance(key, numbers.Integral) else place_of(key, names, width, "conditioning")
            if not 0 <= place < width:
                raise InputError(f"`conditioning` has the key {key}. Pass a name, or a place from 0 to {width - 1}.")
            if names[place] in given:
                raise InputError(f"`conditioning` has column {describe(names, [place])} twice. Keep one condition.")
            given[names[place]] = _as_slice(condition, key) if isinstance(condition, tuple) else condition
        return given


def _as_slice(bounds: tuple[Any, ...], key: Any) -> slice:
    if len(bounds) != 2:
        raise InputError(
            f"`conditioning` has a tuple of {len(bounds)} values for {key!r}. Pass `(low, high)` for a range, "
            "or a list for one value a row."
        )
    low, high = bounds
    # Dates and levels cannot be compared with infinity.
    is_open_below = isinstance(low, float) and low == -np.inf
    is_open_above = isinstance(high, float) and high == np.inf
    return slice(None if is_open_below else low, None if is_open_above else high)
