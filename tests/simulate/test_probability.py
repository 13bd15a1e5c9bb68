"""`probability` against integrals, the Clayton copula's formula and plain counting."""

import pickle
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from rare_events import clayton_corner, clayton_vine, elliptical_below, elliptical_vine
from scipy import stats
from scipy.special import ndtr, ndtri

from pvc_lasso import DataWarning, InputError, LassoVinecop, LassoVinedist, Probability
from pvc_lasso._runtime import workers
from pvc_lasso._simulate.probability import estimate, ratios
from pvc_lasso._simulate.probability.proposal import Proposal

F = pv.families
QUICK = {"precision": 0.02, "seeds": [1]}
PLACES = {"first": (1, 2, 3), "last": (28, 29, 30), "scattered": (2, 15, 29)}


@pytest.fixture(params=["aimed", "counted"])
def either_way(request, monkeypatch):
    """Counting is for many conditions. Here it serves for a few too."""
    if request.param == "counted":
        count = estimate._count
        monkeypatch.setattr(estimate, "_QUICK_WORK", 0)
        monkeypatch.setattr(estimate, "_count", lambda own, job: count(own, job._replace(work=1e9)) or pytest.fail())


def below(labels, p):
    return dict.fromkeys(labels, slice(0, p))


def check(answer, truth, truth_error=0.0):
    assert np.all(answer.error <= 0.02 * answer.value)
    assert np.all(np.abs(answer.value - truth) <= 4 * np.hypot(answer.error, truth_error) + 1e-6 * truth)


def check_count(answer, hits):
    check(answer, hits.mean(), hits.std() / len(hits) ** 0.5)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(("nu", "p"), [(None, 3e-6), (4, 1e-7)])
def test_three_of_thirty_in_the_tail_of_a_gaussian_or_t_copula(place, nu, p):
    answer = elliptical_vine(30, 0.5, nu).probability(below(PLACES[place], p), **QUICK)
    check(answer, elliptical_below(3, 3, p, 0.5, nu))


@pytest.mark.parametrize("place", PLACES)
def test_both_corners_of_the_clayton_copula(place):
    vine = clayton_vine(30, 2)
    check(vine.probability(below(PLACES[place], 1e-6), **QUICK), clayton_corner(3, 3, 1e-6, 2))
    truth = clayton_corner(3, 3, 4e-4, 2, upper=True)
    assert truth < 1e-9
    check(vine.probability(dict.fromkeys(PLACES[place], slice(1 - 4e-4, None)), **QUICK), truth)


def test_sixty_variables_at_once():
    labels = range(1, 61)
    check(elliptical_vine(60, 0.5).probability(below(labels, 0.002), **QUICK), elliptical_below(60, 60, 0.002, 0.5))
    check(clayton_vine(60, 1).probability(below(labels, 1e-4), **QUICK), clayton_corner(60, 60, 1e-4, 1))


@pytest.mark.parametrize(
    ("k", "labels", "p", "rho", "nu"),
    [
        (1, range(11, 21), 1e-7, 0.7, None),
        (2, range(1, 21), 1e-4, 0.05, None),
        (5, range(1, 21), 1e-5, 0.4, None),
        (10, range(1, 21), 0.3, 0.8, None),
        (3, range(2, 21, 2), 1e-5, 0.3, 4),
    ],
)
def test_at_least_some(k, labels, p, rho, nu):
    answer = elliptical_vine(20, rho, nu).probability(below(labels, p), at_least=k, **QUICK)
    check(answer, elliptical_below(k, len(labels), p, rho, nu))


def test_a_condition_that_is_just_missed_can_bring_the_others_about():
    """Variable 1 is the common cause. The others are often below 1e-6 where it is a little above its own limit."""
    vine, event = clayton_vine(8, 3), below(range(1, 9), 1e-6)
    for seed in range(3):
        check(vine.probability(event, at_least=2, precision=0.02, seeds=[seed]), clayton_corner(2, 8, 1e-6, 3))


def test_at_least_some_of_independent_variables():
    answer = LassoVinecop.from_dimension(12).probability(below(range(1, 13), 1e-3), at_least=4, **QUICK)
    check(answer, stats.binom.sf(3, 12, 1e-3))


@pytest.mark.parametrize(("k", "rho"), [(3, 0.0), (1, 0.5)])
def test_two_errors_cover_the_truth(k, rho):
    """Without correlation, the t copula reaches the corner from either tail of the first variable."""
    vine, truth = elliptical_vine(5, rho, 3), elliptical_below(k, 3, 1e-5, rho, 3)
    answers = [vine.probability(below((3, 4, 5), 1e-5), at_least=k, precision=0.03, seeds=[s]) for s in range(60)]
    scores = np.array([(answer.value - truth) / answer.error for answer in answers])
    assert (np.abs(scores) < 2).sum() >= 53 and 0.7 < scores.std() < 1.3 and abs(scores.mean()) < 0.5


@pytest.mark.parametrize(("asked", "known"), [(2, 5), (5, 1), (6, 5)])
def test_a_conditional_distribution_function(asked, known):
    limits, values = np.array([1e-5, 0.1, 0.5, 0.9]), np.array([0.99, 0.99, 0.2, 1e-3])
    answer = elliptical_vine(6, 0.5).probability({asked: slice(0, limits)}, given={known: values}, **QUICK)
    check(answer, ndtr((ndtri(limits) - 0.5 * ndtri(values)) / 0.75**0.5))


def test_given_values_that_pull_far_against_each_other():
    """The innovations lie 13 to 34 standard deviations out."""
    answer = elliptical_vine(5, 0.99).probability({3: slice(0, 0.5)}, given={4: 1e-6, 5: 1 - 1e-6}, **QUICK)
    check(answer, 0.5)


def test_many_given_values():
    z = np.random.default_rng(0).normal(-1, 0.4, 12)
    weight = 0.8 / (1 + 11 * 0.8)
    given = dict(zip(range(9, 21), ndtr(z), strict=True))
    answer = elliptical_vine(20, 0.8).probability({5: slice(0, 1e-3)}, given=given, **QUICK)
    check(answer, ndtr((ndtri(1e-3) - weight * z.sum()) / (1 - 12 * 0.8 * weight) ** 0.5))


def test_one_rare_event_given_another():
    answer = clayton_vine(10, 0.5).probability(below((1, 6), 1e-6), given=below((9, 10), 1e-6), **QUICK)
    check(answer, clayton_corner(4, 4, 1e-6, 0.5) / clayton_corner(2, 2, 1e-6, 0.5))


@pytest.fixture(scope="module")
def mixed():
    """A vine with six families, rotations, `tll` and a discrete variable, and the host's scenarios of it."""
    rng = np.random.default_rng(0)
    tll = pv.Bicop.from_data(pv.Bicop(F.joe, 0, np.array([[2.0]])).sample(300, seeds=[1]), pv.FitControlsBicop([F.tll]))
    kinds = [(F.clayton, 90, [2]), (F.gumbel, 0, [2]), (F.student, 0, [0.6, 4]), (F.frank, 0, [-4])]
    kinds += [(F.bb1, 180, [0.5, 1.3]), (F.tawn, 270, [0.8, 0.4, 2])]
    pool = [tll, *(pv.Bicop(family, rotation, np.array(own, float)[:, None]) for family, rotation, own in kinds)]
    pairs = [[pool[place] for place in rng.permutation(7)[: 5 - tree]] for tree in range(3)]
    structure = pv.RVineStructure.sample(6, seeds=[2])
    structure.truncate(3)
    u = pv.Vinecop.from_structure(structure, pair_copulas=pairs).sample(40_000, seeds=[1])
    return LassoVinecop.from_structure(structure, pair_copulas=pairs, var_types=list("ccdccc")), u


@pytest.mark.parametrize("k", [1, 2, 3, 4])
@pytest.mark.parametrize("given", [{}, {2: slice(0.5, 1), 6: slice(0.1, 0.7)}])
def test_mixed_families_against_counting(mixed, k, given, either_way):
    vine, u = mixed
    event = {1: slice(0, 0.4), 3: slice(0.3, 0.8), 4: slice(0.5, 1), 6: slice(0.4, 1)}

    def met(conditions):
        return sum(
            (ends.start <= u[:, label - 1]) & (u[:, label - 1] <= ends.stop) for label, ends in conditions.items()
        )

    hits = (met(event) >= k)[np.broadcast_to(met(given) == len(given), len(u))]
    check_count(vine.probability(event, given=given, at_least=k, **QUICK), hits)


def test_what_needs_no_sampling_is_exact():
    vine = elliptical_vine(4, 0.5)
    for event, options, truth in [
        ({4: slice(0.2, 0.5)}, {}, 0.3),
        ({1: slice(0.5, 0.2), 2: slice(0, 0.5)}, {}, 0),
        ({1: slice(0.5, 0.5), 2: slice(0, 0.5)}, {"at_least": 1}, 0.5),
        ({1: slice(None), 2: slice(0, 0.5)}, {"at_least": 1}, 1),
        ({3: slice(0, 0.5)}, {"given": {3: 0.7}}, 0),
        ({3: slice(0, 0.5)}, {"given": {3: 0.2, 4: 0.9}}, 1),
        ({3: slice(0, 0.5)}, {"given": {3: slice(0.4, 0.8)}}, 0.25),
        ({2: slice(0, 0.5)}, {"given": {1: ndtr(1.0)}}, ndtr(-0.5 / 0.75**0.5)),
    ]:
        answer = vine.probability(event, **options)
        assert answer.value == pytest.approx(truth, rel=1e-8, abs=0) and answer.error == 0


def test_results_repeat_for_any_threads():
    vine, event = clayton_vine(8, 1), below((2, 5, 8), np.array([1e-3, 1e-4]))
    for own in (event, below((2, 5, 8), 1e-3)):
        one, two, other = (
            vine.probability(own, at_least=2, precision=0.02, seeds=[seed], num_threads=threads)
            for seed, threads in ((1, 1), (1, 3), (2, 1))
        )
        assert np.all(one.value == two.value) and np.all(one.error == two.error) and np.all(one.value != other.value)


def test_memory_does_not_grow_with_the_work():
    vine, peaks = elliptical_vine(4, 0.5), []
    for precision in (0.002, 0.0005):
        tracemalloc.start()
        answer = vine.probability(below((2, 3, 4), 1e-3), precision=precision, seeds=[1])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert answer.error <= precision * answer.value
        check(answer, elliptical_below(3, 3, 1e-3, 0.5))
    assert peaks[1] < 1.5 * peaks[0]


def test_a_long_run_shows_progress(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    monkeypatch.setattr(workers, "_BAR_DELAY", 0)
    elliptical_vine(4, 0.5).probability(below((3, 4), 0.01), **QUICK)
    assert "Integrating" in capsys.readouterr().err


def test_a_precision_out_of_reach_is_reported_with_an_honest_error(monkeypatch):
    monkeypatch.setattr(ratios, "_WORK", 1e6)
    with pytest.warns(DataWarning, match="did not reach a `precision` of 1e-05.*average"):
        answer = elliptical_vine(4, 0.5).probability(below((3, 4), 0.01), precision=1e-5, seeds=[1])
    check(answer, elliptical_below(2, 2, 0.01, 0.5))


def test_a_proposal_that_never_settles_is_reported(monkeypatch):
    monkeypatch.setattr(ratios, "_WORK", 1e6)
    monkeypatch.setattr(Proposal, "fitted", lambda draws, size: Proposal.initial(draws.x.shape[1], 0))
    with pytest.warns(DataWarning, match="rests on a few scenarios.*`ordering`"):
        elliptical_vine(12, 0.5).probability(below((10, 11, 12), 1e-15), **QUICK)


def test_an_event_beyond_what_pair_copulas_resolve_says_so():
    with pytest.warns(DataWarning, match=r"beyond what pair copulas resolve for 1 of 2 rows \(counting from 0: 1\)"):
        clayton_vine(4, 2).probability(below((3, 4), np.array([1e-3, 2e-10])), **QUICK)
    with pytest.warns(DataWarning, match="beyond what pair copulas resolve"):
        clayton_vine(4, 2).probability(below([2], 0.5), given={1: 0.0}, **QUICK)


@pytest.mark.parametrize("p", [1e-10, 1e-20])
def test_clipping_is_reported_where_the_conditional_probability_is_moderate(p):
    """Both variables are cut off to the same value, which halves the result."""
    with pytest.warns(DataWarning, match="beyond what pair copulas resolve"):
        clayton_vine(2, 2).probability(below((1, 2), p), **QUICK)


def test_a_limit_near_the_end_of_the_data_agrees_with_the_drawn_rows_or_warns():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 2)).cumsum(axis=1), columns=["a", "b"])
    dist = LassoVinedist.from_data(frame, num_threads=1)
    drawn = dist.sample_frame(100_000, seeds=[1], num_threads=1).b
    check_count(dist.probability({"b": slice(2, None)}), drawn >= 2)
    for limits in (slice(frame.b.max() - 0.01, None), slice(None, frame.b.min() + 0.01)):
        with pytest.warns(DataWarning, match="'b' near the end of the data.*pareto"):
            dist.probability({"b": limits})


@pytest.mark.parametrize(
    ("event", "options", "message"),
    [
        ({}, {}, "no conditions"),
        ([1, 2], {}, "`event` must be a dict"),
        ({1: 0.5}, {}, "single value of 1"),
        ({9: slice(0, 0.5)}, {}, "event"),
        ({1: slice(0, 2)}, {}, r"`event` has values for 1 outside \[0, 1\]"),
        ({1: slice(0, np.nan)}, {}, "`event` must have .* no missing"),
        ({1: slice(0, [0.1, 0.2]), 2: slice(0, [0.1, 0.2, 0.3])}, {}, "each of the 3 rows"),
        ({1: slice(0, 0.5)}, {"at_least": 2}, "only 1"),
        ({1: slice(0, 0.5)}, {"at_least": 0}, "at_least"),
        ({1: slice(0, 0.5)}, {"precision": 0}, "precision"),
        ({1: slice(0, 0.5)}, {"given": {2: slice(0.6, 0.4)}}, "range for 2 in `given` is empty"),
    ],
)
def test_refusals(event, options, message):
    with pytest.raises(InputError, match=message):
        elliptical_vine(3, 0.5).probability(event, **options)


def test_the_result_prints_converts_and_pickles():
    answer = Probability(3.1234e-5, 4.2e-7)
    assert repr(answer) == "3.12e-05 ± 4e-07" and float(pickle.loads(pickle.dumps(answer))) == 3.1234e-5
    several = Probability(np.array([0.25, 0.5012]), np.array([0, 0.004]))
    assert repr(several) == "[0.25 ± 0, 0.501 ± 0.004]"
    with pytest.raises(TypeError, match="`value`"):
        float(several)


def test_cdf_warns_where_it_rests_on_few_scenarios():
    vine = elliptical_vine(3, 0.5)
    assert vine.cdf(np.array([[0.5] * 3, [0, 0.5, 0.5]]), seeds=[1]) == pytest.approx([0.25, 0], abs=0.005)
    with pytest.warns(DataWarning, match="For 1 of 2 rows.*`probability`"):
        vine.cdf(np.array([[0.5] * 3, [1e-3] * 3]), seeds=[1])


@pytest.fixture(scope="module")
def table():
    """A fitted raw table of all types, and its own plain draws."""
    rng = np.random.default_rng(0)
    z = rng.normal(size=(1000, 1)) + 0.8 * rng.normal(size=(1000, 6))
    frame = pd.DataFrame({"flow": np.exp(z[:, 0] / 2), "rain": np.maximum(z[:, 1], 0), "level": z[:, 2].round(1)})
    frame["storms"] = stats.poisson.ppf(ndtr(z[:, 3] / 1.3), 2).astype(int)
    frame["wind"] = np.array(list("nesw"))[(z[:, 4] > 0) + 2 * (z[:, 2] - z[:, 0] + z[:, 5] / 3 > 0)]
    frame[["a", "b", "c"]] = np.eye(3, dtype=int)[np.digitize(z[:, 5], [-0.5, 0.7])]
    dist = LassoVinedist.from_data(frame, tails="pareto", num_threads=1, effort=0)
    return dist, dist.sample_frame(100_000, seeds=[1], num_threads=1)


@pytest.mark.parametrize(
    ("event", "given", "k"),
    [
        ({"flow": slice(1.5, None), "rain": 0}, {"wind": "e"}, None),
        ({"wind": "s", "storms": 1, "level": slice(-0.5, 0.5)}, {}, None),
        ({"wind": "w", "storms": slice(4, None), "flow": slice(None, 0.5), "a": 1}, {}, 2),
        ({"a": 1, "c": 1}, {"rain": 0}, 1),
        ({"b": 0, "storms": 0}, {"flow": slice(1, 2)}, None),
        ({"c": 1, "rain": slice(1, None)}, {"b": 0}, None),
        ({"wind": "n", "storms": 3}, {"storms": slice(2, None)}, 1),
    ],
)
def test_a_raw_table_against_counting(table, event, given, k, either_way):
    dist, rows = table

    def met(conditions):
        count = np.zeros(len(rows))
        for name, own in conditions.items():
            is_range = isinstance(own, slice)
            count += rows[name].between(own.start or -np.inf, own.stop or np.inf) if is_range else rows[name] == own
        return count

    hits = (met(event) >= (k or len(event)))[met(given) == len(given)]
    check_count(dist.probability(event, given=given, at_least=k, num_threads=1, **QUICK), hits)


def test_levels_in_an_array_have_probabilities_that_sum_to_one(table):
    answer = table[0].probability({"wind": list("nesw")}, given={"flow": 2.0}, **QUICK)
    assert answer.value.sum() == pytest.approx(1, abs=4 * answer.error.sum() + 1e-9)


def test_series_are_matched_by_their_index(table):
    limits, flows = pd.Series([0.0, 2.0], ["x", "y"]), pd.Series([3.0, 0.5], ["y", "x"])
    matched = table[0].probability({"level": slice(None, limits)}, given={"flow": flows}, **QUICK)
    plain = table[0].probability({"level": slice(None, [0.0, 2.0])}, given={"flow": [0.5, 3.0]}, **QUICK)
    np.testing.assert_array_equal(matched.value, plain.value)


def test_impossible_raw_events_have_no_probability(table):
    assert float(table[0].probability({"a": 0, "b": 0, "c": 0})) == 0
    assert float(table[0].probability({"b": 0}, given={"a": 0, "c": 0})) == 0
    for event in ({"a": 1, "b": 1}, {"storms": slice(1.2, 1.8)}, {"flow": slice(2, 1)}, {"rain": slice(None, -1)}):
        assert float(table[0].probability(event)) == 0
    with pytest.raises(InputError, match="'flow' is continuous"):
        table[0].probability({"flow": 1.0})
    with pytest.raises(InputError, match="range for 'storms' in `given` is empty"):
        table[0].probability({"rain": 0}, given={"storms": slice(1.2, 1.8)})


def test_given_levels_that_exclude_each_other_are_refused(table):
    with pytest.raises(InputError, match="'a' to 'c' are one-hot"):
        table[0].probability({"rain": 0}, given={"a": 1, "b": 1})


def test_values_beyond_the_data_need_a_tail():
    z = np.random.default_rng(0).normal(size=(500, 2)).cumsum(axis=1)
    frame, event = pd.DataFrame(np.exp(z), columns=["a", "b"]), {"a": slice(2 * np.exp(z[:, 0].max()), None)}
    with pytest.warns(DataWarning, match="'a' beyond the end of the fitted margin.*pareto"):
        assert float(LassoVinedist.from_data(frame, num_threads=1).probability(event)) == 0
    dist = LassoVinedist.from_data(frame, tails="pareto", num_threads=1)
    alone = 1 - dist.margins[0].cdf(np.array([event["a"].start]))[0]
    assert 0 < alone < 1 / 500 and float(dist.probability(event)) == pytest.approx(alone)
    with pytest.warns(DataWarning, match="'a' with a probability below 1e-14"):
        dist.probability({"a": slice(1e100, None)})
