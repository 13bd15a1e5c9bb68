"""`probability` with many conditions: common events are counted, and rare ones are aimed at within the memory."""

import tracemalloc

import numpy as np
import pytest
import pyvinecopulib as pv
from rare_events import elliptical_below
from scipy import stats
from scipy.special import ndtr, ndtri

from pvc_lasso import InputError, LassoVinecop
from pvc_lasso._runtime import memory
from pvc_lasso._simulate.probability import estimate

RHO = 0.4


def star(leaves):
    """Variable 1 is the common factor of all others, which have the correlation `RHO`."""
    pair = pv.Bicop(pv.families.gaussian, 0, np.array([[RHO**0.5]]))
    structure = pv.CVineStructure(list(range(leaves + 1, 0, -1)), 1)
    return LassoVinecop.from_structure(structure=structure, pair_copulas=[[pair] * leaves])


def below(leaves, p):
    return dict.fromkeys(range(2, leaves + 2), slice(0, p))


def truth_given(k, leaves, p, conditions):
    """That k or more leaves are below p, given values or ranges of other leaves: an integral over the factor."""
    factor = np.linspace(-10, 10, 4001)

    def standardised(u):
        return (ndtri(u) - RHO**0.5 * factor) / (1 - RHO) ** 0.5

    weights = stats.norm.pdf(factor)
    for own in conditions:
        is_range = isinstance(own, slice)
        weights *= ndtr(standardised(own.stop)) if is_range else stats.norm.pdf(standardised(own))
    return weights @ stats.binom.sf(k - 1, leaves, ndtr(standardised(p))) / weights.sum()


def traced(call):
    tracemalloc.start()
    try:
        return call(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("k", [1, 20])
def test_some_of_a_thousand_take_little_memory(k):
    vine = star(1000)
    answer, peak = traced(lambda: vine.probability(below(1000, 0.01), at_least=k, seeds=[1]))
    assert abs(answer.value - elliptical_below(k, 1000, 0.01, RHO)) < 4 * answer.error <= 0.04 * answer.value
    assert peak < 1e8


def test_all_of_a_thousand_for_each_of_some_limits():
    limits = np.array([1e-4, 1e-3, 1e-2])
    answer = star(1000).probability(dict.fromkeys(range(2, 1002), slice(limits, 1)), seeds=[1])
    truths = [1 - elliptical_below(1, 1000, limit, RHO) for limit in limits]
    assert np.all(np.abs(answer.value - truths) < 4 * answer.error) and np.all(answer.error <= 0.01 * answer.value)


@pytest.mark.parametrize(
    ("p", "conditions"), [(0.003, []), (0.003, [0.01]), (1e-5, [1e-3, 1e-4, 1e-3]), (1e-4, [slice(0, 1e-3), 1e-3])]
)
def test_two_errors_of_a_count_cover_the_truth(p, conditions):
    vine, given = star(103), dict(zip((102, 103, 104), conditions, strict=False))
    answers = [vine.probability(below(100, p), given=given, at_least=1, precision=0.03, seeds=[s]) for s in range(40)]
    truth = truth_given(1, 100, p, conditions)
    scores = np.array([(answer.value - truth) / answer.error for answer in answers])
    assert (np.abs(scores) < 2).sum() >= 35 and 0.65 < scores.std() < 1.35 and abs(scores.mean()) < 0.55


def test_an_event_that_no_scenario_missed_is_not_called_certain():
    answer = star(200).probability(below(200, 0.5), at_least=1, seeds=[1])
    assert answer.value == pytest.approx(1) and 0 < 1 - elliptical_below(1, 200, 0.5, RHO) < 2 * answer.error < 0.01


def test_a_count_repeats_for_any_threads():
    one, three = (star(100).probability(below(100, 0.01), at_least=2, seeds=[1], num_threads=n) for n in (1, 3))
    assert (one.value, one.error) == (three.value, three.error)


def test_a_rare_event_is_aimed_at_within_the_memory_that_the_guard_expects(monkeypatch):
    expected = []
    monkeypatch.setattr(estimate, "check_size", lambda size, *_: expected.append(size))
    vine = star(60)
    answer, peak = traced(lambda: vine.probability(below(60, 1e-7), at_least=1, precision=0.02, seeds=[1]))
    assert abs(answer.value - elliptical_below(1, 60, 1e-7, RHO)) < 4 * answer.error
    assert max(expected) / 2 < peak < max(expected)


def test_the_guard_refuses_to_aim_without_room_and_still_counts(monkeypatch):
    monkeypatch.setattr(memory, "_available", lambda: 10**8)
    assert 0 < star(300).probability(below(300, 0.01), at_least=1).value < 1
    with pytest.raises(InputError, match=r"draws for this probability.*fewer conditions.*PVC_LASSO_MEMORY_GUARD=off"):
        star(300).probability(below(300, 1e-9), at_least=1)
