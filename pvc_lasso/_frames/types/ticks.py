"""Whole numbers that are too long for a float, counted in their common step from the first."""

from typing import Any

import numpy as np

from pvc_lasso._runtime.arrays import Floats, Ints


def scale_of(ticks: Ints, alone: int = 1) -> dict[str, Any]:
    """``alone`` is the step of a single value."""
    return {"origin": int(ticks.min()), "step": int(np.gcd.reduce(np.diff(np.unique(ticks)))) or alone}


def to_steps(ticks: Ints, details: dict[str, Any]) -> Floats:
    (steps, rest), (first, offset) = divmod(ticks, details["step"]), divmod(details["origin"], details["step"])
    return np.asarray((steps - first) + (rest - offset) / details["step"])


def to_ticks(steps: Floats, details: dict[str, Any]) -> Ints:
    """A float holds about nine digits of a share of a step."""
    whole, grain = np.floor(steps), 10 ** max(len(str(details["step"])) - 10, 0)
    rest = np.round((steps - whole) * details["step"] / grain).astype(np.int64) * grain
    return np.asarray(details["origin"] + whole.astype(np.int64) * details["step"] + rest)
