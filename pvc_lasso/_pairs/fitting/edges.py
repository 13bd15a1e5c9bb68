"""Choose a copula for each of the edges of a tree, and write the variables that the next tree needs."""

import numpy as np
import pyvinecopulib as pv

from pvc_lasso._pairs.applying import evaluate, hosted
from pvc_lasso._pairs.families import BASIC, COMPOUND, FAMILIES
from pvc_lasso._pairs.fitting import concordance, nonparametric, screen
from pvc_lasso._pairs.fitting.continuous import BINNED_FROM_ROWS, choose
from pvc_lasso._pairs.fitting.general import improve_pairs
from pvc_lasso._pairs.fitting.tasks import new_tasks
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._pairs.pair import PAIR, Fits, taus_of, to_bicop
from pvc_lasso._pairs.slots import Scores
from pvc_lasso._runtime.arrays import Bools, Floats, Records
from pvc_lasso._runtime.limits import TOO_FEW_ROWS
from pvc_lasso._runtime.workers import Workers

#: Edges times rows in one task. The most takes some milliseconds, and the least is just worth a thread.
_FIT_CELLS, _SCREEN_CELLS = (400_000, 25_000), (8_000_000, 400_000)
#: About how many times as long an edge with a discrete variable takes.
_DISCRETE_COST = 12
_HOST_EXACT_TO = np.array([np.inf, *(family.host_exact_to for family in FAMILIES)])


def fit_edges(scores: Scores, edges: Records, options: PairOptions, tree: int, workers: Workers) -> Fits:
    """An edge's result depends on nothing but its own inputs, so on neither the batches nor the workers."""
    fits = Fits(np.zeros(len(edges), PAIR), {})
    if not len(edges):
        return fits
    rows = len(scores.weights) * (1 if scores.is_continuous(edges).all() else _DISCRETE_COST)
    parts = workers.split(len(edges), *(cells // rows for cells in _SCREEN_CELLS))
    summaries = np.concatenate(workers.map(summarise_edges, [(scores, edges[part], options) for part in parts]))
    live = np.flatnonzero(deserves_fit(summaries, options, tree))
    if not len(live):
        return fits
    count = len(workers.split(len(live), *(cells // (rows * options.cost) for cells in _FIT_CELLS)))
    live = live[summaries["evidence"][live].argsort()]  # dealt out in turn, these make batches of equal work
    batches = [live[start::count] for start in range(count)]
    if workers.remote:
        jobs = [(*scores.part(edges[batch]), summaries[batch], options, tree) for batch in batches]
        results = []
        for batch, (result, values) in zip(batches, workers.send(_fit_away, jobs), strict=True):
            scores.values[scores.written(edges[batch])] = values
            results.append(result)
    else:
        results = workers.map(_fit, [(scores, edges[batch], summaries[batch], options, tree) for batch in batches])
    for batch, result in zip(batches, results, strict=True):
        fits.pairs[batch] = result.pairs
        fits.hosted.update((int(batch[index]), bicop) for index, bicop in result.hosted.items())
    return fits


def deserves_fit(summaries: Records, options: PairOptions, tree: int = 0) -> Bools:
    penalty = (options.penalty or 0) + 2 * options.edge_penalty(tree)
    promising = options.follows_host | (summaries["evidence"] > screen.PASSING_SHARE * penalty)
    return (summaries["rows"] > TOO_FEW_ROWS) & promising


def passes_tau_tests(taus: Floats, summaries: Records, options: PairOptions) -> Bools:
    """Whether Kendall's τ reaches the threshold and passes the test, if there are any."""
    live = np.abs(taus) >= options.threshold
    if options.indep_test:
        live &= concordance.rejects_independence(taus, summaries["effective_rows"], options.indep_test)
    return live


def summarise_edges(scores: Scores, edges: Records, options: PairOptions) -> Records:
    summaries = screen.summarise(*scores.as_continuous(edges), scores.weights)
    if options.allows_tll and not options.follows_host:
        summaries["evidence"] = np.maximum(summaries["evidence"], nonparametric.evidence(scores, edges))
    return summaries


def _fit_away(
    scores: Scores, edges: Records, summaries: Records, options: PairOptions, tree: int
) -> tuple[Fits, Floats]:
    return _fit(scores, edges, summaries, options, tree), scores.values[scores.written(edges)]


def _tasks(scores: Scores, edges: Records, summaries: Records, options: PairOptions, tree: int) -> Records:
    tasks = new_tasks(len(edges), options)
    tasks["parameter_penalty"], tasks["edge_penalty"] = options.penalties(summaries["effective_rows"], tree)
    tasks["rows"], tasks["effective_rows"] = summaries["rows"], summaries["effective_rows"]
    continuous = scores.is_continuous(edges)
    if options.follows_host or options.tests_tau or options.parametric_method == "itau":
        tasks["tau"] = taus = concordance.kendall_tau(scores.values, edges, scores.weights)
        if options.follows_host and options.preselect_families:
            tasks["asymmetry"] = concordance.tail_asymmetry(scores.values, edges, scores.weights, taus)
    else:
        latent = np.where(
            continuous, summaries["correlation"], (summaries["correlation"] / summaries["spreads"]).clip(-0.9, 0.9)
        )
        tasks["tau"] = 2 / np.pi * np.arcsin(latent)
    return tasks


def _fit(scores: Scores, edges: Records, summaries: Records, options: PairOptions, tree: int) -> Fits:
    fits = choose_edges(scores, edges, summaries, options, tree)
    write_results(scores, edges, fits)
    if options.may_be_independent:  # with the digits that the host keeps, a copula on rare levels can lose its gain
        fits.pairs[(fits.pairs["loglik"] < 0) & is_inexact(fits.pairs)] = 0
    return fits


def choose_edges(
    scores: Scores, edges: Records, summaries: Records, options: PairOptions, tree: int, targets: Records | None = None
) -> Fits:
    """A family's log-likelihood counts from that of the edge's target. Where none pays, the edge gets independence."""
    tasks, fits = _tasks(scores, edges, summaries, options, tree), Fits(np.zeros(len(edges), PAIR), {})
    has_rivals = targets is not None or not options.is_basic
    targets = np.zeros(len(edges), PAIR) if targets is None else targets
    tasks["edge_penalty"] += targets["loglik"]
    live, is_continuous = passes_tau_tests(tasks["tau"], summaries, options), scores.is_continuous(edges)
    continuous, discrete = live & is_continuous, live & ~is_continuous
    fits.pairs[continuous] = choose(scores.values, edges[continuous], scores.weights, tasks[continuous], options)
    if has_rivals and not options.follows_host:
        _rescore(scores, edges, fits.pairs, tasks)
    if discrete.any():
        pairs = fits.pairs[discrete]
        fits.pairs[discrete] = improve_pairs(scores, edges[discrete], pairs, tasks[discrete], options, BASIC)
    if any(family.name in options.families for family in COMPOUND):
        _try_compound(scores, edges, fits.pairs, live, tasks, options)
    if options.allows_tll:
        nonparametric.improve_pairs(scores, edges, fits, targets, np.flatnonzero(live), tasks, options)
    return fits


def _rescore(scores: Scores, edges: Records, pairs: Records, tasks: Records) -> None:
    """A log-likelihood from binned rows is a little too high to be compared with one from all rows."""
    fitted = np.flatnonzero(pairs["family"])
    if not len(fitted) or len(scores.weights) < BINNED_FROM_ROWS:
        return
    inputs = edges[fitted]
    inputs["first_out"] = inputs["second_out"] = -1
    pairs["loglik"][fitted] = evaluate.scored(scores, inputs, pairs[fitted]).logliks
    pairs[pairs["loglik"] <= tasks["edge_penalty"] + tasks["parameter_penalty"] * pairs["npars"]] = 0


def _try_compound(
    scores: Scores, edges: Records, pairs: Records, live: Bools, tasks: Records, options: PairOptions
) -> None:
    """They start at the τ of the best basic family. A winner must still win with the digits that the host keeps."""
    basic, tasks = pairs.copy(), tasks.copy()
    agrees = (taus := taus_of(basic)) * tasks["tau"] > 0
    tasks["tau"][agrees] = taus[agrees]
    pairs[live] = improve_pairs(scores, edges[live], pairs[live], tasks[live], options, COMPOUND)
    for index in np.flatnonzero(is_inexact(pairs) & (pairs["family"] != basic["family"])).tolist():
        edge, pair, held = edges[index].copy(), pairs[index], basic[index]
        edge["first_out"] = edge["second_out"] = -1
        densities = hosted.forward(scores, edge, _as_hosted(scores, edge, pair))
        gain = hosted.loglik(densities, scores.weights) - held["loglik"]
        whole = np.count_nonzero(np.isfinite(densities) * scores.weights) == pair["nobs"]
        if not (whole and gain > tasks["parameter_penalty"][index] * (pair["npars"] - held["npars"])):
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
    ours, by_host = pairs["family"] > 0, is_inexact(pairs)
    for index, bicop in fits.hosted.items():
        total += np.nan_to_num(hosted.forward(scores, edges[index], bicop))
    own = np.flatnonzero(ours & ~by_host)
    result = evaluate.scored(scores, edges[own], pairs[own])
    pairs["loglik"][own], by_host[own] = result.logliks, result.doubtful
    total += result.densities
    for index in np.flatnonzero(by_host).tolist():
        densities = hosted.forward(scores, edges[index], _as_hosted(scores, edges[index], pairs[index]))
        pairs["loglik"][index] = hosted.loglik(densities, scores.weights)
        total += np.nan_to_num(densities) if is_inexact(pairs[index : index + 1]).item() else 0.0
    if rescore:
        pairs["nobs"][ours] = np.count_nonzero(scores.weights)
    return total
