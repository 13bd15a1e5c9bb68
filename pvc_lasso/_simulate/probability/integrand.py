"""A region's probability as the mean of a weight, over independent standard normal coordinates.

A free variable's coordinate is its innovation. A confined one's is the relative place of its innovation in the
interval, whose conditional probability multiplies the weight. A point has none, and contributes its conditional
density. Only the variables that the region's depend on are drawn.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from pvc_lasso._pairs.model import Model
from pvc_lasso._runtime.arrays import Bools, Floats, Ints
from pvc_lasso._runtime.compiled.normal import to_scores
from pvc_lasso._runtime.limits import U_MARGIN, Z_LIMIT
from pvc_lasso._simulate.probability.events import Region
from pvc_lasso._simulate.probability.odds import MAX_GROUPS, Decisions, Odds, features_of
from pvc_lasso._simulate.what_if.order import drawing_order
from pvc_lasso._simulate.what_if.particles import MAX_SCORE, Particles, Span, Stepper, truncated_normal

#: An interval that is narrower than this share of its distance from 0 and 1 is evaluated at its middle.
_NARROW = 1e-5
#: What a coordinate and an interval cost for each draw, counted in edges.
COORDINATE_COST, _INTERVAL_COST = 25, 50
#: The roles of variables. A variable with a higher one is drawn earlier, where the vine allows it.
_FREE, _TESTED, _COUNTED, _INTERVAL, _GIVEN_INTERVAL, _POINT = range(6)


class Weighed(NamedTuple):
    """Each draw's log-weight, whether a pair copula had to clip, and which of the counted conditions it met.

    ``log_chances`` are those of its decisions under each component's odds. The weight is not yet divided by them.
    """

    log_weight: Floats
    clipped: Bools
    decisions: Decisions
    log_chances: Floats


class Layout:
    """The part of a vine that regions with the same ``roles`` need, in the order in which it is drawn."""

    def __init__(self, model: Model, roles: Ints, tested: Bools) -> None:
        order = drawing_order(model, roles)
        self.stepper = Stepper(model, order, order.core, roles != _POINT)
        self.ranks, self.roles = order.ranks, roles[self.stepper.variables]
        # A variable needs no coordinate if no test and no later variable reads it.
        writer = np.append(np.arange(len(roles)), np.zeros(2 * len(order.owners), np.intp))
        writer[order.numbers[:, 2:]] = order.owners[:, None]
        is_read = tested.copy()
        is_read[writer[order.numbers[: self.stepper.evaluator.edges, 1]]] = True
        self.has_coordinate = is_read[self.stepper.variables] & (self.roles != _POINT)


class Layouts:
    """Keeps the last few, because the cases of one call mostly share theirs."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._kept: dict[bytes, Layout] = {}

    def of(self, region: Region) -> Layout:
        roles = np.where(region.tested, _TESTED, _FREE)
        roles[[variable for variable, _, _ in region.counted]] = _COUNTED
        roles[region.confined] = _INTERVAL
        roles[region.given] = _GIVEN_INTERVAL
        roles[region.high - region.low <= _NARROW * np.minimum(region.low, 1 - region.high)] = _POINT
        key = roles.tobytes() + region.tested.tobytes()
        layout = self._kept.get(key) or Layout(self._model, roles, region.tested)
        self._kept = dict(list(self._kept.items())[-3:]) | {key: layout}
        return layout


class Integrand:
    """``dim`` counts its coordinates, and ``cost`` the edges or their equivalent that one draw takes."""

    #: So many draws' weight is added to the error, for what none of them has shown.
    unseen = 0.0

    def __init__(self, layout: Layout, region: Region) -> None:
        self._layout, self._region, variables = layout, region, layout.stepper.variables
        self._low, self._high = region.low[variables], region.high[variables]
        for variable, low, high in region.counted:
            self._low[layout.ranks[variable]], self._high[layout.ranks[variable]] = low, high
        widths, roles = self._high - self._low, layout.roles
        self._points = np.flatnonzero(roles == _POINT)
        self._stops = np.flatnonzero((roles >= _COUNTED) & (roles != _POINT))
        self._log_narrow_widths = np.log(widths[(roles == _POINT) & (widths > 0)]).sum()
        # A test's probability is not known. It is that of a level, and so seldom small.
        self._widths = np.append(widths[roles == _COUNTED], np.full(len(region.optional), 0.1))

        self.dim, self.counted, self.slots = int(layout.has_coordinate.sum()), len(region.counted), layout.stepper.slots
        edges = np.diff(layout.stepper.evaluator.first_edge)
        self.cost = int(edges.sum() + (edges[self._stops] + _INTERVAL_COST).sum() + COORDINATE_COST * (self.dim + 1))
        self.cost += 2 * self.counted * min(self.counted, MAX_GROUPS)  # each component's odds

    def weigh(self, x: Floats, odds: Odds, component: Ints, rng: np.random.Generator) -> Weighed:
        """For coordinates of shape (draws, dim). Each draw decides with the odds of its ``component``."""
        layout, count = self._layout, len(x)
        inputs = np.zeros((len(layout.roles), count))
        inputs[layout.has_coordinate] = x.T
        middles = (self._low + self._high)[self._points, None] / 2
        inputs[self._points] = to_scores(middles).clip(1e-3 - Z_LIMIT, Z_LIMIT - 1e-3)
        particles = Particles(layout.stepper, count)
        particles.put(np.arange(len(inputs)), inputs)

        log_weight = np.full(count, self._log_narrow_widths)
        clipped = np.full(count, (np.minimum(middles, 1 - middles) < 2 * U_MARGIN).any())
        tally = _Tally(self._widths, self._region.needed, odds, component, rng.random((self.counted, count)))
        for rank in self._stops.tolist():
            log_weight += particles.advance(rank)
            span = particles.span(rank, self._low[rank], self._high[rank])
            if layout.roles[rank] == _COUNTED:
                span = tally.decide(span)
            log_weight += span.log_mass
            clipped |= span.unresolved
            if layout.has_coordinate[rank]:
                innovation = truncated_normal(span.lower, span.upper, inputs[rank])
                particles.put(rank, innovation)
                clipped |= np.abs(innovation) >= MAX_SCORE
        is_last_needed = layout.has_coordinate[-1] or layout.roles[-1] == _POINT
        log_weight += particles.advance(len(inputs) - (not is_last_needed))
        log_weight[np.isnan(log_weight) | ~self._passes(particles, tally.needed)] = -np.inf
        return Weighed(log_weight, clipped | particles.clipped, tally.decisions, tally.log_chances.T)

    def _passes(self, particles: Particles, needed: Ints) -> Bools:
        region = self._region
        if not region.tested.any():
            return needed <= 0
        u = np.zeros((len(region.tested), len(needed)))
        u[region.tested] = ndtr(particles.scores(self._layout.ranks[region.tested]))
        u = u.clip(np.nextafter(region.low, 1)[:, None], region.high[:, None])
        enough = sum(test(u) for test in region.optional) >= needed
        return np.all([enough, *(test(u) for test in region.required)], axis=0)


class _Tally:
    """Decides for one counted condition after another whether a draw meets it, and knows how many it still needs."""

    def __init__(self, widths: Floats, needed: int, odds: Odds, component: Ints, uniforms: Floats) -> None:
        self._widths, self._total, self._odds, self._uniforms = widths, needed, odds, uniforms
        (counted, count), self._next = uniforms.shape, 0
        self._component = component
        self.needed, self.log_chances = np.full(count, needed), np.zeros((count, len(odds.row)))
        features = np.empty((count, counted, odds.coefficients.shape[1]), np.float32)
        self.decisions = Decisions(features, *np.zeros((2, count, counted), bool))

    def decide(self, span: Span) -> Span:
        """The innovations to draw from, inside the condition's or on one side of them, with their probability."""
        place, self._next = self._next, self._next + 1
        widths, uniforms, mass = self._widths[place:], self._uniforms[place], np.exp(span.log_mass)
        is_done, is_forced = self.needed <= 0, self.needed >= len(widths)
        features = features_of(mass, widths, self.needed, self.needed < self._total)
        is_open = ~is_done & ~is_forced
        rows = np.flatnonzero(is_open)
        odds, chance = self._odds.of_meeting(place, features[rows], mass[rows]), is_forced.astype(float)
        chance[rows] = 1 - 1 / (1 + odds[np.arange(len(rows)), self._component[rows]].astype(float))
        met = (uniforms < chance) & ~is_done
        odds[met[rows]] = 1 / odds[met[rows]]  # now all are those against what was decided
        self.log_chances[rows] -= np.log(1 + odds)
        for record, values in zip(self.decisions, (features, met, is_open), strict=True):
            record[:, place] = values
        self.needed -= met

        below, above = ndtr(span.lower), ndtr(-span.upper)
        goes_below = np.isinf(span.upper) | ((1 - uniforms) * (below + above) < (1 - chance) * below)
        lower = np.where(met, span.lower, np.where(goes_below | is_done, -np.inf, span.upper))
        upper = np.where(met, span.upper, np.where(goes_below & ~is_done, span.lower, np.inf))
        log_mass = np.where(met, span.log_mass, np.log(below + above + 1e-300))
        return Span(lower, upper, np.where(is_done, 0.0, log_mass), span.unresolved & met)
