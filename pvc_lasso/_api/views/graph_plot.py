"""The pictures of a vine's graph: its links by strength and kind, or by how firm they are."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pvc_lasso._api.views import graph_layout
from pvc_lasso._api.views.plots import LITERAL, shortened
from pvc_lasso._runtime.arrays import Floats, Ints
from pvc_lasso._runtime.errors import InputError, listing, warn
from pvc_lasso._runtime.extras import optional

#: A tail dependence below this, as of a t copula with many degrees of freedom, is drawn as none.
_TAIL_LEAST = 0.05
_TAILS = {"neither tail": "0.62", "lower tail": "#d6452c", "upper tail": "#2b7bba", "both tails": "#4a2d6b"}
_UNKNOWN, _FITS = {"tails unknown": "#3a9a5c"}, {"in the model": "#27496d", "only in refits": "#e8872b"}
_UNGROUPED, _WIDEST, _HUBS_MOST, _NAME_MOST = "0.8", 4.5, 12, 26
#: Up to so many variables, dots and names are larger.
_FEW = 60


def dependence(names: Sequence[Any], links: Any, groups: Any, ax: Any) -> Any:
    """``links`` are rows of `to_frame`."""
    lower, upper = (links[side].to_numpy(float) for side in ("lower_tail", "upper_tail"))
    kinds = np.where(np.isnan(lower), 4, (lower > _TAIL_LEAST) + 2 * (upper > _TAIL_LEAST))
    first = (links["tree"] == 1).to_numpy()
    drawn = links.assign(neighbour=links["regressor"], strength=links["tau"].abs(), kind=kinds, main=first)
    keys = [] if first.all() else [("later trees", {"alpha": 0.3})]
    return _draw(names, drawn.assign(alpha=np.where(first, 1, 0.3)), _TAILS | _UNKNOWN, "|τ| = {}", keys, groups, ax)


def firmness(names: Sequence[Any], edges: Any, groups: Any, ax: Any) -> Any:
    """``edges`` are those of `Refits`. A half may split a category into variables that the model has not."""
    edges = edges[edges["variable"].isin(names) & edges["neighbour"].isin(names)]
    main, share = edges["in_model"], edges["share"]
    drawn = edges.assign(strength=share, kind=1 - main, main=main, alpha=np.where(main, 1, share**0.7))
    return _draw(names, drawn, _FITS, "in {:.0%} of refits", [], groups, ax)


def _draw(
    names: Sequence[Any], links: Any, kinds: dict[str, str], scale: str, keys: list[Any], groups: Any, ax: Any
) -> Any:
    """The ``main`` links set the layout. ``keys`` are further entries of the legend, each a text and a line's style."""
    d, places = len(names), {name: place for place, name in enumerate(names)}
    colours, group_keys = _group_colours(groups, names)
    if ax is None:
        width = np.clip(5 + 0.6 * d**0.5, 6, 16)
        ax = optional("matplotlib.pyplot").subplots(figsize=(width, 0.72 * width), layout="constrained")[1]
    links = links.sort_values(["main", "strength"])
    pairs = np.array([links[end].map(places) for end in ("variable", "neighbour")], int).T
    main = pairs[links["main"].to_numpy(bool)]
    z, degrees = graph_layout.positions(d, main), np.bincount(main.ravel(), minlength=d)
    xy, radii = np.column_stack([z.real, z.imag]), (3.5 if d <= _FEW else 2.5) * np.maximum(degrees, 1) ** 0.35
    if len(points := graph_layout.curves(z, pairs)):
        lines = optional("matplotlib.collections").LineCollection(
            np.stack([points.real, points.imag], axis=-1),
            colors=np.take(list(kinds.values()), links["kind"]),
            linewidths=_width(links["strength"].to_numpy()),
            linestyles=["--" if tau < 0 else "-" for tau in links["tau"]],
            alpha=links["alpha"].to_numpy(),
        )
        ax.add_collection(lines)
    ax.scatter(*xy.T, s=4 * radii**2, c=colours, edgecolors="0.15", linewidths=0.5, zorder=3)
    ax.set(xlim=(-0.06, 1.06), ylim=(-0.05, 1.05))
    ax.set_axis_off()
    shown = [(kind, {"color": kinds[kind]}) for code, kind in enumerate(kinds) if (links["kind"] == code).any()]
    shown += [("negative", {"linestyle": "--"})] * bool((links["tau"] < 0).any())
    shown += [(scale.format(value), {"linewidth": _width(value)}) for value in (0.2, 0.5, 0.9)]
    _legend(ax, shown + keys + group_keys)
    if (named := _write_names(ax, names, xy, main, radii, degrees)) < d:
        ax.text(0, 0, f"{named} of {d} variables are named", transform=ax.transAxes, va="top", fontsize=8, color="0.4")
    return ax


def _width(strength: Any) -> Any:
    return 0.3 + _WIDEST * strength**1.5


def _group_colours(groups: Any, names: Sequence[Any]) -> tuple[list[Any], list[Any]]:
    """Each variable's colour, and the legend's entries."""
    pd = optional("pandas")
    if groups is None:
        return [_UNGROUPED] * len(names), []
    by_name = isinstance(groups, pd.Series) and not groups.index.equals(pd.RangeIndex(len(groups)))
    if by_name or isinstance(groups, Mapping):
        known = {str(name): group for name, group in groups.items()}
        columns = [name if name in known else name.partition(" (split ")[0] for name in map(str, names)]
        groups = list(map(known.get, columns))
        lacking = [name for name in columns if name not in known]
        if (strange := known.keys() - columns) and 0 < len(lacking) < len(names):
            warn(
                f"`groups` has the keys {listing(sorted(strange))}, which name no variable, and lacks some that do, "
                f"such as {lacking[0]!r}. Those stay grey."
            )
    listed = [] if isinstance(groups, str) or not np.iterable(groups) else list(groups)
    codes, levels = pd.Series(listed, dtype=object).factorize(sort=True)
    if len(codes) != len(names) or not len(levels):
        raise InputError(
            f"`groups` must map variables, such as {names[0]!r}, to their groups, or list one for each of the "
            f"{len(names)} variables."
        )
    maps, count = optional("matplotlib").colormaps, len(levels)
    palette = maps["tab10"] if count <= 10 else maps["tab20"] if count <= 20 else maps["turbo"].resampled(count)
    dot = {"linestyle": "", "marker": "o", "markeredgecolor": "0.15", "markeredgewidth": 0.5, "markersize": 8}
    keys = [(str(level), dot | {"color": palette(code)}) for code, level in enumerate(levels)]
    return [palette(code) if code >= 0 else _UNGROUPED for code in codes.tolist()], keys


def _legend(ax: Any, keys: list[Any]) -> None:
    handles = [
        optional("matplotlib.lines").Line2D([], [], **{"color": "0.3", "linewidth": 2} | style) for _, style in keys
    ]
    legend = ax.legend(handles, ["key"] * len(keys), loc="upper left", bbox_to_anchor=(1, 1), fontsize=9, frameon=False)
    for text, (label, _) in zip(legend.get_texts(), keys, strict=True):
        text.set(text=label, **LITERAL)


def _write_names(ax: Any, names: Sequence[Any], xy: Floats, pairs: Ints, radii: Floats, degrees: Ints) -> int:
    """The hubs come first, and in bold. All lengths are in points. Return how many names had room."""
    ax.figure.draw_without_rendering()  # which settles the size of the axes
    order, scale = np.argsort(-degrees, kind="stable").tolist(), 72 / ax.figure.dpi
    hubs = degrees > degrees[order[_HUBS_MOST:]].max(initial=2)
    ground = {"boxstyle": "round,pad=0.05", "facecolor": "white", "alpha": 0.7, "linewidth": 0}
    style = {"textcoords": "offset points", "ha": "center", "va": "center", "bbox": ground, "in_layout": False}
    texts = []
    for own, name in enumerate(names):
        font = {"fontsize": 10.5, "weight": "bold"} if hubs[own] else {"fontsize": 8.5 if len(names) <= _FEW else 7}
        texts.append(
            ax.annotate(shortened(str(name), _NAME_MOST), xy[own], (0, 0), zorder=4, **font, **style, **LITERAL)
        )
    sizes = np.array([complex(*text.get_window_extent().size) for text in texts]) * scale + (3 + 1.5j)
    dots = (ax.transData.transform(xy) - ax.bbox.min) @ [scale, 1j * scale]
    offsets = graph_layout.name_places(dots, pairs, radii, sizes, order, complex(*ax.bbox.size) * scale)
    for own, text in enumerate(texts):
        if own in offsets:
            text.set_position((offsets[own].real, offsets[own].imag))
        else:
            text.remove()
    return len(offsets)
