"""Random numbers from the caller's ``seeds``, which are as the host takes them."""

from typing import Any

import numpy as np
import pyvinecopulib as pv

from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.errors import InputError
from pvc_lasso._runtime.memory import check_room


def uniforms(n: int, d: int, qrng: bool, seeds: Any) -> Floats:
    """The host's random numbers behind n scenarios, shape (d, n). Without seeds NumPy's do, which come sooner."""
    remedy = "Work in batches, each with its own `seeds`, or use `LassoVinecop.sample_dask`."
    check_room(n, d, remedy, copies=2 if qrng else 1)
    if seeds is None and not qrng:
        return np.random.default_rng().random((d, n))
    try:
        return pv.utils.sample_uniform(n, d, bool(qrng), [] if seeds is None else np.ravel(seeds).tolist()).T
    except TypeError:
        raise InputError(f"`seeds` must be a list of whole numbers below 2³¹, such as [1], not {seeds!r}.") from None


def entropy_of(seeds: Any, *, fresh: bool = True) -> list[int]:
    """The seeds as NumPy takes them. As for the host, none means a new draw each time."""
    uniforms(1, 1, False, seeds)  # which checks them
    if seeds is None or not np.size(seeds):
        return [int(np.random.default_rng().integers(2**32)) if fresh else 0]
    return [int(np.size(seeds)), *(int(seed) % 2**32 for seed in np.ravel(seeds))]
