"""`compare`: which model predicts best, and is its lead more than chance?"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyvinecopulib as pv

from pvc_lasso._api.vinecop import LassoVinecop
from pvc_lasso._data.columns import Names, check_names
from pvc_lasso._frames import new_rows, reading
from pvc_lasso._runtime.arrays import Bools, Floats
from pvc_lasso._runtime.errors import InputError, listing, warn, which_rows
from pvc_lasso._runtime.limits import TOO_FEW_ROWS
from pvc_lasso._runtime.wording import renaming


def compare(models: Mapping[Any, Any], data: Any) -> Any:
    """Rank models by their log-density on the same rows.

    Parameters
    ----------
    models : dict
        Maps names to anything whose ``logpdf`` gives one value for each row: our models, pyvinecopulib's or SciPy's.
        All must be on the scale of ``data``.
    data : array, list of rows, or pandas or polars frame
        Rows that no model has seen, in time order if they have one. A model with ``var_names`` finds a frame's
        columns by name. Others take them by position.

    Returns
    -------
    pandas.DataFrame
        One row a model, the best first. ``score`` is the mean log-density of a row, ``behind`` its distance to the
        best, and ``error`` the standard error of that distance, which allows for autocorrelation. ``parameters`` is
        the model's ``npars``, or NaN.

    Notes
    -----
    A fit may give some values of a rounded column a probability, and the others a density. Here all count as
    densities, unless the column was declared discrete. So a score can differ from the mean of `LassoVinedist.logpdf`.

    A row that any model cannot score, as with a missing value, is left out for all. So is a row that all models
    call impossible. A model that calls any other row impossible scores minus infinity. Each case gives a warning.

    Examples
    --------
    >>> import numpy as np
    >>> import pvc_lasso
    >>> u, _ = pvc_lasso.copula_data(np.random.default_rng(0).normal(size=(600, 5)).cumsum(axis=1))
    >>> models = {"none": pvc_lasso.LassoVinecop.from_dimension(5), "vine": pvc_lasso.fit_vinecop(u[:300])}
    >>> pvc_lasso.compare(models, u[300:]).index.tolist()
    ['vine', 'none']
    """
    if not (isinstance(models, Mapping) and models):
        raise InputError('`models` must map names to models, such as `{"sparse": sparse, "dense": dense}`.')
    models = {name: getattr(model, "distribution_", model) for name, model in models.items()}  # of an estimator
    if lacking := [repr(name) for name, model in models.items() if not hasattr(model, "logpdf")]:
        raise InputError(f"Models {listing(lacking)} have no `logpdf`. Pass fitted models that have one.")
    # A series has the names and types of its margins.
    _check_alike(
        {name: getattr(model, "_parts", model) for name, model in models.items()},
        reading.names_of(new_rows.typed(data)),
    )
    logs = np.array([_log_densities(name, model, data) for name, model in models.items()])
    logs = logs[:, _common_rows(logs, list(map(repr, models)))]
    scores = logs.mean(axis=1)
    best, possible = scores.argmax(), np.isfinite(scores)
    behind, errors = np.full(len(logs), np.inf), np.full(len(logs), np.nan)
    behind[possible] = scores[best] - scores[possible]
    errors[possible] = [_error_of_mean(logs[best] - own) for own in logs[possible]]
    columns = {"score": scores, "behind": behind, "error": errors, "parameters": list(map(_npars, models.values()))}
    index = pd.Index(list(models), name="model", tupleize_cols=False)
    return pd.DataFrame(columns, index).sort_values("behind", kind="stable")


def _names(model: Any) -> Names:
    return tuple(map(str, names)) if (names := getattr(model, "var_names", None)) else None


def _check_alike(models: Mapping[Any, Any], given: Names) -> None:
    orders = {names for model in models.values() if (names := _names(model))}
    if not given and len(orders) > 1:
        raise InputError("The models differ in their columns' names or order, and `data` has no names. Pass a frame.")
    moved = given and orders and all(given[: len(names)] != names and set(names) <= set(given) for names in orders)
    if moved and (unnamed := [repr(name) for name, model in models.items() if not _names(model)]):
        warn(
            f"Models {listing(unnamed)} have no names and take the columns of `data` by position, but the others were "
            "fitted to another order. Put the columns in the order of the fit."
        )
    discrete = set()
    for model in models.values():
        if types := getattr(model, "var_types", None):
            columns = _names(model) or given or min(orders, default=range(len(types)))
            discrete.add(frozenset(name for name, kind in zip(columns, types, strict=False) if kind != "c"))
    if len(discrete) > 1:
        warn(
            "The models differ in which columns they take as discrete, so probabilities stand against densities. "
            "Fit them with the same `var_types`."
        )


@renaming(u="data", y="data")
def _log_densities(name: Any, model: Any, data: Any) -> Floats:
    if type(model) is pv.Vinecop:
        model = LassoVinecop(model)
    elif type(model) is pv.Vinedist:  # which takes only arrays
        data = new_rows.for_model(data, _names(model), model.dim, "data")
        check_names(reading.names_of(data), _names(model), "data")
        data = new_rows.as_array(data, "data")
    try:
        logs = np.asarray(model.logpdf(data), float)
    except Exception as error:
        error.add_note(f"This came from the model {name!r}.")
        raise
    if logs.shape not in ((len(data),), (len(data), 1)):
        raise InputError(
            f"The `logpdf` of model {name!r} gave the shape {logs.shape} for {len(data):,} rows. "
            "It must give one value for each row."
        )
    return logs.ravel() + (model._log_steps(data) if hasattr(model, "_log_steps") else 0)


def _common_rows(logs: Floats, names: list[str]) -> Bools:
    n, impossible = logs.shape[1], np.isneginf(logs)
    unscored = np.isnan(logs) | np.isposinf(logs) | impossible.all(axis=0)
    kept = ~unscored.any(axis=0)
    if kept.sum() <= TOO_FEW_ROWS:
        raise InputError(
            f"Only {kept.sum()} of the {n:,} rows of `data` have a score from every model, and more than "
            f"{TOO_FEW_ROWS} are needed. Pass more rows without missing values."
        )
    if not kept.all():
        warn(
            f"Models {listing(np.compress(unscored.any(axis=1), names).tolist())} have no finite score"
            f"{which_rows(~kept, n)}, as happens with missing values. These rows are left out for all models."
        )
    for name, rows in zip(names, impossible & kept, strict=True):
        if rows.any():
            warn(
                f"Model {name} has the density 0{which_rows(rows, n)}, so its score is minus infinity. Give it wider "
                "margins, or drop these rows to compare on the others."
            )
    return np.asarray(kept)


def _error_of_mean(values: Floats) -> float:
    """Geyer's initial monotone sequence: autocovariances count in pairs, for as long as those are positive.

    The error is never less than for independent rows.
    """
    n = len(values)
    covariances = np.fft.irfft(np.abs(np.fft.rfft(values - values.mean(), 2 * n)) ** 2)[:n] / (n - 1)
    pairs = np.minimum.accumulate(covariances[: n - n % 2].reshape(-1, 2).sum(axis=1)).clip(0)
    return float(np.sqrt(max(2 * pairs.sum() - covariances[0], covariances[0]) / n))


def _npars(model: Any) -> float:
    try:
        return float(model.npars)
    except (AttributeError, NotImplementedError):
        return np.nan
