"""Draws of the missing values in each row, given its other values."""

from typing import Any

import numpy as np
from scipy.special import betainc

from pvc_lasso._frames.conditions.for_sampler import Question
from pvc_lasso._runtime.arrays import Floats, Ints
from pvc_lasso._runtime.compiled.normal import to_scores, to_uniform
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._simulate.seeds import entropy_of
from pvc_lasso._simulate.vine import FittedVine
from pvc_lasso._simulate.what_if.budget import BATCH_FLOATS, draws_for_median
from pvc_lasso._simulate.what_if.sampler import Sampler, SamplerFlags
from pvc_lasso._simulate.what_if.scenarios import redraw_rejected, warn_of


def completions(
    vine: FittedVine, question: Question, rows: Ints, draws: int | None, seeds: Any, workers: Workers
) -> Floats:
    """Each case's ``draws`` side by side, or its best completion. ``rows`` names the cases in a warning.

    The best one is the median of antithetic draws, which is far closer than that of independent ones.
    """
    for_median = draws is None
    entropy = entropy_of(seeds, fresh=not for_median)
    model = vine.continuous
    count = draws or draws_for_median(len(rows), int(model.dependent.sum()))
    distinct, case_of_row = question.cases.distinct()
    sampler = Sampler(model, distinct, workers)

    result, flags = np.empty((vine.dim, len(rows), draws or 1)), SamplerFlags.clear(len(rows))
    batch = max(BATCH_FLOATS // (vine.dim * count), 1)
    with workers.bar("Imputing", len(rows) * count) as advance:
        for start in range(0, len(rows), batch):
            part = np.arange(start, min(start + batch, len(rows)))
            row_of_draw, own_entropy = part.repeat(count), [*entropy, start]
            cases = case_of_row[row_of_draw]
            out = np.random.default_rng([*own_entropy, 0, 1]).random((vine.dim, len(cases)))
            if for_median:
                out[:, 1::2] = 1 - out[:, ::2]
            unmixed, clipped = own_flags = sampler.draw(cases, out, own_entropy, advance, for_median=for_median)
            if question.needs_rejection:
                clipped |= redraw_rejected(sampler, question, row_of_draw, cases, out, own_flags, own_entropy)
            flags.unmixed[part] = unmixed.reshape(-1, count).mean(axis=1) > 0.5
            flags.clipped[part] = clipped.reshape(-1, count).mean(axis=1) > 0.5
            drawn = out.reshape(vine.dim, -1, count)
            result[:, part] = question.likeliest(drawn, _medians(drawn))[..., None] if for_median else drawn
    warn_of(flags, rows, len(rows), "The observed values")
    return result.reshape(vine.dim, -1)


def _medians(draws: Floats) -> Floats:
    """Along the last axis. Harrell and Davis's estimate, from normal scores, is steadier than the middle draw."""
    count = draws.shape[-1]
    weights = np.diff(betainc((count + 1) / 2, (count + 1) / 2, np.linspace(0, 1, count + 1)))
    return to_uniform(np.sort(to_scores(draws)) @ weights)
