"""The figure of a diagnosis. Bands and bars are two standard errors."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pvc_lasso._api.views.plots import LITERAL, shortened
from pvc_lasso._runtime.arrays import Floats, Records
from pvc_lasso._runtime.extras import optional
from pvc_lasso._simulate.comparison import LEVELS, SHARES, Comparison
from pvc_lasso._simulate.portfolio import TAIL
from pvc_lasso._simulate.rank_correlations import RankCorrelations

_DATA, _VINE, _PAIRS_SHOWN = "0.25", "tab:orange", 10


def draw(comparison: Comparison, verdict: str, name: Callable[[int], str]) -> Any:
    figure, axes = optional("matplotlib.pyplot").subplots(2, 2, figsize=(10, 7.5), layout="constrained")
    figure.suptitle(verdict.capitalize())
    _quantiles(axes[0, 0], *comparison.quantiles)
    _together(axes[0, 1], *comparison.together)
    for corner, (data, vine) in enumerate(comparison.corners.values.T if comparison.corners else ()):
        side, text = ("left", "right")[corner], f"one if another:\ndata {100 * data:.0f} %\nvine {100 * vine:.0f} %"
        if not np.isnan(data):
            axes[0, 1].text(0.03 + 0.94 * corner, 0.96, text, ha=side, va="top", transform=axes[0, 1].transAxes)
    _all_pairs(axes[1, 0], comparison.pairs)
    _worst_pairs(axes[1, 1], comparison.pairs.worst[:_PAIRS_SHOWN], name)
    return axes


def _curves(ax: Any, x: Floats, values: Floats, errors: Floats, *, labelled: bool = True) -> None:
    for value, error, colour, label in zip(values, errors, (_DATA, _VINE), ("data", "vine"), strict=True):
        ax.plot(x, value, marker=".", color=colour, label=label if labelled else None)
        ax.fill_between(x, value - 2 * error, value + 2 * error, color=colour, alpha=0.2, linewidth=0)


def _quantiles(ax: Any, values: Floats, errors: Floats) -> None:
    _curves(ax, 100 * LEVELS, values, errors)
    ax.set(xscale="log", xlabel="level, per cent", ylabel="mean normal score", title="The portfolio's lower quantiles")
    ax.set_xticks(100 * LEVELS, [f"{100 * level:g}" for level in LEVELS])
    ax.minorticks_off()
    ax.legend(title="± 2 standard errors")


def _together(ax: Any, values: Floats, errors: Floats) -> None:
    for tail, sign in enumerate((-1, 1)):
        _curves(ax, sign * 100 * SHARES, 100 * values[:, tail], 100 * errors[:, tail], labelled=False)
    ticks = np.array([-75, -50, -25, -10, 10, 25, 50, 75])
    ax.set_xticks(ticks, np.abs(ticks))
    ax.set_yscale("symlog", linthresh=0.1, linscale=0.4)
    ax.yaxis.set_major_formatter("{x:g}")
    ax.set_ylim(bottom=0)
    ax.set_xlabel(
        f"at least this per cent of the variables\nin their lowest {100 * TAIL:g} % (left), or highest (right)"
    )
    ax.set(ylabel="per cent of rows", title="Many variables extreme together")


def _all_pairs(ax: Any, pairs: RankCorrelations) -> None:
    shown = np.concatenate([pairs.sample, pairs.worst])
    ax.scatter(shown["data"], shown["vine"], s=5 if len(shown) > 500 else 15, alpha=0.4, color=_VINE, linewidths=0)
    middle = shown["data"].mean() if len(shown) else 0.0
    ax.axline((middle, middle), slope=1, color=_DATA, linewidth=1)
    ax.text(
        0.03, 0.96, f"off by {pairs.misfit:.3f}\nsampling explains {pairs.noise:.3f}", va="top", transform=ax.transAxes
    )
    ax.set(xlabel="data", ylabel="vine", title="Rank correlations of pairs")


def _worst_pairs(ax: Any, pairs: Records, name: Callable[[int], str]) -> None:
    places = -np.arange(len(pairs))
    ax.errorbar(pairs["data"], places, xerr=2 * pairs["error"], fmt="o", color=_DATA)
    ax.plot(pairs["vine"], places, "o", color=_VINE)
    names = [f"{shortened(name(first))}, {shortened(name(second))}" for first, second, *_ in pairs.tolist()]
    ax.set_yticks(places, names, fontsize="small", **LITERAL)
    ax.set(xlabel="rank correlation", title="The worst-fitted pairs")
