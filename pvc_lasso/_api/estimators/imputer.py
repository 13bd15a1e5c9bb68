"""`LassoVineImputer`."""

from typing import Any

from sklearn import get_config
from sklearn.base import OneToOneFeatureMixin, TransformerMixin

from pvc_lasso._api.estimators.base import VineEstimator, to_array
from pvc_lasso._data.columns import library_of
from pvc_lasso._runtime.extras import optional
from pvc_lasso._runtime.wording import renaming
from pvc_lasso._stored import pickled_by_name


@pickled_by_name
class LassoVineImputer(OneToOneFeatureMixin, TransformerMixin, VineEstimator):  # type: ignore[misc]
    """A scikit-learn transformer that fills in missing values from a sparse vine copula.

    A missing value becomes its median given the rest of its row, or the likeliest level of a category without an
    order. For several random completions, call ``distribution_.impute(X, draws=k)``. ``fit_transform``,
    ``set_output`` and ``get_feature_names_out`` are scikit-learn's.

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
        Give the margins tails beyond the range that was seen.
    random_state : int or numpy.random.RandomState, default None
        For the fit. A fitted imputer always gives the same result for the same table.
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
    >>> X[:30, 2] = np.nan
    >>> int(np.isnan(pvc_lasso.LassoVineImputer().fit_transform(X)).sum())
    0
    """

    @renaming(x="X")
    def transform(self, X: Any) -> Any:
        """A copy of ``X`` without missing values.

        The medians are estimated from draws, so a row's result varies a little with the rows that come with it.

        Parameters
        ----------
        X : array or frame, shape (n_samples, n_features)
            Any column may have missing values, also one that had none in the fit.

        Returns
        -------
        array, shape (n_samples, n_features)
            Of objects if a column holds text or dates. After ``set_output``, a frame that keeps the columns' types.
        """
        table = self._read(X)
        filled = self.distribution_.impute(table, num_threads=self._num_threads())
        wanted = self._output_library()
        if library_of(filled) in ("numpy", wanted):
            return filled
        array = to_array(filled)
        if array.dtype != object or wanted not in ("pandas", "polars"):
            return array
        # From an array of objects, scikit-learn would make columns of objects. It puts the names back.
        return optional(wanted).DataFrame({str(place): column.tolist() for place, column in enumerate(array.T)})

    def _output_library(self) -> str:
        """What `set_output` or the global configuration asks for. scikit-learn has no public way to read the first."""
        own = getattr(self, "_sklearn_output_config", {})
        return own.get("transform", get_config()["transform_output"])
