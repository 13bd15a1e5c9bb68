"""`RankMargin`: a margin that follows the data's ranks, for columns that a kernel estimate would distort."""

import json
from typing import Any, Self

import numpy as np
import pyvinecopulib as pv

from pvc_lasso._base.arrays import Floats

#: In a column with more values than this, those that fill the second share and have the third number of rows are atoms.
_LEVELS_MOST, _ATOM_SHARE, _ATOM_ROWS = 30, 0.01, 4
#: With no more than this share of values that occur once, all are atoms: few others are left to be seen.
_SINGLES_MOST = 0.01
_KIND = "pvc_lasso.RankMargin"


class RankMargin(pv.core.MarginBase[Any]):
    """Its distribution function jumps from ``below`` to ``upto`` at each of some ``values``, and is linear between.

    As in the host's zero-inflated margin, ``pdf`` is a probability at a jump and a density elsewhere.
    """

    __module__ = "pvc_lasso._stored"
    family_name, supports_weights = "ranks", True

    def __init__(self, var_type: str = "d") -> None:
        self._state: dict[str, Any] = {"var_type": var_type}

    @property
    def var_type(self) -> str:
        return str(self._state["var_type"])

    @property
    def is_fitted(self) -> bool:
        return "values" in self._state

    @property
    def support(self) -> tuple[float, float]:
        return self._state["values"][0], self._state["values"][-1]

    @property
    def nobs(self) -> int | None:
        return self._state.get("nobs")

    @property
    def npars(self) -> float:
        return len(self._state["values"]) - 1.0

    def fit(self, y: Any, /, controls: Any = None, **_: Any) -> Self:
        y, weights = np.asarray(y, float), getattr(controls, "weights", None)
        weights = np.ones(len(y)) if weights is None or not len(weights) else np.asarray(weights, float)
        rows = ~np.isnan(y) & (weights > 0)
        values, places, counts = np.unique(y[rows], return_inverse=True, return_counts=True)
        shares, n = np.bincount(places, weights[rows]) / weights[rows].sum(), int(rows.sum())
        atoms = (shares >= _ATOM_SHARE) & (counts >= _ATOM_ROWS)
        atoms |= len(values) <= _LEVELS_MOST or (counts == 1).sum() <= _SINGLES_MOST * n
        atoms &= self.var_type == "d"
        upto = shares.cumsum()
        below, upto = np.where(atoms, [np.append(0, upto[:-1]), upto], upto - shares / 2)
        # Knots are closer in the tails, where the density changes fastest.
        smooth = np.flatnonzero(~atoms)
        spacing = (1 - np.cos(np.linspace(0, np.pi, int(1.5 * len(smooth) ** 0.5) + 2))) / 2
        knots = atoms | np.append(atoms[1:], True) | np.append(True, atoms[:-1])
        knots[smooth[np.round(spacing * (len(smooth) - 1)).astype(int)] if len(smooth) else []] = True
        table = np.array([values, below, upto])[:, knots]
        # The half row beyond each smooth end gets as much room as the next two knots span, and keeps its sign.
        reach = np.abs(table[0, [0, -1]] - table[0, [min(2, knots.sum() - 1), -min(3, knots.sum())]])
        if not atoms[0]:
            low = values[0] - reach[0]
            table = np.insert(table, 0, [max(low, 0) if values[0] >= 0 else low, 0, 0], axis=1)
        if not atoms[-1]:
            table = np.append(table, [[values[-1] + reach[1]], [1], [1]], axis=1)
        table[1:], table[2, -1] = table[1:].clip(0, 1), 1.0
        self._state |= dict(zip(("values", "below", "upto"), table.tolist(), strict=True), nobs=n)
        return self

    def _curve(self) -> tuple[Floats, Floats]:
        state = self._state
        return np.repeat(state["values"], 2), np.column_stack([state["below"], state["upto"]]).ravel()

    def _limits(self, y: Any) -> tuple[Floats, Floats]:
        y, values = np.asarray(y, float), np.array(self._state["values"])
        between, knots = np.interp(y, *self._curve()), np.searchsorted(values, y).clip(max=len(values) - 1)
        at_knot = values[knots] == y
        below, upto = (np.where(at_knot, np.take(self._state[side], knots), between) for side in ("below", "upto"))
        return below, upto

    def cdf(self, y: Any, /, *, x: Any = None) -> Floats:
        return self._limits(y)[1]

    def cdf_left(self, y: Any, /, *, x: Any = None) -> Floats:
        return self._limits(y)[0]

    def icdf(self, p: Any, /, *, x: Any = None) -> Floats:
        return np.asarray(np.interp(np.asarray(p, float), *self._curve()[::-1]))

    def pdf(self, y: Any, /, *, x: Any = None) -> Floats:
        """Where all values are atoms, an unseen whole number counts as half a row, so that new rows can be scored."""
        y, (below, upto), (values, levels) = np.asarray(y, float), self._limits(y), self._curve()
        slopes = (levels[2::2] - levels[1:-1:2]) / np.maximum(np.diff(values[::2]), 1e-300)
        density = np.concatenate([[0], slopes, [0]])[np.searchsorted(values[::2], y)]
        if not slopes.any() and not (values % 1).any():
            density = (y % 1 == 0) * 0.5 / self._state["nobs"]
        return np.where(upto > below, upto - below, density + 0 * y)

    def sample(self, n: int, *, x: Any = None, seeds: list[int] | None = None) -> Floats:
        return self.icdf(pv.utils.sample_uniform(n, 1, False, seeds or [])[:, 0])

    def to_json(self) -> str:
        return pv.core.margin_json(self, {"kind": _KIND, "state": self._state})

    @classmethod
    def from_json(cls, text: str) -> Self:
        margin = cls()
        margin._state = json.loads(text)["state"]
        return margin


pv.core.register_margin_json(_KIND, RankMargin.from_json)
