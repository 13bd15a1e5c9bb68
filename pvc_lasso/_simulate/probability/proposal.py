"""What importance sampling draws from: a mixture whose components have a normal distribution and odds each.

A component stands for one way in which the event can come about. A way that the proposal misses is the one fault that
the error cannot show. So a part of the draws always goes to the search for others.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvc_lasso._runtime.arrays import Bools, Floats, Ints
from pvc_lasso._simulate.probability import normals
from pvc_lasso._simulate.probability.integrand import Integrand
from pvc_lasso._simulate.probability.normals import Normal, effective_size
from pvc_lasso._simulate.probability.odds import BLIND, LATE, MAX_GROUPS, Decisions, Odds, regression

#: The proposal is fitted to at most this many draws, which bounds the memory.
KEPT = 8192
#: Each component has a wide twin with this share of its draws, which keeps the weights' variance finite.
_WIDE_SHARE = 0.2
#: The first component is standard normal but for one coordinate, chosen at random, which has this scale. With tail
#: dependence, any one extreme variable can bring an event about.
_FAR_SCALE, _FAR_SHARE = 4.0, 0.1
#: So many of the heaviest draws get a component each, with this share, if they stand out. They may be a new mode's.
_OUTLIERS, _OUTLIER_SHARE = 4, 0.04
#: This share of the fit is spread evenly over the counted conditions, so that each goes on looking for its best way.
_EVEN_SHARE = 0.3
#: The fit for one such condition takes at least this many effective draws.
_GROUP_SIZE = 40
#: With counted conditions, this share of the draws starts late.
_LATE_SHARE = 0.3
#: The odds' coefficients: two for exploring, those for the wide twins, and those for the fitted components.
_LATE_ROW, _BLIND_ROW, _HALFWAY_ROW, _FITTED_ROW = range(4)


class Draws(NamedTuple):
    """Weighted draws. The last three fields are their `Decisions`."""

    x: Floats
    log_weight: Floats
    features: NDArray[np.float32]
    met: Bools
    was_open: Bools

    @classmethod
    def thinned(cls, parts: Sequence["Draws"], rng: np.random.Generator) -> "Draws":
        """At most `KEPT`, by priority sampling: each group's heavy ones stay, and light ones stand in for others."""
        draws = cls(*map(np.concatenate, zip(*parts, strict=True)))
        _, log_total = draws.groups()
        priority = draws.log_weight - log_total + rng.standard_exponential(len(log_total))
        bar = np.partition(priority, -KEPT - 1)[-KEPT - 1] if len(priority) > KEPT else -np.inf
        draws = draws._replace(log_weight=np.maximum(draws.log_weight, bar + log_total))
        return cls._make(field[priority > bar] for field in draws)

    def groups(self) -> tuple[Ints, Floats]:
        """For each draw, the least likely of the counted conditions that it meets, and that one's total log-weight."""
        meets = np.column_stack([self.met, np.ones(len(self.met), bool)])
        largest = max(self.log_weight.max(initial=-np.inf), -1e300)
        totals = np.exp(self.log_weight - largest) @ meets + 1e-300
        group = np.where(meets, totals, np.inf).argmin(axis=1)
        return group, largest + np.log(totals[group])


class Proposal(NamedTuple):
    components: list[Normal]
    odds: Odds
    shares: Floats

    @classmethod
    def initial(cls, dim: int, counted: int) -> "Proposal":
        """A third of it is wide, to reach modes far in the tails."""
        components = [Normal.diagonal(np.zeros(dim), scale) for scale in (1.0, 1.0, 1 + 2 / max(dim, 1) ** 0.5)]
        odds = Odds(np.array([LATE, BLIND]), np.array([_BLIND_ROW, _LATE_ROW, _BLIND_ROW]), np.zeros((3, counted)))
        return cls(components, odds, np.full(3, 1 / 3))

    @classmethod
    def fitted(cls, draws: Draws, size: float) -> "Proposal":
        """Where the draws are fewer in effect than ``size``, it moves only a part of the way towards them."""
        (_, dim), counted = draws.x.shape, draws.met.shape[1]
        memberships = normals.clustered(draws.x, draws.met, _weights_by_group(draws, size))
        fitted, weights = normals.fitted(draws.x, memberships), memberships.sum(axis=0)
        coefficients, offsets = regression(
            Decisions(*draws[2:]), weights * effective_size(weights), memberships.argmax(axis=0), len(fitted)
        )
        # A small mode gets more than its share, which is known least well.
        shares = memberships.sum(axis=1) ** 0.8
        shares /= shares.sum()

        parts = [(Normal.diagonal(np.zeros(dim), 1.0), _BLIND_ROW, np.zeros(counted), _FAR_SHARE)]
        if counted:
            # Halfway between the plain and the fitted coordinates, and wide enough to reach both.
            half = weights @ draws.x / 2
            between = Normal.diagonal(half, 1.0)._replace(scale=np.sqrt(1 + half**2 / 2))
            parts.append((between, _LATE_ROW, np.zeros(counted), _LATE_SHARE))
        for normal, own_offsets, share in zip(fitted, offsets, shares, strict=True):
            parts.append((normal, _FITTED_ROW, own_offsets, (1 - _WIDE_SHARE) * share))
            parts.append((normal.widened(), _HALFWAY_ROW, own_offsets / 4, _WIDE_SHARE * share))
        heaviest = np.argsort(-draws.log_weight)[:_OUTLIERS]
        parts_of_all = np.exp(draws.log_weight[heaviest] - np.logaddexp.reduce(draws.log_weight))
        for draw in heaviest[parts_of_all > 4 / size]:
            same_conditions = np.where(draws.met[draw], 4.0, -2.0)
            parts.append((Normal.around(draws.x[draw]), _BLIND_ROW, same_conditions, _OUTLIER_SHARE))
        components, rows, all_offsets, all_shares = zip(*parts, strict=True)
        odds = Odds(np.vstack([LATE, np.linspace(BLIND, coefficients, 3)]), np.array(rows), np.array(all_offsets))
        return cls(list(components), odds, np.array(all_shares) / sum(all_shares))

    def draw(self, integrand: Integrand, count: int, rng: np.random.Generator) -> tuple[Draws, Bools]:
        """With the draws in which a pair copula had to clip."""
        sizes = rng.multinomial(count, self.shares)
        x = np.vstack([normal.draw(size, rng) for normal, size in zip(self.components, sizes, strict=True)])
        if integrand.dim:
            x[np.arange(sizes[0]), rng.integers(integrand.dim, size=sizes[0])] *= _FAR_SCALE
        weighed = integrand.weigh(x, self.odds, np.arange(len(sizes)).repeat(sizes), rng)
        logs = normals.log_ratios(x, self.components) + weighed.log_chances + np.log(self.shares)[:, None]
        if integrand.dim:
            logs[0] += np.log(np.exp(np.minimum(x**2 * (1 - _FAR_SCALE**-2) / 2, 700)).mean(axis=1) / _FAR_SCALE)
        largest = logs.max(axis=0)
        log_proposal = largest + np.log(np.exp(logs - largest).sum(axis=0))
        return Draws(x, weighed.log_weight - log_proposal, *weighed.decisions), weighed.clipped


def _weights_by_group(draws: Draws, size: float) -> Floats:
    """Shape (groups, draws), with a sum of 1. Each group is tempered by itself, so that none is lost on the way."""
    group, overall = draws.groups()[0], _tempered(draws.log_weight, size)
    group = group * MAX_GROUPS // max(draws.met.shape[1], MAX_GROUPS)
    members = group == np.unique(group)[:, None]
    weights = np.zeros(members.shape)
    for own, is_member in zip(weights, members, strict=True):
        share = (1 - _EVEN_SHARE) * overall[is_member].sum() + _EVEN_SHARE / len(members)
        own[is_member] = share * _tempered(draws.log_weight[is_member], max(share * size, _GROUP_SIZE))
    return weights


def _tempered(log_weight: Floats, size: float) -> Floats:
    """The weights to the largest power up to 1 that leaves this effective size, or half of the draws. They sum to 1."""
    log_weight, size = log_weight - log_weight.max(), min(size, len(log_weight) / 2)
    low, high = -20.0, 0.0
    if effective_size(np.exp(log_weight)) < size:
        for _ in range(12):
            middle = (low + high) / 2
            low, high = (low, middle) if effective_size(np.exp(np.exp(middle) * log_weight)) < size else (middle, high)
    weights = np.exp(np.exp(high) * log_weight)
    return weights / weights.sum()
