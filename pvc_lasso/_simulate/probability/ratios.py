"""The probability of an event given some conditions, for one case or many, and what the caller must be told."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from pvc_lasso._data.columns import describe
from pvc_lasso._data.options import check_count
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.errors import InputError, warn, which_rows
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._simulate.probability.estimate import Estimate, Job, integrate
from pvc_lasso._simulate.probability.events import Condition, Region
from pvc_lasso._simulate.probability.integrand import Layouts
from pvc_lasso._simulate.seeds import entropy_of
from pvc_lasso._simulate.vine import FittedVine

#: The edges that one case may evaluate, which take a minute or two on one thread. Many cases share them.
_WORK = 2.4e10
#: However many cases there are, each may take this share.
_MIN_SHARE_OF_WORK = 0.03
#: The steps of the progress bar for one integral.
_STEPS = 100


def probabilities(
    vine: FittedVine,
    event: Sequence[Condition],
    given: Condition | None,
    n: int,
    at_least: int | None,
    precision: float,
    seeds: Any,
    workers: Workers,
) -> tuple[Floats, Floats]:
    """The values and standard errors of ``n`` cases. Each is the ratio of two integrals, with and without the event."""
    _check_options(len(event), at_least, precision)
    layouts = Layouts(vine.continuous)
    work, entropy = _WORK * max(1 / n, _MIN_SHARE_OF_WORK), entropy_of(seeds)
    givens, at_once = len(given.box.low) if given else 1, min(n, workers.threads)

    def measure(region: Region, precision: float, stream: list[int]) -> Estimate:
        done = 0

        def report(share: float) -> None:
            nonlocal done
            advance(steps := max(int(_STEPS * share) - done, 0))
            done += steps

        if (estimate := _without_sampling(region)) is None:
            estimate = integrate(layouts, region, Job(precision, work, [*entropy, *stream], workers, report, at_once))
        report(1.0)
        return estimate

    def of_given(case: int) -> Estimate:
        return measure(Region.of_given(vine.dim, given, case), precision / 2**0.5, [case, 0])

    def of_event(case: int, divisor: Estimate) -> Estimate:
        whole = Region.of_given(vine.dim, given, case)
        region = whole.meeting(event, at_least or len(event), case)
        if region is None or region is whole:
            advance(_STEPS)
            return Estimate(0.0 if region else -np.inf)
        rest = max(precision**2 - divisor.relative_error**2, precision**2 / 2) ** 0.5
        return _ratio(measure(region, rest, [case, 1]), divisor)

    with workers.bar("Integrating", _STEPS * (n + givens)) as advance:
        divisors = workers.map(of_given, [(case,) for case in range(givens)])
        if given and (impossible := np.array([own.log_value == -np.inf for own in divisors])).any():
            raise InputError(
                f"The conditions on {describe(vine.names, given.box.variables)} in `given` cannot hold together under "
                f"this vine{which_rows(impossible, givens) if givens > 1 else ''}. Give less extreme ones."
            )
        estimates = workers.map(of_event, [(case, divisors[case % givens]) for case in range(n)])
    log_values, errors, clipped, is_trusted = np.array(estimates, float).T
    _warn_of(errors, clipped, is_trusted > 0, precision)
    values = np.exp(np.minimum(log_values, 0))
    return values, values * errors


def _check_options(conditions: int, at_least: int | None, precision: float) -> None:
    if not conditions:
        raise InputError('`event` has no conditions. Pass a dict such as `{"name": slice(low, high)}`.')
    check_count(at_least, "at_least", 1)
    if at_least and at_least > conditions:
        raise InputError(f"`at_least` is {at_least}, but `event` has only {conditions} conditions. Ask for no more.")
    if not isinstance(precision, Real) or not 0 < precision < 1:
        raise InputError(f"`precision` is a relative error between 0 and 1, such as 0.01 for 1 %, not {precision!r}.")


def _without_sampling(region: Region) -> Estimate | None:
    """A copula's margins are uniform, so a condition on one variable needs none."""
    if region.needed or region.required or region.confined.sum() > 1:
        return None
    width = (region.high - region.low).min()
    return Estimate(np.log(width) if width else 0.0)


def _ratio(joint: Estimate, given: Estimate) -> Estimate:
    error, clipped = np.hypot(joint.relative_error, given.relative_error), max(joint.clipped, given.clipped)
    return Estimate(joint.log_value - given.log_value, error, clipped, joint.is_trusted and given.is_trusted)


def _warn_of(errors: Floats, clipped: Floats, is_trusted: Any, precision: float) -> None:
    def which(flagged: Any) -> str:
        return which_rows(flagged, len(errors)) if len(errors) > 1 else ""

    if (unresolved := clipped > max(precision, 0.01)).any():
        warn(
            f"The event lies beyond what pair copulas resolve{which(unresolved)}: up to {clipped.max():.0%} of its "
            "probability comes from scenarios with a conditional probability within 1e-10 of 0 or 1, where they are "
            "cut off. The value may be off by more than its `error`. Ask about less extreme conditions."
        )
    if not is_trusted.all():
        warn(
            f"The probability rests on a few scenarios{which(~is_trusted)}, so it may be far too low, and its `error` "
            "too. The conditions have many separate explanations under this vine, or a very narrow one. Ask about "
            "fewer or less extreme conditions, or fit with their variables as `ordering`."
        )
    if (rough := is_trusted & (errors > 1.001 * precision)).any():
        warn(
            f"The probability did not reach a `precision` of {precision:.2g} in reasonable time{which(rough)}. Its "
            f"relative error is up to {errors[rough].max():.2g}. Ask for that precision, average the results of "
            "several `seeds`, or fit with the conditions' variables as `ordering`."
        )
