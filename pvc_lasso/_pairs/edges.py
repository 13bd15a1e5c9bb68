"""Choose a copula for each of the edges of a tree, and write the variables that the next tree needs."""

import numpy as np
import pyvinecopulib as pv

from pvc_lasso._base.arrays import Bools, Floats, Records
from pvc_lasso._base.limits import TOO_FEW_ROWS
from pvc_lasso._base.tuning import SCREEN_SHARE, SKEW_CLEAR, TAILS_CLEAR, WEAK_CORRELATION
from pvc_lasso._base.workers import Workers
from pvc_lasso._compiled.normal import to_scores, to_uniform
from pvc_lasso._pairs import concordance, evaluate, hosted, screen
from pvc_lasso._pairs.choose import HINT, choose
from pvc_lasso._pairs.families import FAMILIES
from pvc_lasso._pairs.pair import CODES, EDGE, HOSTED, PAIR, Fits, to_bicop
from pvc_lasso._pairs.rules import Rules
from pvc_lasso._pairs.scores import Scores

#: Edges times rows in one task. The most takes some milliseconds, and the least is just worth a thread.
_FIT_CELLS, _SCREEN_CELLS = (100_000, 3_000), (8_000_000, 400_000)
_HOST_EXACT_TO = np.array([np.inf, *(family.host_exact_to for family in FAMILIES)])


def fit_edges(scores: Scores, edges: Records, rules: Rules, tree: int, workers: Workers) -> Fits:
    """An edge's result depends on nothing but its own inputs, so on neither the batches nor the workers."""
    fits, rows = Fits(np.zeros(len(edges), PAIR), {}), len(scores.weights)
    if not len(edges):
        return fits
    parts = workers.split(len(edges), *(cells // rows for cells in _SCREEN_CELLS))
    looks = np.concatenate(workers.map(_look, [(scores, edges[part]) for part in parts]))
    live, compiled = deserves_fit(looks, rules), scores.is_continuous(edges) & rules.all_compiled
    fast, slow = np.flatnonzero(live & compiled), np.flatnonzero(live & ~compiled)
    count = len(workers.split(len(fast), *(cells // rows for cells in _FIT_CELLS)))
    fast = fast[looks["evidence"][fast].argsort()]  # dealt out in turn, these make batches of equal work
    batches = [*slow[:, None], *(fast[start::count] for start in range(count))]
    if workers.remote:
        tasks = [(*scores.part(edges[batch]), looks[batch], rules, tree) for batch in batches]
        results = []
        for batch, (result, values) in zip(batches, workers.send(_fit_away, tasks), strict=True):
            scores.values[scores.written(edges[batch])] = values
            results.append(result)
    else:
        results = workers.map(_fit, [(scores, edges[batch], looks[batch], rules, tree) for batch in batches])
    for batch, result in zip(batches, results, strict=True):
        fits.pairs[batch] = result.pairs
        fits.hosted.update((int(batch[index]), bicop) for index, bicop in result.hosted.items())
    return fits


def deserves_fit(looks: Records, rules: Rules) -> Bools:
    promising = rules.follows_host | (looks["evidence"] > SCREEN_SHARE * (rules.charge or 0))
    return (looks["rows"] > TOO_FEW_ROWS) & promising


def _as_continuous(scores: Scores, edges: Records) -> tuple[Floats, Records]:
    """A discrete value stands at the middle of its step."""
    if scores.is_continuous(edges).all():
        return scores.values, edges
    slots, places = np.unique([edges["first"], edges["second"]], return_inverse=True)
    values, discrete = scores.values[slots], scores.is_discrete(slots)
    values[discrete] = to_scores(
        (to_uniform(values[discrete]) + to_uniform(scores.values[scores.left[slots[discrete]]])) / 2
    )
    renamed = np.zeros(len(edges), EDGE)
    renamed["first"], renamed["second"] = places.reshape(2, -1)
    return values, renamed


def _look(scores: Scores, edges: Records) -> Records:
    return screen.look_at(*_as_continuous(scores, edges), scores.weights)


def _fit_away(scores: Scores, edges: Records, looks: Records, rules: Rules, tree: int) -> tuple[Fits, Floats]:
    return _fit(scores, edges, looks, rules, tree), scores.values[scores.written(edges)]


def _hints(scores: Scores, edges: Records, looks: Records, rules: Rules, tree: int) -> Records:
    hints = np.zeros(len(edges), HINT)
    hints["per_parameter"], hints["entry"] = rules.prices(looks["effective_rows"], tree)
    if rules.follows_host or rules.indep_test or rules.parametric_method == "itau":
        values, edges = _as_continuous(scores, edges)
        hints["tau"] = taus = concordance.kendall_tau(values, edges, scores.weights)
        if rules.follows_host and rules.preselect_families:
            hints["asymmetry"] = concordance.tail_asymmetry(values, edges, scores.weights, taus)
    else:
        hints["tau"] = 2 / np.pi * np.arcsin(looks["correlation"])
    if not rules.follows_host and rules.allow_rotations:
        # On a weak edge, moments rule out the wrong tail and a parameter for the tails.
        root, rho = np.sqrt(looks["effective_rows"]), looks["correlation"]
        weak = (np.abs(rho) < WEAK_CORRELATION) & ((hints["tau"] > 0) == (rho > 0)) & ("gaussian" in rules.families)
        hints["asymmetry"] = np.sign(looks["skew"]) * (weak & (np.abs(looks["skew"]) * root > SKEW_CLEAR))
        hints["light_tails"] = weak & ((looks["tails"] - rho**2) * root < TAILS_CLEAR)
    return hints


def _fit(scores: Scores, edges: Records, looks: Records, rules: Rules, tree: int) -> Fits:
    fits = choose_edges(scores, edges, looks, rules, tree)
    write_results(scores, edges, fits)
    return fits


def choose_edges(
    scores: Scores, edges: Records, looks: Records, rules: Rules, tree: int, bar: Floats | float = 0.0
) -> Fits:
    """A family's log-likelihood counts from ``bar``."""
    hints, fits = _hints(scores, edges, looks, rules, tree), Fits(np.zeros(len(edges), PAIR), {})
    hints["entry"] += bar
    live, continuous = np.ones(len(edges), bool), scores.is_continuous(edges)
    if rules.indep_test:
        live = concordance.rejects_independence(hints["tau"], looks["effective_rows"], rules.indep_test)
    ours = live & continuous
    fits.pairs[ours] = choose(scores.values, edges[ours], scores.weights, hints[ours], rules)
    others = [family for family in rules.families if family not in CODES]
    for index in np.flatnonzero(live if others else live & ~continuous).tolist():
        for family in others if continuous[index] else (name for name in rules.families if name != "indep"):
            _challenge(fits, index, hosted.fit(scores, edges[index], family, rules), hints[index], rules)
    return fits


def _challenge(fits: Fits, index: int, rival: pv.Bicop | None, hint: np.void, rules: Rules) -> None:
    """Put the host's fit in the place of the best so far, if it is better."""
    if rival is None:
        return
    held = fits.pairs[index]
    bar = held["loglik"] - hint["per_parameter"] * held["npars"] - hint["entry"] if held["family"] else -np.inf
    merit = rival.loglik() - hint["per_parameter"] * rival.npars - hint["entry"]
    if merit > max(bar, 0.0 if rules.may_be_independent else -np.inf):
        fits.pairs[index], fits.hosted[index] = (
            (HOSTED, rival.rotation, 0.0, rival.loglik(), rival.npars, rival.nobs),
            rival,
        )


def write_results(scores: Scores, edges: Records, fits: Fits, *, rescore: bool = False) -> Floats:
    """Returns the rows' sums of log-densities. ``rescore`` is for pairs whose log-likelihood is not known yet.

    The host will evaluate the model, so where it loses digits its values are used too.
    """
    pairs, total = fits.pairs, np.zeros(len(scores.weights))
    ours = pairs["family"] > 0
    for index, bicop in fits.hosted.items():
        total += hosted.forward(scores, edges[index], bicop)
    inexact = ours & (np.abs(pairs["parameters"][:, 0]) > _HOST_EXACT_TO[pairs["family"]])
    if rescore:
        pairs["nobs"][ours] = np.count_nonzero(scores.weights)
    for index in np.flatnonzero(inexact).tolist():
        total += (densities := hosted.forward(scores, edges[index], to_bicop(pairs[index])))
        pairs["loglik"][index], ours[index] = hosted.loglik(densities, scores.weights), False
    if not rescore:
        return total + evaluate.forward(scores.values, edges[ours], pairs[ours])
    pairs["loglik"][ours], densities = evaluate.scored(scores.values, edges[ours], pairs[ours], scores.weights)
    return total + densities
