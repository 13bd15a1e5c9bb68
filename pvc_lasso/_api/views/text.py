"""Short text and HTML displays."""

from collections import Counter
from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np
import pyvinecopulib as pv

from pvc_lasso._api.views import graph
from pvc_lasso._host.origin import Origin
from pvc_lasso._lasso.structure import Path
from pvc_lasso._runtime.arrays import Bools
from pvc_lasso._runtime.errors import listing

_ROWS_SHOWN = 12


class Summary:
    """A headline and a table. ``str`` gives all rows; a notebook or the prompt shows the first."""

    __module__ = "pvc_lasso._stored"

    def __init__(self, headline: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        self.headline, self._header, self._rows = headline, header, rows

    def _shown(self, most: int) -> tuple[list[Sequence[str]], list[str]]:
        hidden = len(self._rows) - most
        return [self._header, *self._rows[:most]], [f"... and {hidden} more rows"] if hidden > 0 else []

    def _text(self, most: int) -> str:
        rows, rest = self._shown(most)
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([self.headline, *(lines if self._rows else []), *rest])

    def __str__(self) -> str:
        return self._text(len(self._rows))

    def __repr__(self) -> str:
        return self._text(_ROWS_SHOWN)

    def _repr_html_(self) -> str:
        (header, *rows), rest = self._shown(_ROWS_SHOWN)
        lines = [_html_row("th", header), *(_html_row("td", row) for row in rows)]
        table = f"<table>{''.join(lines)}</table>" if rows else ""
        # The classes keep MathJax from reading the $ in a name as a formula.
        opening = '<div class="tex2jax_ignore mathjax_ignore">'
        return f"{opening}<p><b>{_html(self.headline)}</b></p>{table}{''.join(f'<p>{line}</p>' for line in rest)}</div>"


def _html(text: str) -> str:
    # JupyterLab ignores those classes, but no formula spans elements.
    return escape(text).replace("$", "<span>$</span>").replace("\n", "<br>")


def _html_row(tag: str, cells: Sequence[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{_html(cell)}</{tag}>" for cell in cells) + "</tr>"


def path_summary(path: Path, origin: Origin) -> Summary:
    trees = path.trees
    first = listing([origin.name(variable) for variable in trees.order.tolist()], most=5)
    headline = f"VinePath ({origin.method}): {trees.dim} variables, {trees.depth} trees, ordering {first}"
    return Summary(
        headline, ("tree", "edges", "largest lambda", "its edge"), _tree_rows(path, origin, trees.exists, total=False)
    )


def selection_summary(path: Path, origin: Origin, kept: Bools) -> Summary:
    d = path.trees.dim
    headline = f"Selection: {d} variables, {kept.sum()} of {d * (d - 1) // 2} edges kept in {len(kept)} trees"
    return Summary(headline, ("tree", "kept", "largest lambda", "its edge"), _tree_rows(path, origin, kept, total=True))


def vine_summary(vine: pv.Vinecop) -> Summary:
    """The best-linked variables come first."""
    table = graph.variable_frame(vine).sort_values(["neighbours", "edges"], ascending=False)
    rows = [(str(name), str(count), str(edges), *_link(*link)) for name, count, edges, *link in table.itertuples()]
    header = "variable", "neighbours", "edges", "strongest link", "tau"
    return Summary(f"{type(vine).__name__}: {_sizes(vine)}", header, rows)


def dist_summary(dist: Any) -> Summary:
    """Further splits of categories are variables of the vine, but have no row."""
    links = graph.variable_frame(dist)[["strongest", "tau"]].itertuples()
    rows = [
        (str(column), kind, getattr(margin, "family_name", type(margin).__name__), *_link(*link))
        for (column, *link), kind, margin in zip(links, dist.var_types, dist.margins, strict=False)
    ]
    headline = f"{type(dist).__name__}: {dist.dim} columns, joined by a vine of {_sizes(dist.vinecop)}"
    return Summary(headline, ("column", "type", "margin", "strongest link", "tau"), rows)


def _link(name: Any, tau: float) -> tuple[str, str]:
    return ("-", "-") if name is None else (str(name), f"{tau:.2f}")


def _sizes(vine: pv.Vinecop) -> str:
    counts = Counter(family for tree in vine.families for family in tree)
    counts.pop(pv.families.indep, None)
    families = ", ".join(f"{count} {family.name}" for family, count in counts.most_common())
    return (
        f"{vine.dim} variables, {vine.trunc_lvl} trees, {counts.total()} dependent edges, {vine.npars:.0f} parameters"
        + (f"\nFamilies: {families}" if families else "")
    )


def _tree_rows(path: Path, origin: Origin, kept: Bools, *, total: bool) -> list[tuple[str, ...]]:
    trees = path.trees
    rows: list[tuple[str, ...]] = []
    for tree in np.flatnonzero(kept.any(axis=1)).tolist():
        lambdas = np.where(kept[tree], path.lambdas[tree], -1)
        column = int(lambdas.argmax())
        variable, *given, regressor = map(origin.name, trees.order[[column, *trees.regressors[: tree + 1, column]]])
        edge = f"{variable}, {regressor}" + (f" | {listing(given, most=3)}" if given else "")
        count = f"{kept[tree].sum()}" + (f" of {trees.dim - 1 - tree}" if total else "")
        rows.append((str(tree + 1), count, f"{lambdas[column]:.4f}", edge))
    return rows
