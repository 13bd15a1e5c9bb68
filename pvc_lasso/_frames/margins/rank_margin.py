"""`RankMargin`: a margin that follows the data's ranks, for columns that a kernel estimate would distort."""

import json
from typing import Any, Self

import numpy as np
import pyvinecopulib as pv

from pvc_lasso._frames import grid
from pvc_lasso._frames.margins.knots import LEVELS_MOST, Tally, knots_of
from pvc_lasso._frames.margins.shapes import Prior
from pvc_lasso._frames.margins.tails import Peaks, Tail, find_peaks
from pvc_lasso._runtime.arrays import Bools, Floats

#: With no more than this share of values that occur once, all are atoms: by Good and Turing's estimate, that is the
#: share of new rows with a value that was not seen.
_SINGLES_MOST = 0.04
#: A value is at a knot within this share of the way to the next one, so that 0.3 - 0.2 is 0.1.
_ROUNDING = 1e-5
_KIND = "pvc_lasso.RankMargin"


class RankMargin(pv.core.MarginBase[Any]):
    """Its distribution function jumps from ``below`` to ``upto`` at each of some ``values``, and is linear between.

    As in the host's zero-inflated margin, ``pdf`` is a probability at a jump and a density elsewhere. A copula takes a
    continuous variable at one point, so for that type ``cdf`` is the middle of a jump.

    The settings are ``levels``, for jumps at all values; the ``step`` of the data's grid; the declared ``support``;
    and ``bounds`` for Pareto tails, each a number or None for the usual one.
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
        atoms = self._atoms_of(tally)
        low, high = self._state.get("support") or (None, None)
        support = -np.inf if low is None else float(low), np.inf if high is None else float(high)
        table, tails = knots_of(tally, atoms, support), []
        priors = vars(self).pop("_priors", {})
        for peaks in self._peaks(tally, atoms):
            if tail := peaks.tail(priors.get(peaks.sign)):
                table = _joined(table, tally, atoms, tail)
                tails.append(list(tail))
        self._state |= dict(zip(("values", "below", "upto"), table.tolist(), strict=True), nobs=tally.rows, tails=tails)
        return self

    def borrow(self, priors: dict[int, Prior]) -> Self:
        """Take the priors of the tails, by their direction, for the next `fit` alone."""
        self._priors = priors
        return self

    def peaks(self, y: Floats, weights: Floats | None) -> list[Peaks]:
        """What `fit` would fit its tails to."""
        if not self._state.get("bounds"):
            return []
        tally = Tally.of(y, weights)
        return self._peaks(tally, self._atoms_of(tally))

    def _peaks(self, tally: Tally, atoms: Bools) -> list[Peaks]:
        step = self._state.get("step", 0.0) if self.var_type == "d" else 0.0
        sides = (find_peaks(tally, atoms, sign, bound, step) for sign, bound in _sides(self._state.get("bounds")))
        return [peaks for peaks in sides if peaks]

    def _atoms_of(self, tally: Tally) -> Bools:
        if self.var_type == "c":
            return tally.spikes() | (len(tally.values) == 1)
        few_unseen = (tally.counts == 1).sum() <= _SINGLES_MOST * tally.rows
        if self._state.get("bounds") and not self._state.get("step"):
            few_unseen = False  # without a grid, a tail needs smooth values
        if self._state.get("levels") or len(tally.values) <= LEVELS_MOST or few_unseen:
            return np.ones(len(tally.values), bool)
        return tally.spikes() | tally.frequent()

    def _curve(self) -> tuple[Floats, Floats]:
        state = self._state
        return np.repeat(state["values"], 2), np.column_stack([state["below"], state["upto"]]).ravel()

    def limits(self, y: Any) -> tuple[Floats, Floats]:
        """The distribution function just below and at each value."""
        y, values = np.asarray(y, float), np.array(self._state["values"])
        between = np.where(y < values[0], 0.0, np.interp(y, *self._curve()))
        nearest = np.searchsorted((values[1:] + values[:-1]) / 2, y)
        widths = np.diff(values, prepend=-np.inf, append=np.inf)
        room = np.minimum(np.minimum(widths[:-1], widths[1:]), np.abs(values) + 1e-9)
        at_knot = np.abs(values[nearest] - y) <= _ROUNDING * room[nearest]
        below, upto = (np.where(at_knot, np.take(self._state[side], nearest), between) for side in ("below", "upto"))
        for tail in self.tails:
            if (inside := tail.holds(y)).any():
                below[inside], upto[inside] = tail.limits(y[inside])
        return below, upto

    def cdf(self, y: Any, /, *, x: Any = None) -> Floats:
        below, upto = self.limits(y)
        return (below + upto) / 2 if self.var_type == "c" else upto

    def cdf_left(self, y: Any, /, *, x: Any = None) -> Floats:
        return self.cdf(y) if self.var_type == "c" else self.limits(y)[0]

    def icdf(self, p: Any, /, *, x: Any = None) -> Floats:
        """The smallest value at which the distribution function reaches ``p``."""
        p, values = np.asarray(p, float), np.array(self._state["values"])
        y = np.array(np.interp(p, *self._curve()[::-1]))
        for tail in self.tails:
            beyond = np.asarray(p if tail.sign < 0 else 1 - p)
            inside = beyond <= tail.share if tail.sign < 0 else beyond < tail.share
            y[inside] = tail.quantile(beyond[inside])
        if self.var_type == "d" and (step := self._state.get("step")):
            y = self._nearly_on_grid(y, step)
        # Interpolation takes the top of a jump for the start of the next one.
        knots = np.searchsorted(self._state["upto"], p).clip(max=len(values) - 1)
        in_jump = (np.take(self._state["below"], knots) < p) & (p <= np.take(self._state["upto"], knots))
        return np.where(in_jump, values[knots], y)

    def _nearly_on_grid(self, y: Floats, step: float) -> Floats:
        """Values that only the errors of arithmetic part from a point of the grid become that point."""
        origin = next(iter(self.atoms), 0.0)
        points = grid.points(origin, step, np.round((y - origin) / step))
        near = np.minimum(1e-11 * np.abs(points), grid.SLACK * step)
        return np.where((points - near <= y) & (y <= points + near), points, y)

    def pdf(self, y: Any, /, *, x: Any = None) -> Floats:
        y = np.asarray(y, float)
        below, upto = self.limits(y)
        density = np.where(upto > below, upto - below, self._density_between(y) + 0 * y)
        for tail in self.tails:
            density[tail.holds(y)] = tail.density(y[tail.holds(y)])
        return density

    def is_probability(self, y: Floats) -> Bools:
        """Where `pdf` is a probability, and no density."""
        below, upto = self.limits(y)
        has_only_atoms = not np.greater(self._state["below"][1:], self._state["upto"][:-1]).any()
        is_probability = (upto > below) | has_only_atoms
        for tail in self.tails:
            is_probability[tail.holds(y)] = tail.step > 0
        return is_probability

    def _density_between(self, y: Floats) -> Floats:
        """Where all values are atoms, an unseen point of the grid counts as half a row, so that new rows are scored."""
        values, below, upto = (np.array(self._state[key]) for key in ("values", "below", "upto"))
        widths = np.diff(values)
        slopes = (below[1:] - upto[:-1]) / np.where(widths > 0, widths, np.inf)
        if not slopes.any() and (step := self._state.get("step") or float(not (values % 1).any())):
            steps = (y - next(iter(self.atoms), 0.0)) / step
            return np.asarray((np.abs(steps - np.round(steps)) < grid.SINGLE_SLACK) * 0.5 / self._state["nobs"])
        left, right = (np.pad(slopes, 1)[np.searchsorted(values, y, side)] for side in ("left", "right"))
        return np.where(left > 0, left, right)

    def sample(self, n: int, *, x: Any = None, seeds: list[int] | None = None) -> Floats:
        return self.icdf(pv.utils.sample_uniform(n, 1, False, seeds or [])[:, 0])

    def to_json(self) -> str:
        return pv.core.margin_json(self, {"kind": _KIND, "state": self._state})

    @classmethod
    def from_json(cls, text: str) -> Self:
        margin = cls()
        margin._state = json.loads(text)["state"]
        return margin


def _sides(bounds: list[Any] | None) -> list[tuple[int, float | None]]:
    """Each tail's direction and declared bound. JSON has no infinity, so a bound may be text."""
    ends = [None if bound is None else float(bound) for bound in bounds or ()]
    return list(zip((-1, 1), ends, strict=False))


def _joined(table: Floats, tally: Tally, atoms: Bools, tail: Tail) -> Floats:
    """The table of knots, with one at the tail's start in place of those that it covers."""
    inner = table[:, tail.sign * (table[0] - tail.start) < 0]
    below = upto = tail.share if tail.sign < 0 else 1 - tail.share
    if tail.step and atoms[tally.values == tail.start].any():
        _, below, upto = table[:, table[0] == tail.start][:, 0]
        below = tail.share if tail.sign < 0 else below  # to the last digit
    return np.insert(inner, 0 if tail.sign < 0 else inner.shape[1], [tail.start, below, upto], axis=1)


pv.core.register_margin_json(_KIND, RankMargin.from_json)
