"""The figure of a series: the data's autocorrelations beside the model's."""

from typing import Any

import numpy as np

from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.extras import optional


def draw(data: Floats, model: Floats) -> Any:
    """Each has the shape (2, columns, lags): for the normal scores, and for their sizes."""
    _, axes = optional("matplotlib.pyplot").subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    lags = np.arange(1, data.shape[2] + 1)
    for ax, title, *both in zip(axes, ("Normal scores", "Their absolute values"), data, model, strict=True):
        for values, colour, label in zip(both, ("0.25", "tab:orange"), ("data", "model"), strict=True):
            ax.plot(lags, values.mean(axis=0), marker=".", color=colour, label=label)
            ax.fill_between(lags, *np.quantile(values, [0.1, 0.9], axis=0), color=colour, alpha=0.2, linewidth=0)
        ax.axhline(0, color="0.6", linewidth=0.8)
        ax.set(xlabel="lag, in rows", ylabel="autocorrelation", title=title)
    axes[0].legend(title="mean, and 80 % of the columns")
    return axes
