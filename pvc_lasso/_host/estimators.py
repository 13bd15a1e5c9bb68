"""Two guesses about the estimators in `pyvinecopulib.sklearn`, whose calls do not say what they need.

Each is a guess because anyone else can make the very same call. `tests/host/test_ecosystem.py` pins both.
"""

import sys
from types import FrameType

import numpy as np
import pyvinecopulib as pv

from pvc_lasso._runtime.arrays import Floats

#: Densities beyond this logarithm cannot be weighted and summed.
LOG_MOST = 600.0


def are_default_controls(controls: pv.FitControlsVinecop) -> bool:
    """Whether these are what the estimators ask for when their user has asked for nothing: `tll` and 20 trees.

    That would be as slow as the host, so they get our own default for predictions instead.
    """
    return (controls.family_set, controls.trunc_lvl) == ([pv.families.tll], 20)


def is_called_by_regressor() -> bool:
    """Whether a `VineRegressor` is at work further up the call stack, whichever subclasses and decorators lie between.

    It needs a continuous response, whatever its ties, and densities that `in_range` has rescaled.
    """
    if (estimators := sys.modules.get("pyvinecopulib.sklearn")) is None:
        return False
    frame: FrameType | None = sys._getframe()
    while frame and not frame.f_globals.get("__name__", "").startswith("pyvinecopulib.sklearn."):
        frame = frame.f_back
    return frame is not None and isinstance(frame.f_locals.get("self"), estimators.VineRegressor)


def in_range(logs: Floats, others: Floats) -> Floats:
    """The regressor weighs values of its response by `pdf`, so only the ratios count among rows with equal ``others``.

    Where no float holds the densities of such neighbouring rows, their logarithms are shifted together.
    """
    starts = np.flatnonzero(np.append(True, (others[:, 1:] != others[:, :-1]).any(axis=0)))
    tops, sizes = np.fmax.reduceat(logs, starts), np.diff(starts, append=len(logs))
    return logs - np.repeat(np.where((np.abs(tops) > LOG_MOST) & np.isfinite(tops) & (sizes > 1), tops, 0), sizes)
