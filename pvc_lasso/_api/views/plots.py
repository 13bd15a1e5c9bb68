"""The plots. Each draws on the given matplotlib axes, or on new ones, and returns them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pvc_lasso._host import labels
from pvc_lasso._host.origin import Origin
from pvc_lasso._lasso.structure import Path
from pvc_lasso._runtime.arrays import Bools, Floats
from pvc_lasso._runtime.errors import InputError, listing
from pvc_lasso._runtime.extras import optional

_LABELS_MOST, _NAME_MOST = 30, 18
#: Up to this many variables, each cell of the heat map names its regressor and its λ.
_ANNOTATED_MOST = 8
#: Names are text: neither mathtext nor TeX may read them.
LITERAL = {"parse_math": False, "usetex": False}


def _axes(ax: Any) -> Any:
    return optional("matplotlib.pyplot").subplots(figsize=(8, 4.5), layout="constrained")[1] if ax is None else ax


def shortened(name: str, most: int = _NAME_MOST) -> str:
    """Both ends of a long name, since either may be what tells it from others."""
    half = most // 2
    return name if len(name) <= most else f"{name[: half - 1]}…{name[-half:]}"


def _whole_ticks(axis: Any) -> None:
    axis.set_major_locator(optional("matplotlib.ticker").MaxNLocator(integer=True, min_n_ticks=1))


def _name_ticks(ax: Any, places: Sequence[int], names: Sequence[str]) -> bool:
    """Label the x axis with as many names as fit, and say whether these are all."""
    stride = max(-(-len(names) // _LABELS_MOST), 1)
    shown = [shortened(name) for name in names[::stride]]
    upright = len(shown) * max(map(len, shown), default=0) > 60
    ax.set_xticks(places[::stride], shown, rotation=90 * upright, fontsize="small" if upright else None, **LITERAL)
    return stride == 1


def _variable_axis(ax: Any, path: Path, origin: Origin) -> None:
    """Columns stand as in the paper's matrix: the last equation on the left."""
    names = [origin.name(variable) for variable in path.trees.order[:0:-1]]
    every = _name_ticks(ax, range(len(names)), names)
    ax.set_xlabel("variable, last equation first" + ("" if every else f" (some of {len(names)} named)"))
    ax.set_ylabel("tree")
    _whole_ticks(ax.yaxis)


def _image(ax: Any, by_edge: Any, **style: Any) -> Any:
    depth, edges = by_edge.shape
    extent = -0.5, edges - 0.5, 0.5, depth + 0.5
    return ax.imshow(by_edge, origin="lower", aspect="auto", interpolation="nearest", extent=extent, **style)


def _nothing(ax: Any, message: str) -> Any:
    ax.text(0.5, 0.5, message, ha="center", va="center", transform=ax.transAxes, **LITERAL)
    ax.set(xticks=[], yticks=[])
    return ax


def heat_map(path: Path, origin: Origin, ax: Any) -> Any:
    ax, trees = _axes(ax), path.trees
    ax.set_title("Regularisation path Λ")
    if not trees.depth:
        return _nothing(ax, "The path has no edges.")
    lambdas, exists = labels.to_edges(path.lambdas), labels.to_edges(trees.exists)
    least = 1e-4 if origin.method == "paper" else 1e-2
    norm = optional("matplotlib.colors").LogNorm(least, 1)
    image = _image(ax, np.ma.masked_where(~exists, np.maximum(lambdas, least)), norm=norm, cmap="viridis")
    ax.figure.colorbar(
        image, ax=ax, extend="min", label="λ" if origin.method == "paper" else "λ = |partial correlation|"
    )
    _variable_axis(ax, path, origin)
    if trees.dim <= _ANNOTATED_MOST:
        regressors = labels.regressor_labels(trees)
        for tree, edge in zip(*np.nonzero(exists), strict=True):
            value = lambdas[tree, edge]
            text = f"{shortened(origin.name(regressors[tree, edge] - 1))}\n{value:.4f}"
            colour = "black" if value > least**0.35 else "white"
            ax.text(edge, tree + 1, text, ha="center", va="center", color=colour, fontsize="x-small", **LITERAL)
    return ax


def column_path(path: Path, origin: Origin, variable: int, ax: Any) -> Any:
    ax = _axes(ax)
    ax.set_title(f"Column regularisation path of {origin.name(variable)}", **LITERAL)
    column = int(np.flatnonzero(path.trees.order == variable)[0])
    regressors = path.trees.regressors[:column, column]
    if not len(regressors):
        return _nothing(ax, "This variable has no regressors." + ("" if column else " Its equation is the first."))
    trees, lambdas = np.arange(1, len(regressors) + 1), path.lambdas[:column, column]
    failed, size = path.failures[:column, column], 6 if len(trees) <= _LABELS_MOST else 2.5
    ax.step(trees, lambdas, where="mid", color="C0", linewidth=size / 4)
    ax.plot(trees[~failed], lambdas[~failed], "o", color="C0", markersize=size, label="on the stored path")
    if failed.any():
        ax.plot(trees[failed], lambdas[failed], "s", color="C1", markersize=size, label="after a proximity failure")
        ax.legend()
    if lambdas.any():
        ax.set_yscale("log")
    names = [f"{origin.name(path.trees.order[regressor])}" for regressor in regressors]
    every = _name_ticks(ax, trees.tolist(), names)
    ax.set(xlabel="regressor, tree by tree" + ("" if every else f" (some of {len(names)} named)"), ylabel="λ")
    _whole_ticks(ax.secondary_xaxis("top").xaxis)
    return ax


def kept_edges(path: Path, origin: Origin, kept: Bools, ax: Any) -> Any:
    ax, d = _axes(ax), path.trees.dim
    ax.set_title(f"Kept edges by tree: {kept.sum()} of {d * (d - 1) // 2}")
    if not len(kept):
        return _nothing(ax, "All variables are independent.")
    exists = labels.to_edges(path.trees.exists[: len(kept)])
    colours = optional("matplotlib.colors").ListedColormap(["0.9", "C0"])
    _image(ax, np.ma.masked_where(~exists, labels.to_edges(kept)), cmap=colours, vmin=0, vmax=1)
    _variable_axis(ax, path, origin)
    counts, stride = ax.secondary_yaxis("right"), -(-len(kept) // 20)
    counts.set_yticks(np.arange(1, len(kept) + 1)[::stride], kept.sum(axis=1)[::stride].tolist(), fontsize="small")
    counts.set_ylabel("edges kept in the tree")
    return ax


def criteria(thresholds: Floats, npars: Floats, curves: dict[str, Floats], ax: Any) -> Any:
    ax, order = _axes(ax), np.argsort(npars, kind="stable")
    for name, values in curves.items():
        best = int(values.argmin())
        (line,) = ax.plot(npars[order], values[order], "o-", markersize=4, label=name)
        label = f"least {name}, threshold {thresholds[best]:.3g}"
        ax.plot(npars[best], values[best], "*", color=line.get_color(), markersize=15, mec="black", label=label)
    ax.set(xlabel="parameters", ylabel="criterion (lower is better)", title="Models along the path")
    ax.legend()
    return ax


def fold_curves(curves: dict[str, Floats], chosen: str, ax: Any) -> Any:
    """Each curve has a mean and its error for 0, 1, 2, ... trees."""
    ax = _axes(ax)
    for name, curve in curves.items():
        trees, (means, errors) = np.arange(1, len(curve)), curve[1:].T
        label, width = (f"{name} (chosen)", 2.5) if name == chosen else (name, 1.2)
        (line,) = ax.plot(
            trees, means, label=label, linewidth=width, marker="o", markevery=[means.argmax()] if len(means) else []
        )
        ax.fill_between(trees, means - errors, means + errors, color=line.get_color(), alpha=0.12, linewidth=0)
    if chosen not in curves:
        ax.axhline(0, color="black", linewidth=2.5, label=f"{chosen} (chosen)")
    ax.set(xlabel="trees", ylabel="held-out log-density of a row")
    _whole_ticks(ax.xaxis)
    ax.legend()
    return ax


def check_has_trees(vine: Any, trees: Any) -> None:
    if not vine.trunc_lvl:
        raise InputError(
            "This vine has no trees to plot: its variables are all independent. If weak dependence matters, fit it "
            'with `criterion="cv"` or a lower `threshold`.'
        )
    if absent := [str(tree) for tree in trees or () if tree >= vine.trunc_lvl]:
        raise InputError(
            f"`tree` has {listing(absent)}, but this vine ends with tree {vine.trunc_lvl - 1}, counted from 0. Later "
            "trees have no dependent edges, so leave them out."
        )
