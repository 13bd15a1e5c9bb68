"""Kendall's τ of all pairs of variables, from a sample of the pairs of rows."""

import math

import numpy as np

from pvc_lasso._base.arrays import Floats, Ints
from pvc_lasso._base.tuning import KENDALL_LAGS
from pvc_lasso._compiled.compiler import IntMatrix, Kernel, Matrix
from pvc_lasso._compiled.intrinsics import count_bits
from pvc_lasso._table.correlation import tidy


def kendall_correlation(scores: Floats, weights: Floats | None, shuffle: Ints) -> Floats:
    """``sin(π τ / 2)``, which heavy tails disturb less than normal scores. It need not be positive semi-definite.

    Each row is compared with those that follow it in ``shuffle``. A comparison is two bits, for "above" and "below".
    """
    d, n = scores.shape
    if weights is not None:  # repeat each row as often as its weight says
        shuffle = np.searchsorted(weights.cumsum(), (shuffle + 0.5) * weights.mean()).clip(max=n - 1)
    lags = min(KENDALL_LAGS, n // 2)
    values = scores.astype(np.float32).take(np.append(shuffle, shuffle[:lags]), axis=1)
    size = -(-n // 8)
    bits = np.zeros((2, d, -(-lags * size // 8) * 8), np.uint8)
    for lag in range(lags):
        for side, compare in enumerate((np.greater, np.less)):
            bits[side, :, lag * size : (lag + 1) * size] = np.packbits(
                compare(values[:, :n], values[:, lag + 1 : lag + 1 + n]), axis=1
            )
    out = np.zeros((d, d))
    above, below = bits.view(np.intp)
    _concordance(above, above | below, out)
    return tidy(out)


@Kernel
def _concordance(above: IntMatrix, untied: IntMatrix, out: Matrix) -> None:
    for a in range(len(out)):
        for b in range(a, -1, -1):
            both = discordant = 0
            for word in range(above.shape[1]):
                shared = untied[a, word] & untied[b, word]
                both += count_bits(shared)
                discordant += count_bits(shared & (above[a, word] ^ above[b, word]))
            if a == b:
                out[a, a] = math.sqrt(both + 1e-30)
            else:
                out[a, b] = out[b, a] = math.sin(math.pi / 2.0 * (both - 2 * discordant) / out[a, a] / out[b, b])
