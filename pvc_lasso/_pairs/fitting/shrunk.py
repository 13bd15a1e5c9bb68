"""An edge keeps its target copula unless a free fit pays its penalty. Then that fit is drawn towards the target."""

import numpy as np

from pvc_lasso._pairs.applying import evaluate
from pvc_lasso._pairs.fitting import concordance, screen
from pvc_lasso._pairs.fitting.edges import choose_edges, deserves_fit, passes_tau_tests, summarise_edges, write_results
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._pairs.pair import CODES, EDGE, INDEPENDENT, PAIR, Fits, set_taus, taus_of
from pvc_lasso._pairs.slots import Scores, padded
from pvc_lasso._runtime.arrays import Bools, Floats, Ints, Records

#: Against an elliptical target, another family may still gain this share of what the correlation gains.
FAMILY_SHARE = 0.2


def fit_shrunk(
    scores: Scores, edges: Records, pairs: Records, seen: Bools | None, options: PairOptions
) -> tuple[Fits, Floats]:
    """Fit edges from their targets, write their results, and return the rows' log-densities too.

    ``seen`` marks each edge's rows that were observed. Only these can speak for another family.
    """
    fits, summaries = Fits(pairs.copy(), {}), summarise_edges(scores, edges, options)
    live = np.ones(len(edges), bool)
    if options.tests_tau:
        live = passes_tau_tests(concordance.kendall_tau(scores.values, edges, scores.weights), summaries, options)
        fits.pairs[~live] = np.zeros(1, PAIR)
    summaries["evidence"] -= _explained(summaries, pairs) * scores.is_continuous(edges)
    tried = np.flatnonzero(live & deserves_fit(summaries, options))
    if len(tried):
        _try_free_fits(scores, edges, summaries, tried, seen, fits, options)
    return fits, write_results(scores, edges, fits, rescore=True)


def observed_densities(scores: Scores, edges: Records, fits: Fits, seen: Bools, rows: Bools) -> Floats:
    """The log-densities of some ``rows``, to which an edge adds only where it was observed.

    Missing values are drawn from a Gaussian copula of the training rows. As evidence, they would speak against every
    other family, and for every chance correlation.
    """
    observed, edges = _observed(scores, edges, seen[:, rows], np.flatnonzero(rows))
    return write_results(observed, edges, Fits(fits.pairs.copy(), fits.hosted))[: rows.sum()]


def _try_free_fits(
    scores: Scores,
    edges: Records,
    summaries: Records,
    tried: Ints,
    seen: Bools | None,
    fits: Fits,
    options: PairOptions,
) -> None:
    """Replace the targets in ``fits`` on those ``tried`` edges where a free fit pays."""
    edges, summaries = edges[tried], summaries[tried]
    edges["first_out"] = edges["second_out"] = -1
    if seen is not None:
        scores, edges = _observed(scores, edges, seen[tried], np.arange(seen.shape[1]))
        # Rows that were picked by one variable can show no correlation of their own, so the screen's verdict stands.
        counts = ["rows", "effective_rows"]
        summaries[counts] = screen.summarise(scores.values, edges, scores.weights)[counts]
        enough = deserves_fit(summaries, options)
        tried, edges, summaries = tried[enough], edges[enough], summaries[enough]

    targets = fits.pairs[tried]
    dependent = targets["family"] != INDEPENDENT
    if dependent.any():
        targets["loglik"][dependent] = evaluate.scored(scores, edges[dependent], targets[dependent]).logliks
    free = choose_edges(scores, edges, summaries, options, 0, targets)
    won = free.pairs["family"] != INDEPENDENT
    if won.any():
        fits.pairs[tried[won]] = _shrunk(free.pairs[won], targets[won], options.penalty or 0)
        fits.hosted.update((int(tried[index]), bicop) for index, bicop in free.hosted.items())


def _shrunk(winners: Records, targets: Records, penalty: float) -> Records:
    """The non-negative garrote on Fisher's z of Kendall's τ. That scale spares strong dependence.

    Only the basic families are shrunk. The others have no single parameter that sets τ.
    """
    likelihood_ratios = 2 * (winners["loglik"] - targets["loglik"])
    kept = (1 - penalty / likelihood_ratios).clip(0, 1)
    fisher_z = kept * np.arctanh(taus_of(winners)) + (1 - kept) * np.arctanh(taus_of(targets))
    set_taus(winners, np.tanh(fisher_z), turn=False)
    return winners


def _explained(summaries: Records, targets: Records) -> Floats:
    """The part of each edge's evidence against independence that its target accounts for.

    Of the correlation's term that is all but `FAMILY_SHARE`, less the likelihood ratio of the seen correlation against
    the target's, about n times their squared difference. Of the tails' term it is what 1 / ν accounts for.
    """
    seen, (rho, nu) = summaries["correlation"], targets["parameters"][:, :2].T
    linear = -(1 - FAMILY_SHARE) * np.log1p(-np.minimum(seen**2, 1 - 1e-12)) - (seen - rho) ** 2
    tails = summaries["tails"] ** 2 - np.maximum(summaries["tails"] - (nu > 0) / np.maximum(nu, 1), 0) ** 2
    elliptical = (targets["family"] == CODES["gaussian"]) | (targets["family"] == CODES["student"])
    return elliptical * summaries["rows"] * (linear + screen.SCREEN_TAILS * tails)


def _observed(scores: Scores, edges: Records, seen: Bools, rows: Ints) -> tuple[Scores, Records]:
    """A copy of the edges' inputs in these rows, with the missing values back in."""
    values, weights = np.full((2 * len(edges), padded(len(rows))), np.nan), np.zeros(padded(len(rows)))
    values[:, : len(rows)] = scores.values[np.append(edges["first"], edges["second"])][:, rows]
    values[: len(edges), : len(rows)][~seen], weights[: len(rows)] = np.nan, scores.weights[rows]
    copies = np.full(len(edges), -1, EDGE)
    copies["first"], copies["second"] = np.arange(len(values)).reshape(2, -1)
    return Scores.continuous(values, weights), copies
