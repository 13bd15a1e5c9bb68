"""How ``criterion="cv"`` chooses.

1. Held-out rows choose the factor model: its number of factors, and its weight beside the rows.
2. Fold after fold, each remaining candidate is fitted and scores the held-out rows. A candidate is dropped once it
   cannot overtake the leader. The folds stop when one is left.
3. The leader is fitted to all rows. If its scenarios lose the data's spread, the best candidate that keeps it wins.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from pvc_lasso._data.factor_model import Shrinkage, best_shrinkage, held_out_logliks
from pvc_lasso._data.latent import is_complete
from pvc_lasso._data.table import Table
from pvc_lasso._fit.cross_validation import repeats, serial
from pvc_lasso._fit.cross_validation.candidates import INDEPENDENCE, Candidate, candidates
from pvc_lasso._fit.cross_validation.discrete_refit import refit_discrete_edges
from pvc_lasso._fit.cross_validation.folds import FOLDS, Fold, folds_of
from pvc_lasso._fit.cross_validation.scores import HeldOut
from pvc_lasso._fit.cross_validation.shrunk_vine import ShrunkVine
from pvc_lasso._fit.cross_validation.training import Training
from pvc_lasso._fit.likelihood import score_edges
from pvc_lasso._fit.options import StructureOptions
from pvc_lasso._fit.paths import Source
from pvc_lasso._lasso.structure import Trees
from pvc_lasso._pairs.fitting.targets import stand_in
from pvc_lasso._pairs.model import Model
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._runtime.arrays import Floats, Ints
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._simulate.spread import spread_ratio

#: A candidate stays while the upper end of its confidence interval, at this level, ...
_CONFIDENCE = 0.975
#: ... is above the leader's score by more than this share of it.
_NEGLIGIBLE = 0.005
#: Scenarios keep the spread if they give an equal-weight portfolio this share of its spread in the data.
_SPREAD_LEAST = 0.93
#: The factor model is chosen on as many folds as hold out this many cells. More would not change the choice.
_FACTOR_CELLS = 30_000


class Outcome(NamedTuple):
    """What was chosen, and on which evidence."""

    chosen: Candidate
    reason: str
    held_out: HeldOut
    shrinkage: Shrinkage
    table: Table


def cross_validate(
    source: Source, table: Table, options: StructureOptions, pair_options: PairOptions, workers: Workers
) -> tuple[Model, Outcome]:
    originals = repeats.originals(table)
    table = replace(table, redundancy=repeats.repetition(table, originals))
    serial.warn_of_trends(table, originals)
    folds = folds_of(table, originals, options.seed)
    held_out, shrinkage = HeldOut(folds, table.redundancy), _choose_shrinkage(folds, table, workers)

    listed = _listed(table, originals, shrinkage, options, pair_options)
    all_rows = Fold(table, np.zeros(table.rows, bool), options.seed)
    final = Training(all_rows, source.discounted(table), options, pair_options, shrinkage, workers)
    if not folds:
        reason = "All rows are repeats of one."
        return _final_fit(INDEPENDENCE, None, final), Outcome(INDEPENDENCE, reason, held_out, shrinkage, table)

    remaining = listed
    with workers.bar("Cross-validating", len(folds)) as advance:
        for fold in folds:
            training = Training.on_fold(fold, source.tiers, options, pair_options, shrinkage, workers)
            for candidate, gains in zip(remaining, _held_out_gains(training, remaining, workers), strict=True):
                held_out.gains[candidate].append(gains)
            remaining = _contenders(remaining, held_out)
            if len(remaining) == 1:
                break
            advance()

    final.dense_depth_least = _dense_depth_least(held_out)
    chosen, model, reason = _best_that_keeps_the_spread(remaining[0], held_out, final)
    if INDEPENDENCE in listed and not model.npars:
        chosen = INDEPENDENCE
    return model, Outcome(chosen, reason, held_out, shrinkage, table)


def _listed(
    table: Table, originals: Ints, shrinkage: Shrinkage, options: StructureOptions, pair_options: PairOptions
) -> list[Candidate]:
    return candidates(
        options,
        dependent=serial.has_dependence(table, originals, options.seed),
        elliptical=stand_in(pair_options) is not None,
        factor_weight=shrinkage.weight(table.effective_rows * table.redundancy),
        rows_per_variable=table.effective_rows / table.dim,
    )


def _contenders(remaining: list[Candidate], held_out: HeldOut) -> list[Candidate]:
    """The leader first, and then those that further folds could put ahead of it by more than a trifle."""
    leader = max(remaining, key=lambda candidate: held_out.score(candidate).mean)
    trifle = _NEGLIGIBLE * abs(held_out.score(leader).mean)

    def may_overtake(candidate: Candidate) -> bool:
        lead = held_out.lead(candidate, leader)
        return bool(lead.mean + stdtrit(lead.degrees, _CONFIDENCE) * lead.error > trifle)

    return [leader, *(candidate for candidate in remaining if candidate != leader and may_overtake(candidate))]


def _dense_depth_least(held_out: HeldOut) -> int:
    """Twice the folds' dense trees if their last ones added more than a trifle and an error, as in wide tables."""
    for candidate in (one for one in held_out.gains if one.trees == "dense"):
        gain, trifle = held_out.last_trees(candidate), _NEGLIGIBLE * abs(held_out.score(candidate).mean)
        if gain.mean - gain.error > trifle:
            return 2 * held_out.depth(candidate)
    return 0


def _best_that_keeps_the_spread(leader: Candidate, held_out: HeldOut, final: Training) -> tuple[Candidate, Model, str]:
    """With its fit to all rows, and the reason for the report.

    Spread is lost with the weak edges. So only a candidate with the factor target can step in.
    If none keeps the spread, it is enough to win back half of what the leader loses.
    """
    table, workers = final.fold.table, final.workers
    model = _final_fit(leader, held_out.truncation(leader), final)
    result = leader, model, "It had the highest held-out density."
    rivals = [one for one in held_out.gains if one.target == "factors" and one != leader]
    if not rivals or (spread := spread_ratio(model, table, workers)) >= _SPREAD_LEAST:
        return result

    reason = f'The best fit of "{leader.name}" had only {spread:.2f} of the data\'s spread.'
    spread_to_beat = min((1 + spread) / 2, _SPREAD_LEAST)
    for rival in sorted(rivals, key=lambda rival: held_out.lead(leader, rival).mean):
        rival_model = _final_fit(rival, None, final)
        if (rival_spread := spread_ratio(rival_model, table, workers)) >= spread_to_beat:
            result, spread_to_beat = (rival, rival_model, reason), rival_spread
        if rival_spread >= _SPREAD_LEAST:
            break
    return result


def _held_out_gains(training: Training, remaining: list[Candidate], workers: Workers) -> list[Floats]:
    """For each candidate, shape (trees, held-out rows)."""
    vines = [training.vine(candidate) for candidate in remaining]
    threads = 1 if workers.remote else workers.threads
    return workers.send(_fit_in_task, [(vine, threads) for vine in vines[::-1]])[::-1]  # the slowest starts first


def _fit_in_task(vine: ShrunkVine, threads: int) -> Floats:
    with Workers(threads) as workers:
        return vine.fit(workers)[1]


def _final_fit(candidate: Candidate, depth: int | None, training: Training) -> Model:
    table, given, workers = training.fold.table, training.options.trees, training.workers
    if candidate == INDEPENDENCE:
        order = np.argsort(training.source.tiers, kind="stable") if given is None else given.order
        return Model(Trees(order, np.empty((0, table.dim), np.intp)))
    model, _ = training.vine(candidate, depth).fit(workers)
    if table.discrete.any():
        refit_discrete_edges(model, table, training.pair_options, workers)
    model = model.trimmed()
    if not is_complete(table):  # the fit's own log-likelihoods are those of the drawn scores
        score_edges(model, table, workers)
    return model


def _choose_shrinkage(folds: list[Fold], table: Table, workers: Workers) -> Shrinkage:
    pilot, n = Shrinkage.pilot(table.dim), table.effective_rows * table.redundancy
    if not folds:
        return pilot
    pairs_of_folds = math.ceil(_FACTOR_CELLS * FOLDS / (2 * table.dim * n))
    tasks = [(fold, pilot, n) for fold in folds[: 2 * pairs_of_folds]]
    return best_shrinkage(np.sum(workers.send(_score_shrinkages, tasks, "Counting factors"), axis=0), n)


def _score_shrinkages(fold: Fold, pilot: Shrinkage, n: float) -> Floats:
    return held_out_logliks(fold.latent_scores(pilot), fold.table.row_weights, fold.test, n)
