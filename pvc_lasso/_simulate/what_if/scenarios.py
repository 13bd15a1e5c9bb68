"""Scenarios under conditions: the exact route where it is right, and the chains elsewhere."""

from typing import Any, Protocol

import numpy as np

from pvc_lasso._data.columns import describe
from pvc_lasso._data.points import Points
from pvc_lasso._runtime.arrays import Bools, Floats, Ints
from pvc_lasso._runtime.compiled.normal import to_scores
from pvc_lasso._runtime.errors import InadmissibleError, warn, which_rows
from pvc_lasso._runtime.memory import check_room
from pvc_lasso._runtime.pool import checkpoint
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._simulate.seeds import entropy_of, uniforms
from pvc_lasso._simulate.vine import FittedVine
from pvc_lasso._simulate.what_if.budget import BATCH_FLOATS
from pvc_lasso._simulate.what_if.cases import Cases
from pvc_lasso._simulate.what_if.order import drawing_order, steps_built_on
from pvc_lasso._simulate.what_if.sampler import Sampler, SamplerFlags

#: The exact route has lost a given value that it returns further off than this, as a normal score.
_ROUND_TRIP_TOLERANCE = 1e-3
#: A draw whose level is not allowed is repeated in up to this many rounds, each with twice the tries.
_REJECTION_ROUNDS = 10


class LevelConditions(Protocol):
    """Conditions that are no boxes, such as "any level but this one"."""

    @property
    def needs_rejection(self) -> bool: ...

    def admits(self, cases: Ints, u: Floats) -> Bools: ...

    def force(self, cases: Ints, u: Floats) -> None: ...


def scenarios(
    vine: FittedVine,
    cases: Cases,
    n: int,
    qrng: bool,
    seeds: Any,
    workers: Workers,
    levels: LevelConditions | None = None,
) -> Floats:
    """Shape (d, n), for one case or one for each row."""
    check_room(n, vine.dim + 2 * len(cases.variables), copies=3)
    out = uniforms(n, vine.dim, qrng, seeds)
    model = vine.continuous
    given = np.isin(np.arange(vine.dim), cases.variables)

    pending = np.ones(n, bool)
    if not given.all() and drawing_order(model, given).core == given.sum():
        pending = _draw_exactly(vine, cases, out, qrng, seeds, workers)
    missing = pending & np.isnan(cases.low + cases.high).any(axis=1)
    out[:, missing] = np.nan
    pending = pending & ~missing

    flags = SamplerFlags.clear(n)
    if pending.any():
        distinct, case_of_row = cases.for_rows(n).only(pending).distinct()
        drawn = out if pending.all() else out[:, pending]
        with workers.bar("Conditioning", len(case_of_row)) as advance:
            sampler = Sampler(model, distinct, workers)
            flags.put(pending, sampler.draw(case_of_row, drawn, entropy_of(seeds), advance))
        if drawn is not out:
            out[:, pending] = drawn

    if levels and levels.needs_rejection:
        distinct, case_of_row = cases.for_rows(n).distinct()
        sampler = Sampler(model, distinct, workers)
        forced = redraw_rejected(sampler, levels, np.arange(n), case_of_row, out, flags, entropy_of(seeds))
        if forced.any():
            warn(
                f"For {forced.sum():,} rows, the levels that `given` allows are too unlikely to be drawn beside its "
                "other values. They get the most frequent of these levels, and may be off. Give one level at a time."
            )
    warn_of(flags, np.arange(n), n, f"The conditions on {describe(vine.names, cases.variables)}")
    return out


def redraw_rejected(
    sampler: Sampler,
    levels: LevelConditions,
    rows: Ints,
    cases: Ints,
    out: Floats,
    flags: SamplerFlags,
    entropy: list[int],
) -> Bools:
    """Rejection sampling in place, until each draw has levels that are allowed. Return those that had to be forced.

    Each draw belongs to one of the ``rows`` of ``levels``, and to one of the sampler's ``cases``.
    A new draw brings its own ``flags``.
    """
    rejected = np.flatnonzero(~levels.admits(rows, out))
    for attempt in range(_REJECTION_ROUNDS):
        if not len(rejected):
            break
        room = 4 * BATCH_FLOATS // (len(out) * len(rejected))
        tries = max(min(2 ** (attempt + 1), room), 1)
        proposals = np.random.default_rng([*entropy, attempt, 3]).random((len(out), len(rejected) * tries))
        unmixed, clipped = sampler.draw(
            cases[rejected].repeat(tries), proposals, [*entropy, attempt, 4], lambda _: checkpoint()
        )
        admitted = levels.admits(rows[rejected].repeat(tries), proposals).reshape(-1, tries)
        first_admitted = tries * np.arange(len(rejected)) + admitted.argmax(axis=1)
        out[:, rejected] = proposals[:, first_admitted]
        flags.put(rejected, SamplerFlags(unmixed[first_admitted], clipped[first_admitted]))
        rejected = rejected[~admitted.any(axis=1)]
    levels.force(rows, out)
    return np.isin(np.arange(len(rows)), rejected)


def _draw_exactly(vine: FittedVine, cases: Cases, out: Floats, qrng: bool, seeds: Any, workers: Workers) -> Bools:
    """The host's way, by Rosenblatt's transform. Rows for which that is wrong keep their uniforms, and are returned."""
    given, n = cases.variables, out.shape[1]
    low, high = cases.for_rows(n).low.T, cases.for_rows(n).high.T
    discrete = vine.discrete[given]
    is_interval = high > low

    pending = np.asarray(is_interval[~discrete].any(axis=0))
    if pending.all():
        return pending
    try:
        vine = vine.reorient(vine, given)
    except InadmissibleError:
        return np.ones(n, bool)
    first = vine.of_first(given)
    # A later given variable tells where an earlier one is within its step, which the transform ignores.
    pending |= is_interval[steps_built_on(first.model)].any(axis=0)
    if pending.all():
        return pending

    randomise = bool(discrete.any())
    innovations = uniforms(n, vine.dim, False, seeds)[given] if randomise and qrng else out[given]
    first.rosenblatt(Points(high, low[discrete], discrete), innovations, workers, randomise=randomise)
    # Values that pull against each other can have a conditional probability that rounds to 0 or 1.
    back = np.empty(innovations.shape)
    first.inverse_rosenblatt(Points.continuous(innovations), back, workers)
    error = np.abs(to_scores(back) - to_scores(back.clip(low, high)))
    pending |= (error > _ROUND_TRIP_TOLERANCE).any(axis=0)

    untouched = out[:, pending]
    out[given] = innovations
    vine.inverse_rosenblatt(Points.continuous(out), out, workers)
    out[given] = out[given].clip(low, high)
    out[:, pending] = untouched
    return pending


def warn_of(flags: SamplerFlags, rows: Ints, n: int, cause: str) -> None:
    def which(flagged: Bools) -> str:
        return which_rows(flagged, n, rows)

    if flags.unmixed.any():
        warn(
            f"The sampler did not mix{which(flags.unmixed)}, so their draws may be off. {cause} leave the "
            "other variables several separate explanations, or a very narrow one. Give fewer or less extreme values, "
            "pass fewer rows at a time, drop variables that nearly repeat others, or fit with the given ones as "
            "`ordering`."
        )
    if flags.clipped.any():
        warn(
            f"{cause} are all but impossible under this vine{which(flags.clipped)}: a conditional probability "
            "is within 1e-10 of 0 or 1, where pair copulas are cut off. The draws may be off. Check their units, or "
            "give values that are less extreme or pull less against each other."
        )
