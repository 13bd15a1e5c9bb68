"""`RankMargin`: a margin that follows the data's ranks, for columns that a kernel estimate would distort."""

import json
from typing import Any, Self

import numpy as np
import pyvinecopulib as pv

from pvc_lasso._frames.margins.knots import ATOM_ROWS, Tally, knots_of
from pvc_lasso._frames.margins.tails import Tail, fit_tail
from pvc_lasso._runtime.arrays import Bools, Floats

#: In a discrete column with more values than this, those that fill the second share are atoms.
_LEVELS_MOST, _ATOM_SHARE = 30, 0.01
#: With no more than this share of values that occur once, all are atoms: few others are left to be seen.
#: The second holds where most points of the grid were seen.
_SINGLES_MOST = 0.01, 0.04
#: A value is at a knot within this share of the way to the next one, so that 0.3 - 0.2 is 0.1.
_ROUNDING = 1e-5
_KIND = "pvc_lasso.RankMargin"


class RankMargin(pv.core.MarginBase[Any]):
    """Its distribution function jumps from ``below`` to ``upto`` at each of some ``values``, and is linear between.

    As in the host's zero-inflated margin, ``pdf`` is a probability at a jump and a density elsewhere. A copula takes a
    continuous variable at one point, so for that type ``cdf`` is the middle of a jump.

    The settings are ``levels``, for jumps at all values; the ``step`` of the data's grid; and ``bounds`` for Pareto
    tails, each a number or None for the usual one.
    """

    __module__ = "pvc_lasso._stored"
    family_name, supports_weights = "ranks", True

    def __init__(self, var_type: str = "d", **settings: Any) -> None:
        self._state: dict[str, Any] = {"var_type": var_type, **settings}

    @property
    def var_type(self) -> str:
        return str(self._state["var_type"])

    @property
    def is_fitted(self) -> bool:
        return "values" in self._state

    @property
    def tails(self) -> list[Tail]:
        return [Tail(*fields) for fields in self._state.get("tails", ())]

    @property
    def atoms(self) -> Floats:
        return np.compress(np.greater(self._state["upto"], self._state["below"]), self._state["values"])

    @property
    def support(self) -> tuple[float, float]:
        ends = {-1: self._state["values"][0], 1: self._state["values"][-1]} | {t.sign: t.end for t in self.tails}
        return ends[-1], ends[1]

    @property
    def nobs(self) -> int | None:
        return self._state.get("nobs")

    @property
    def npars(self) -> float:
        return len(self._state["values"]) - 1.0 + 2 * len(self.tails)

    def fit(self, y: Any, /, controls: Any = None, **_: Any) -> Self:
        tally = Tally.of(np.asarray(y, float), getattr(controls, "weights", None))
        atoms, bounds = self._atoms_of(tally), self._state.get("bounds")
        table = knots_of(tally, atoms)
        tails = [fit_tail(tally, atoms, sign, float(bound) if bound else bound) for sign, bound in _sides(bounds)]
        for tail in filter(None, tails):
            level = tail.share if tail.sign < 0 else 1 - tail.share
            inner = table[:, tail.sign * (table[0] - tail.start) < 0]
            table = np.insert(inner, 0 if tail.sign < 0 else inner.shape[1], [tail.start, level, level], axis=1)
        self._state |= dict(zip(("values", "below", "upto"), table.tolist(), strict=True), nobs=tally.rows)
        self._state["tails"] = [list(tail) for tail in tails if tail]
        return self

    def _atoms_of(self, tally: Tally) -> Bools:
        if self.var_type == "c":
            return tally.spikes() | (len(tally.values) == 1)
        every = self._state.get("levels") or len(tally.values) <= _LEVELS_MOST
        if not (every or self._state.get("bounds")):
            coarse = np.median(np.diff(tally.values)) < 1.5 * self._state.get("step", 0)
            every = (tally.counts == 1).sum() <= _SINGLES_MOST[int(coarse)] * tally.rows
        return tally.spikes() | ((tally.shares >= _ATOM_SHARE) & (tally.counts >= ATOM_ROWS)) | bool(every)

    def _curve(self) -> tuple[Floats, Floats]:
        state = self._state
        return np.repeat(state["values"], 2), np.column_stack([state["below"], state["upto"]]).ravel()

    def limits(self, y: Any) -> tuple[Floats, Floats]:
        """The distribution function just below and at each value."""
        y, values = np.asarray(y, float), np.array(self._state["values"])
        between, knots = np.array(np.interp(y, *self._curve())), np.searchsorted((values[1:] + values[:-1]) / 2, y)
        between = np.where(y < values[0], 0.0, between)
        for tail in self.tails:
            beyond = tail.beyond(y[inside := tail.holds(y)])
            between[inside] = beyond if tail.sign < 0 else 1 - beyond
        widths = np.diff(values, prepend=-np.inf, append=np.inf)
        room = np.minimum(np.minimum(widths[:-1], widths[1:]), np.abs(values) + 1e-9)
        at_knot = np.abs(values[knots] - y) <= _ROUNDING * room[knots]
        below, upto = (np.where(at_knot, np.take(self._state[side], knots), between) for side in ("below", "upto"))
        return below, upto

    def cdf(self, y: Any, /, *, x: Any = None) -> Floats:
        below, upto = self.limits(y)
        return (below + upto) / 2 if self.var_type == "c" else upto

    def cdf_left(self, y: Any, /, *, x: Any = None) -> Floats:
        return self.cdf(y) if self.var_type == "c" else self.limits(y)[0]

    def icdf(self, p: Any, /, *, x: Any = None) -> Floats:
        p = np.asarray(p, float)
        y = np.array(np.interp(p, *self._curve()[::-1]))
        for tail in self.tails:
            beyond = np.asarray(p if tail.sign < 0 else 1 - p)
            y[beyond < tail.share] = tail.quantile(beyond[beyond < tail.share])
        return y

    def pdf(self, y: Any, /, *, x: Any = None) -> Floats:
        """Where all values are atoms, an unseen point of the grid counts as half a row, so that new rows are scored."""
        y, (below, upto), (values, levels) = np.asarray(y, float), self.limits(y), self._curve()
        widths = np.diff(values[::2])
        slopes = (levels[2::2] - levels[1:-1:2]) / np.where(widths > 0, widths, np.inf)
        sides = (
            np.concatenate([[0], slopes, [0]])[np.searchsorted(values[::2], y, side)] for side in ("left", "right")
        )
        density = np.array(np.where((left := next(sides)) > 0, left, next(sides)))
        if not slopes.any() and (step := self._state.get("step") or float(not (values % 1).any())):
            steps = (y - values[0]) / step
            density = np.array((np.abs(steps - np.round(steps)) < 1e-3) * 0.5 / self._state["nobs"])
        for tail in self.tails:
            density[tail.holds(y)] = tail.density(y[tail.holds(y)])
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


def _sides(bounds: list[Any] | None) -> list[tuple[int, Any]]:
    """JSON has no infinity, so a bound may be text."""
    return list(zip((-1, 1), bounds, strict=True)) if bounds else []


pv.core.register_margin_json(_KIND, RankMargin.from_json)
