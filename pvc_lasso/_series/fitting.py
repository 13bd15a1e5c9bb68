"""From a table in time order to its filter: the scales, the seasons, the means, the variances and the shocks' laws.

Each is fitted in turn, given the others. Between rounds, a tied value is drawn within its interval (stochastic EM).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from pvc_lasso._frames.variables import Coding
from pvc_lasso._runtime.arrays import Bools, Floats, Ints
from pvc_lasso._runtime.limits import TOO_FEW_ROWS, U_MARGIN
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._series import means, scales, stability, variances
from pvc_lasso._series.recursion import Dynamics
from pvc_lasso._series.scales import KNOTS, Scale, Scores, Values
from pvc_lasso._series.seasons import Waves
from pvc_lasso._series.shocks import Shocks

#: A column leaves its own scale if its normal scores do better by so many standard errors.
_ERRORS_FOR_SCORES = 3.0
#: EM is slower the more a tie hides. A value that filled a whole column would add so many rounds.
_ROUNDS_FOR_TIES = 12
#: A missing value follows the best of so many other columns.
_PARTNERS = 8


class Filter(NamedTuple):
    """``seasons`` are the coefficients for `Waves.at`. ``choices`` name the kinds of mean and variance."""

    scales: list[Scale]
    seasons: Floats
    dynamics: Dynamics
    shocks: Shocks
    choices: tuple[str, str]


def fit_filter(table: Floats, coding: Coding, waves: Waves, cycle: int, seed: int, workers: Workers) -> Filter:
    """``table`` has the shape (columns, rows), with NaN in every row that the calendar has and the data lacks."""
    scores: list[Scale] = [Scores(*own, KNOTS) for own in zip(coding.margins, coding.columns, strict=True)]
    tied = max(np.ptp(ndtr(scale.ties()[:, :2]), axis=1).max(initial=0) for scale in scores)
    rounds = 1 + bool(np.isnan(table).any()) + int(_ROUNDS_FOR_TIES * tied)
    with workers.bar("Filtering", rounds + 1) as advance:
        fit = _pilot(table, coding, scores, lambda own: _Fit(table, own, waves, cycle, seed, workers))
        for done in range(rounds):
            advance()
            fit.improve(choose=done in (0, rounds // 2), last=done == rounds - 1)
    found = fit.filter
    if found.choices == ("constant", "constant") and not found.seasons[:, 1:].any():
        d = len(table)  # the margins and the vine alone
        return Filter(scores, np.zeros_like(found.seasons), Dynamics.none(d), Shocks.normal(d), found.choices)
    return found


def _pilot(table: Floats, coding: Coding, scores: list[Scale], start: Callable[[list[Scale]], "_Fit"]) -> "_Fit":
    """A first fit, with each column on its own scale if it can be and its scores do not clearly predict it better."""
    own = [Values.of(*column) for column in zip(table, coding.margins, coding.columns, strict=True)]
    on_scores = start(scores)
    if not any(own):
        return on_scores
    on_values = start(chosen := [values or other for values, other in zip(own, scores, strict=True)])
    gains = on_values.log_densities() - on_scores.log_densities()
    for j in np.flatnonzero([values is not None for values in own]):
        rows = on_values.counted[:, j]
        gain = gains[rows, j] + _log_slopes(on_scores.values[rows, j], on_values.values[rows, j])
        if gain.mean() < -_ERRORS_FOR_SCORES * gain.std() / np.sqrt(len(gain)):
            chosen = [*chosen[:j], scores[j], *chosen[j + 1 :]]
    return on_values if chosen is on_values.filter.scales else start(chosen)


def _log_slopes(scores: Floats, values: Floats) -> Floats:
    """Of the values against the scores, over pieces so long that the margin's own noise does not count as skill."""
    order = np.argsort(scores)
    places = (ndtr(np.r_[-9, np.linspace(-2.5, 2.5, 11), 9]) * (len(order) - 1)).round().astype(int)
    knots, firsts = np.unique(scores[order[places]], return_index=True)
    if len(knots) < 2:
        return np.zeros(len(scores))
    slopes = np.diff(values[order[places[firsts]]]) / np.diff(knots)
    return np.asarray(np.log(slopes.clip(1e-12))[np.searchsorted(knots[1:-1], scores)])


def after_known(known: Bools) -> Bools:
    """The cells to learn from. A value after a gap is more than one step's shock, unless few others exist."""
    follows = known & np.vstack([np.zeros_like(known[:1]), known[:-1]])
    return np.where(follows.sum(axis=0) > np.maximum(known.sum(axis=0) / 4, TOO_FEW_ROWS), follows, known)


class _Fit:
    """The current ``filter``, with the ``means`` and ``scales`` that it gives the rows."""

    def __init__(self, table: Floats, own: list[Scale], waves: Waves, cycle: int, seed: int, workers: Workers) -> None:
        self._waves, self._rng, self._workers = waves, np.random.default_rng(seed), workers
        self._low, self._high, self.values = scales.read(own, table)
        self._known, d = ~np.isnan(self.values), len(own)
        self.counted = after_known(self._known)
        self._centres = waves.fit(self.values, self._known)
        seasons = np.array([self._centres, self._centres, np.zeros_like(self._centres)])
        self.filter = Filter(own, seasons, Dynamics.none(d, cycle), Shocks.normal(d), ("", ""))
        self._choices = means.PILOT, variances.PILOT
        self._run()
        self.improve(choose=False)

    def _run(self) -> None:
        dynamics = self.filter.dynamics
        self.means, self.scales = dynamics.filter(self.values, self._waves.at(self.filter.seasons), dynamics.calm())

    def log_densities(self) -> Floats:
        return self.filter.shocks.log_densities((self.values - self.means) / self.scales) - np.log(self.scales)

    def _drawn(self, shares: Floats) -> Floats:
        """The values, with each tied one at this share of the way through its interval's probability."""
        if not (tied := self._high > self._low).any():
            return self.values
        law = self.filter.shocks
        below, upto = (ndtr(law.scores((end - self.means) / self.scales)) for end in (self._low, self._high))
        drawn = law.at(ndtri((below + shares * (upto - below)).clip(U_MARGIN, 1 - U_MARGIN)))
        return np.where(tied, (self.means + self.scales * drawn).clip(self._low, self._high), self.values)

    def _filled(self) -> Floats:
        """The values as the recursion counts them."""
        shocks, dynamics = (self.values - self.means) / self.scales, self.filter.dynamics
        filled = shocks
        for partner, link in zip(dynamics.partners.T, dynamics.links.T, strict=True):
            filled = np.where(np.isnan(filled), link * shocks[:, partner], filled)
        return self.means + self.scales * np.nan_to_num(filled)

    def improve(self, *, choose: bool, last: bool = False) -> None:
        waves, counted, (mean, variance) = self._waves, self.counted, self._choices
        shares = self._rng.random(self.values.shape)
        drawn = self._drawn(shares)
        expected = (drawn + self._drawn(1 - shares)) / 2  # a mean needs no noise
        levels = waves.fit(expected, self._known)
        level, anomalies = waves.design @ levels, self._filled() - waves.design @ self._centres

        precisions, cycle = counted / self.scales**2, self.filter.dynamics.cycle
        regressions = means.Regressions(anomalies, expected - level, precisions, cycle, self._workers)
        mean = regressions.choose() if choose else mean
        dynamics, predicted = regressions.fit(mean, self.filter.dynamics)

        if last and mean != means.NONE:
            damping = stability.damping(dynamics, anomalies, predicted, counted, (self._high > self._low).any(axis=0))
            slopes = (1 - damping).repeat(np.diff(dynamics.starts)) * dynamics.slopes
            dynamics, predicted = dynamics._replace(slopes=slopes), (1 - damping) * predicted

        spreads = waves.fit_spreads(drawn - level - predicted, counted)
        seen, residuals = ((own - level - predicted) / np.exp(waves.design @ spreads) for own in (self.values, drawn))
        weights, variance = variances.fit(seen, residuals, counted, None if choose else variance)

        partners, links = _partners(np.where(counted, seen, 0.0), counted)
        dynamics = dynamics._replace(weights=weights, partners=partners, links=links)
        seasons = np.array([levels, self._centres, spreads])
        self._choices, names = (mean, variance), (means.NAMES[mean], variances.NAMES[variance])
        self.filter = self.filter._replace(seasons=seasons, dynamics=dynamics, choices=names)
        self._run()
        law = Shocks.fit((drawn - self.means) / self.scales, counted)
        dynamics = dynamics._replace(weights=variances.stationary(weights, law.feeds()))
        self.filter = self.filter._replace(dynamics=dynamics, shocks=law)


def _partners(residuals: Floats, counted: Bools) -> tuple[Ints, Floats]:
    """For each column, those that are most correlated with it over their common rows, and these correlations."""
    squares = (residuals**2).T @ counted + 1.0
    corr = residuals.T @ residuals / np.sqrt(squares * squares.T)
    np.fill_diagonal(corr, 0.0)
    partners = np.ascontiguousarray(np.argsort(-np.abs(corr), axis=1, kind="stable")[:, :_PARTNERS])
    return partners, np.take_along_axis(corr, partners, axis=1)
