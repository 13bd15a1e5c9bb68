"""`Probability`, the result of ``probability``."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._stored import pickled_by_name


@pickled_by_name
@dataclass(frozen=True, eq=False, repr=False)
class Probability:
    """A probability with the standard error of its computation. ``float()`` gives the value.

    Attributes
    ----------
    value : float or ndarray
        The probability. It is an array if the conditions have arrays, with one entry for each of their rows.
    error : float or ndarray
        Its standard error, or 0 where it is exact. The true value under the model is within two errors about 95 times
        in 100. The fitted model's own uncertainty is not included, and is usually far larger.

    Examples
    --------
    >>> from pvc_lasso import LassoVinecop
    >>> answer = LassoVinecop.from_dimension(3).probability({1: slice(0, 0.1), 2: slice(0, 0.2)})
    >>> answer
    0.02 ± 0
    >>> round(1 / float(answer))
    50
    """

    value: Any
    error: Any

    @classmethod
    def _of(cls, values: Floats, errors: Floats, rows: int | None) -> Self:
        return cls(values, errors) if rows else cls(float(values[0]), float(errors[0]))

    def __float__(self) -> float:
        if np.size(self.value) != 1:
            raise TypeError(f"These are {np.size(self.value)} probabilities. Take the array `value`.")
        return float(np.ravel(self.value)[0])

    def __repr__(self) -> str:
        values, errors = np.ravel(self.value), np.ravel(self.error)
        if not np.ndim(self.value):
            return _text(self.value, self.error)
        formatter: Any = {"int": lambda row: _text(float(values[row]), float(errors[row]))}
        return np.array2string(np.arange(len(values)), separator=", ", formatter=formatter, threshold=20)


def _text(value: float, error: float) -> str:
    """The value has the digits down to the first of its error."""
    if not (value > 0 and error > 0):
        return f"{value:.6g} ± {error:.1g}"
    digits = int(np.clip(np.floor(np.log10(value)) - np.floor(np.log10(error)) + 1, 2, 6))
    return f"{value:#.{digits}g} ± {error:.1g}"
