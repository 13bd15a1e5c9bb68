"""Choose a copula for each of the edges of a tree, and write the variables that the next tree needs."""

import numpy as np
import pyvinecopulib as pv

from pvc_lasso._pairs.applying import evaluate, hosted
from pvc_lasso._pairs.families import BASIC, COMPOUND, FAMILIES
from pvc_lasso._pairs.fitting import concordance, nonparametric, screen
from pvc_lasso._pairs.fitting.briefing import HINT
from pvc_lasso._pairs.fitting.continuous import choose
from pvc_lasso._pairs.fitting.general import challenge
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._pairs.pair import PAIR, Fits, taus_of, to_bicop
from pvc_lasso._pairs.slots import Scores
from pvc_lasso._runtime.arrays import Bools, Floats, Records
from pvc_lasso._runtime.limits import TOO_FEW_ROWS
from pvc_lasso._runtime.workers import Workers

#: An edge is fitted when its moment statistic reaches this share of one parameter's penalty.
SCREEN_SHARE = 0.6
#: That share without effort.
HASTY_SCREEN_SHARE = 1.0
#: Edges times rows in one task. The most takes some milliseconds, and the least is just worth a thread.
_FIT_CELLS, _SCREEN_CELLS = (100_000, 3_000), (8_000_000, 100_000)
#: About how many times as long an edge with a discrete variable takes.
_STEP_COST = 12
_HOST_EXACT_TO = np.array([np.inf, *(family.host_exact_to for family in FAMILIES)])


def fit_edges(scores: Scores, edges: Records, options: PairOptions, tree: int, workers: Workers) -> Fits:
    """An edge's result depends on nothing but its own inputs, so on neither the batches nor the workers."""
    fits = Fits(np.zeros(len(edges), PAIR), {})
    if not len(edges):
        return fits
    rows = len(scores.weights) * (1 if scores.is_continuous(edges).all() else _STEP_COST)
    parts = workers.split(len(edges), *(cells // rows for cells in _SCREEN_CELLS))
    looks = np.concatenate(workers.map(look, [(scores, edges[part], options) for part in parts]))
    live = np.flatnonzero(deserves_fit(looks, options, tree))
    count = len(workers.split(len(live), *(cells // (rows * options.cost) for cells in _FIT_CELLS)))
    live = live[looks["evidence"][live].argsort()]  # dealt out in turn, these make batches of equal work
    batches = [live[start::count] for start in range(count)]
    if workers.remote:
        tasks = [(*scores.part(edges[batch]), looks[batch], options, tree) for batch in batches]
        results = []
        for batch, (result, values) in zip(batches, workers.send(_fit_away, tasks), strict=True):
            scores.values[scores.written(edges[batch])] = values
            results.append(result)
    else:
        results = workers.map(_fit, [(scores, edges[batch], looks[batch], options, tree) for batch in batches])
    for batch, result in zip(batches, results, strict=True):
        fits.pairs[batch] = result.pairs
        fits.hosted.update((int(batch[index]), bicop) for index, bicop in result.hosted.items())
    return fits


def deserves_fit(looks: Records, options: PairOptions, tree: int = 0) -> Bools:
    share = HASTY_SCREEN_SHARE if options.hasty else SCREEN_SHARE
    promising = options.follows_host | (looks["evidence"] > share * ((options.penalty or 0) + 2 * options.entry(tree)))
    return (looks["rows"] > TOO_FEW_ROWS) & promising


def is_concordant(taus: Floats, looks: Records, options: PairOptions) -> Bools:
    """Whether Kendall's τ reaches the threshold and passes the test, if there are any."""
    live = np.abs(taus) >= options.threshold
    if options.indep_test:
        live &= concordance.rejects_independence(taus, looks["effective_rows"], options.indep_test)
    return live


def look(scores: Scores, edges: Records, options: PairOptions) -> Records:
    looks = screen.look_at(*scores.as_continuous(edges), scores.weights)
    if options.has_shapes and not options.follows_host:
        looks["evidence"] = np.maximum(looks["evidence"], nonparametric.evidence(scores, edges))
    return looks


def _fit_away(scores: Scores, edges: Records, looks: Records, options: PairOptions, tree: int) -> tuple[Fits, Floats]:
    return _fit(scores, edges, looks, options, tree), scores.values[scores.written(edges)]


def _hints(scores: Scores, edges: Records, looks: Records, options: PairOptions, tree: int) -> Records:
    hints = np.zeros(len(edges), HINT)
    hints["per_parameter"], hints["entry"] = options.prices(looks["effective_rows"], tree)
    hints["rows"], hints["inflation"] = looks["effective_rows"], looks["rows"] / looks["effective_rows"]
    continuous = scores.is_continuous(edges)
    if options.follows_host or options.tests_tau or options.parametric_method == "itau":
        hints["tau"] = taus = concordance.kendall_tau(scores.values, edges, scores.weights)
        if options.follows_host and options.preselect_families:
            hints["asymmetry"] = concordance.tail_asymmetry(scores.values, edges, scores.weights, taus)
    else:
        latent = np.where(continuous, looks["correlation"], (looks["correlation"] / looks["spreads"]).clip(-0.9, 0.9))
        hints["tau"] = 2 / np.pi * np.arcsin(latent)
    if options.trusts_moments:
        trusted = ((hints["tau"] > 0) == (looks["correlation"] > 0)) & continuous
        hints["asymmetry"], hints["light_tails"] = looks["asymmetry"] * trusted, looks["light_tails"] * trusted
    return hints


def _fit(scores: Scores, edges: Records, looks: Records, options: PairOptions, tree: int) -> Fits:
    fits = choose_edges(scores, edges, looks, options, tree)
    write_results(scores, edges, fits)
    if options.may_be_independent:  # with the digits that the host keeps, a copula on tiny steps can lose all it gained
        fits.pairs[(fits.pairs["loglik"] < 0) & is_inexact(fits.pairs)] = 0
    return fits


def choose_edges(
    scores: Scores, edges: Records, looks: Records, options: PairOptions, tree: int, targets: Records | None = None
) -> Fits:
    """A family's log-likelihood counts from that of the edge's target. Where none pays, the edge gets independence."""
    hints, fits = _hints(scores, edges, looks, options, tree), Fits(np.zeros(len(edges), PAIR), {})
    targets = np.zeros(len(edges), PAIR) if targets is None else targets
    hints["entry"] += targets["loglik"]
    live, continuous = is_concordant(hints["tau"], looks, options), scores.is_continuous(edges)
    smooth, stepped = live & continuous, live & ~continuous
    fits.pairs[smooth] = choose(scores.values, edges[smooth], scores.weights, hints[smooth], options)
    fits.pairs[stepped] = challenge(scores, edges[stepped], fits.pairs[stepped], hints[stepped], options, BASIC)
    if any(family.name in options.families for family in COMPOUND):
        _try_compound(scores, edges, fits.pairs, live, hints, options)
    if options.has_shapes:
        nonparametric.challenge(scores, edges, fits, targets, np.flatnonzero(live), hints, options)
    return fits


def _try_compound(
    scores: Scores, edges: Records, pairs: Records, live: Bools, hints: Records, options: PairOptions
) -> None:
    """They start at the τ of the best basic family. A winner must still win with the digits that the host keeps."""
    basic, hints = pairs.copy(), hints.copy()
    agrees = (taus := taus_of(basic)) * hints["tau"] > 0
    hints["tau"][agrees] = taus[agrees]
    pairs[live] = challenge(scores, edges[live], pairs[live], hints[live], options, COMPOUND)
    for index in np.flatnonzero(is_inexact(pairs) & (pairs["family"] != basic["family"])).tolist():
        edge, pair, held = edges[index].copy(), pairs[index], basic[index]
        edge["first_out"] = edge["second_out"] = -1
        densities = hosted.forward(scores, edge, _as_hosted(scores, edge, pair))
        gain = hosted.loglik(densities, scores.weights) - held["loglik"]
        whole = np.count_nonzero(np.isfinite(densities) * scores.weights) == pair["nobs"]
        if not (whole and gain > hints["per_parameter"][index] * (pair["npars"] - held["npars"])):
            pairs[index] = held if held["family"] or options.may_be_independent else pair


def is_inexact(pairs: Records) -> Bools:
    """Where the host may lose digits."""
    return (pairs["family"] > 0) & (np.abs(pairs["parameters"][:, 0]) > _HOST_EXACT_TO[pairs["family"]])


def _as_hosted(scores: Scores, edge: np.void, pair: np.void) -> pv.Bicop:
    bicop = to_bicop(pair)
    bicop.var_types = hosted.var_types(scores, edge)
    return bicop


def write_results(scores: Scores, edges: Records, fits: Fits, *, rescore: bool = False) -> Floats:
    """Returns the rows' sums of log-densities. ``rescore`` is for pairs whose log-likelihood is not known yet.

    The host will evaluate the model, so where it loses digits its values are used too.
    """
    pairs, total = fits.pairs, np.zeros(len(scores.weights))
    ours, continuous = pairs["family"] > 0, scores.is_continuous(edges)
    by_host = is_inexact(pairs)
    for index, bicop in fits.hosted.items():
        total += hosted.forward(scores, edges[index], bicop)
    if rescore or not continuous.all():  # on steps, a fit's own log-likelihood has penalties
        own = np.flatnonzero(ours & ~by_host)
        result = evaluate.scored(scores, edges[own], pairs[own])
        pairs["loglik"][own] = np.where(continuous[own] & (not rescore), pairs["loglik"][own], result.logliks)
        total, by_host[own] = total + result.densities, result.doubtful
    else:
        total += evaluate.forward(scores, edges[ours & ~by_host], pairs[ours & ~by_host])
    for index in np.flatnonzero(by_host).tolist():
        densities = hosted.forward(scores, edges[index], _as_hosted(scores, edges[index], pairs[index]))
        pairs["loglik"][index] = hosted.loglik(densities, scores.weights)
        total += densities if is_inexact(pairs[index : index + 1]).item() else 0.0
    if rescore:
        pairs["nobs"][ours] = np.count_nonzero(scores.weights)
    return total
