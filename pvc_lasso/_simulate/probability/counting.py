"""A common event needs no aiming: draw scenarios under `given`, and count those in which it happens."""

import numpy as np
from scipy.special import ndtri

from pvc_lasso._runtime.arrays import Bools, Floats, Ints
from pvc_lasso._simulate.probability.events import Region
from pvc_lasso._simulate.probability.integrand import COORDINATE_COST, Integrand, Layouts, Weighed
from pvc_lasso._simulate.probability.odds import Odds
from pvc_lasso._simulate.what_if.particles import Particles

#: What a variable costs that is drawn plainly, counted in edges.
_PLAIN_COST = 4


class Counting(Integrand):
    """The weight is that of `given`, or 0. Only what the weight depends on has coordinates, which is often nothing."""

    #: If no draw misses the event, it may still fail about this often in as many draws.
    unseen = 2.0

    def __init__(self, layouts: Layouts, region: Region) -> None:
        boxed = region.confined & ~region.given
        intervals = [*region.counted, *zip(np.flatnonzero(boxed), region.low[boxed], region.high[boxed], strict=True)]
        variables, *ends = np.array(intervals, float).reshape(-1, 3).T
        variables, tested = variables.astype(np.intp), region.tested.copy()
        tested[variables] = True
        low, high = np.where(boxed, 0.0, region.low), np.where(boxed, 1.0, region.high)
        loose = region._replace(low=low, high=high, needed=region.needed + int(boxed.sum()), counted=())
        layout = layouts.of(loose._replace(tested=tested))
        super().__init__(layout, loose)

        self._ranks, self._ends = layout.ranks[variables], ndtri(ends)[:, :, None]
        self._plain = int(layout.has_coordinate[layout.ranks[region.given].max(initial=0) :].sum())
        self.dim -= self._plain
        self.cost -= (COORDINATE_COST - _PLAIN_COST) * self._plain

    def weigh(self, x: Floats, odds: Odds, component: Ints, rng: np.random.Generator) -> Weighed:
        inputs = np.empty((self.dim + self._plain, len(x)))
        inputs[: self.dim] = x.T
        rng.standard_normal(out=inputs[self.dim :])
        return super().weigh(inputs.T, odds, component, rng)

    def _passes(self, particles: Particles, needed: Ints) -> Bools:
        scores, (low, high) = particles.scores(self._ranks), self._ends
        return super()._passes(particles, needed - np.count_nonzero((low <= scores) & (scores <= high), axis=0))
