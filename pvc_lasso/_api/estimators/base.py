"""What both estimators share: the parameters, the fit, and the reading of ``X``."""

from collections.abc import Sequence
from typing import Any, Self

import joblib
import numpy as np
import pandas as pd
import pyvinecopulib as pv
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import check_random_state, validation

from pvc_lasso._api.raw_fit import VarTypes
from pvc_lasso._api.vinedist import LassoVinedist
from pvc_lasso._data.columns import library_of, series_of
from pvc_lasso._host.controls import plain_controls
from pvc_lasso._runtime.errors import InputError
from pvc_lasso._runtime.wording import renaming


class VineEstimator(BaseEstimator):  # type: ignore[misc]
    """An estimator whose fitted model is a `LassoVinedist`."""

    def __init__(
        self,
        *,
        criterion: str = "cv",
        effort: float = 1.0,
        trunc_lvl: int | None = None,
        family_set: Sequence[pv.BicopFamily] | None = None,
        var_types: VarTypes = None,
        supports: Any = None,
        tails: str | None = None,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.criterion = criterion
        self.effort = effort
        self.trunc_lvl = trunc_lvl
        self.family_set = family_set
        self.var_types = var_types
        self.supports = supports
        self.tails = tails
        self.random_state = random_state
        self.n_jobs = n_jobs

    @renaming(y="X", weights="sample_weight")
    def fit(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the margins and the vine copula.

        Parameters
        ----------
        X : array or pandas or polars frame, shape (n_samples, n_features)
            More than 10 rows. It may have missing values, text, categories and dates.
        y : object, default None
            Ignored.
        sample_weight : array, shape (n_samples,), default None
            Only the ratios matter: a weight of 2 is not two rows. A Series is matched to a frame by its index.

        Returns
        -------
        self
        """
        controls = None if self.family_set is None else plain_controls({"family_set": self.family_set})
        self.distribution_ = LassoVinedist.from_data(
            self._read(X, fitting=True),
            controls,
            criterion=self.criterion,
            effort=self.effort,
            trunc_lvl=self.trunc_lvl,
            var_types=self.var_types,
            supports=self.supports,
            tails=self.tails,
            weights=sample_weight,
            seed=self._draw_seed(),
            num_threads=self._num_threads(),
        )
        return self

    def _read(self, X: Any, *, fitting: bool = False) -> Any:
        """``X`` as `LassoVinedist` takes it, after scikit-learn's checks of its shape and its column names."""
        if not fitting:
            validation.check_is_fitted(self, "distribution_")
        if library_of(X) != "numpy":  # an array would lose the columns' types
            return _validated(self, X, fitting, as_array=False)
        if isinstance(X, np.ma.MaskedArray):  # scikit-learn would drop the mask, and keep the values under it
            X = np.ma.filled(X.astype(float), np.nan)
        elif isinstance(X, list | tuple) and np.asarray(X).dtype.kind == "U":  # numbers beside text would become text
            X = np.array(X, object)
        array = _validated(self, X, fitting, as_array=True)
        names = None if fitting else self.distribution_.var_names
        if array.dtype.kind in "fiub" and not names:
            return array
        if array.dtype == object:
            array = np.where(pd.isna(array), np.nan, array)
        # `LassoVinedist` reads an array as the numbers of levels and dates. Here it holds the values themselves.
        return pd.DataFrame(array, columns=names).infer_objects()

    def _draw_seed(self) -> int:
        return int(check_random_state(self.random_state).randint(np.iinfo(np.int32).max))

    def _num_threads(self) -> int:
        if self.n_jobs is not None and (not isinstance(self.n_jobs, int | np.integer) or self.n_jobs == 0):
            raise InputError(f"`n_jobs` must be a number of threads, -1 for every core, or None, not {self.n_jobs!r}.")
        return int(joblib.effective_n_jobs(self.n_jobs))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.string = True
        return tags

    def _more_tags(self) -> dict[str, Any]:
        """The same for scikit-learn before 1.6."""
        return {"allow_nan": True, "X_types": ["2darray", "string"]}


def _validated(estimator: VineEstimator, X: Any, fitting: bool, *, as_array: bool) -> Any:
    """A fit also notes the number and the names of the columns."""
    options = {"reset": fitting, "dtype": None, "ensure_min_samples": 2 if fitting else 1}
    if hasattr(validation, "validate_data"):  # since scikit-learn 1.6
        return validation.validate_data(estimator, X, skip_check_array=not as_array, ensure_all_finite=False, **options)
    return estimator._validate_data(X, cast_to_ndarray=as_array, force_all_finite=False, **options)


def to_array(frame: Any) -> np.ndarray:
    """A complete frame as a fresh array: of floats if all columns are numbers or booleans, and otherwise of objects."""
    columns = series_of(frame)
    has_only_numbers = all(column.to_numpy().dtype.kind in "fiub" for column in columns)
    array = np.empty(frame.shape, float if has_only_numbers else object)
    for place, column in enumerate(columns):
        array[:, place] = column.to_numpy() if has_only_numbers else column.to_list()
    return array
