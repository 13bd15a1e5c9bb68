"""`LassoVinecop` as an object: fitting, names, storing, changes in place, threads, memory and refusals."""

import copy
import pickle
import sys
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
import pyvinecopulib as pv
from helpers import ROOT, assert_same_model, both_methods, controls, dependent, discretised, factor_data, run_python

import pvc_lasso
from pvc_lasso import InputError, LassoVinecop

NAMES = ("Zürich", "$x$", "a<b", 'say "hi"', "東京", "f", "g")


@pytest.fixture
def frame(u):
    return pd.DataFrame(u, columns=NAMES)


@pytest.fixture
def vine(frame):
    return LassoVinecop.from_data(frame)


def test_from_data_is_fit_vinecop(u):
    for options in ({}, {"criterion": "bic", "trunc_lvl": 2}, {"method": "paper", "share": 0.5, "seed": 3}):
        vine, plain = LassoVinecop.from_data(u, **options), pvc_lasso.fit_vinecop(u, **options)
        assert type(vine.to_host()) is type(plain) is pv.Vinecop and isinstance(vine, pv.Vinecop)
        assert vine.to_json() == vine.to_host().to_json() == plain.to_json() and vine.var_names is None
        assert (vine.loglik(), vine.aic(), vine.bic(), vine.mbicv()) == pytest.approx(
            (plain.loglik(), plain.aic(), plain.bic(), plain.mbicv())
        )


@pytest.mark.parametrize("options", [{}, {"criterion": "bic"}, {"criterion": "cv"}, {"threshold": 0.1}], ids=str)
def test_a_given_structure_is_kept(u, options):
    structure = pv.RVineStructure.sample(7, seeds=[1])
    structure.truncate(4)
    vine = LassoVinecop.from_data(u, structure=structure, **options)
    assert vine.order == structure.order and 2 < vine.trunc_lvl <= 4
    assert vine.get_struct_array() == structure.get_struct_array()[: vine.trunc_lvl]
    assert LassoVinecop.from_data(u, matrix=structure.matrix.tolist(), **options).to_json() == vine.to_json()
    assert vine.loglik() == pytest.approx(vine.to_host().loglik(u), abs=0.01)
    assert vine.loglik() > 0.85 * pv.Vinecop.from_data(u, controls(trunc_lvl=4), structure=structure).loglik()
    assert LassoVinecop.from_data(u, controls(trunc_lvl=2), structure=structure, **options).trunc_lvl == 2


@both_methods
@pytest.mark.parametrize("sparsity", [{"share": 0.5}, {"threshold": 2.0}, {"criterion": "mbic"}], ids=str)
def test_the_two_objects_of_a_selection_bring_their_mask(u, method, sparsity):
    structure, options = pvc_lasso.select_structure(u, method=method, **sparsity)
    ours = LassoVinecop.from_data(u, pickle.loads(pickle.dumps(options)), structure=structure)
    theirs = pv.Vinecop.from_data(u, options, structure=structure)
    if theirs.npars:
        assert_same_model(ours, theirs)
    assert ours.npars == theirs.npars


def test_a_mask_of_the_first_release_is_honoured():
    path, selection, options = pickle.loads((ROOT / "tests" / "fixtures" / "objects_v1.pickle").read_bytes())
    vine = LassoVinecop.from_data(factor_data(80, 5), options, structure=path.structure)
    np.testing.assert_array_equal(dependent(vine), selection.mask)


def test_wrong_fitting_arguments_are_refused(u):
    (structure, masked), other = pvc_lasso.select_structure(u), pv.RVineStructure.from_order(range(1, 8))
    for arguments, message in [
        ({"structure": structure, "matrix": structure.matrix}, "only one"),
        ({"structure": structure.matrix}, "must be a `pv.RVineStructure`"),
        ({"matrix": structure.matrix[::-1]}, "from_r_matrix"),
        ({"structure": pv.RVineStructure(3)}, "3 variables"),
        ({"structure": structure, "ordering": np.arange(1, 8)}, "`ordering` steers"),
        ({"structure": other, "controls": masked}, "another structure"),
        ({"structure": structure, "controls": masked, "criterion": "bic"}, "sets the sparsity already"),
        ({"controls": masked}, "with their structure"),
        ({"family_set": []}, "FitControlsVinecop"),
    ]:
        with pytest.raises(InputError, match=message):
            LassoVinecop.from_data(u, **arguments)


@pytest.mark.filterwarnings("ignore:.*`cdf` rests on")
@pytest.mark.parametrize(
    "method", ["logpdf", "pdf", "loglik", "aic", "bic", "mbicv", "cdf", "rosenblatt", "inverse_rosenblatt", "mbic"]
)
def test_frames_are_matched_by_name_and_arrays_by_position(vine, frame, u, method):
    def score(table):
        seeds = {"seeds": [1]} if method == "cdf" else {}
        return pvc_lasso.mbic(vine, table) if method == "mbic" else getattr(vine, method)(table, **seeds)

    kept = u.copy()
    for table in (
        frame,
        frame.astype("Float64"),
        frame[list(NAMES[::-1])],
        pl.DataFrame(frame.to_dict("list")),
        u.tolist(),
        np.array(u, order="C"),
    ):
        np.testing.assert_array_equal(score(table), score(u))
    np.testing.assert_array_equal(u, kept)
    with pytest.raises(InputError, match=r"where the model has.*'g'"):
        score(frame.rename(columns={"g": "h"}))


def test_conditioning_by_name(frame):
    vine = LassoVinecop.from_data(frame, ordering=[6, 1, 2, 3, 4, 5, 7])
    stress = pd.DataFrame({"Zürich": [0.01] * 30, "f": [0.9] * 30})
    rows = vine.sample_conditional(stress, conditioning_set=["Zürich", "f"], seeds=[1])
    np.testing.assert_allclose(rows[:, [0, 5]], stress)
    np.testing.assert_array_equal(rows, vine.sample_conditional(stress, seeds=[1]))
    with pytest.raises(InputError, match="where the model has"):
        vine.sample_conditional(stress, conditioning_set=["g", "Zürich"])


def test_copies_keep_the_model_and_its_names(vine, u, tmp_path):
    vine.to_file(tmp_path / "vine.json")
    (tmp_path / "edited.json").write_text(vine.to_json(), encoding="utf-16")
    clones = [pickle.loads(pickle.dumps(vine)), copy.copy(vine), copy.deepcopy(vine), LassoVinecop(vine)]
    clones += [LassoVinecop.from_json(vine.to_json()), *map(LassoVinecop.from_file, tmp_path.iterdir())]
    text = vine.to_json()
    vine.truncate(1)
    for clone in clones:
        assert (type(clone), clone.var_names, clone.to_json()) == (LassoVinecop, NAMES, text)
    host = pv.Vinecop.from_file(str(tmp_path / "vine.json"))
    assert host.loglik() == clones[0].loglik()
    assert LassoVinecop.from_json(host.to_json()).to_json() == host.to_json()
    for damaged in (text[:300], "[]", text.replace('"f", ', ""), pvc_lasso.select_path(u).to_json(), None):
        with pytest.raises(InputError, match="not a stored vine"):
            LassoVinecop.from_json(damaged)


@pytest.mark.parametrize(
    "change",
    [
        lambda vine, u: vine.truncate(1),
        lambda vine, u: pv.Vinecop.truncate(vine, 1),
        lambda vine, u: vine.fit(u),
        lambda vine, u: vine.select(u, controls(trunc_lvl=2)),
        lambda vine, u: vine.reorient([vine.order[0]]),
        lambda vine, u: setattr(vine, "pair_copulas", [tree[::-1] for tree in vine.pair_copulas]),
    ],
)
def test_a_change_in_place_counts_at_once(vine, change):
    before, other = vine.sample(20, seeds=[1]), factor_data(200, 7, seed=1)
    change(vine, other)
    assert np.abs(vine.sample(20, seeds=[1]) - before).max() > 0.01 and vine.var_names == NAMES
    np.testing.assert_allclose(vine.sample(20, seeds=[1]), vine.to_host().sample(20, seeds=[1]), atol=1e-6)
    assert vine.loglik(other) == pytest.approx(vine.to_host().loglik(other))


def test_the_hosts_other_methods_and_arguments_work(u):
    vine = LassoVinecop.from_data(u, controls(family_set=[pv.families.gaussian]), trunc_lvl=1)
    host, by_row = vine.to_host(), np.linspace(-0.5, 0.5, 1800).reshape(300, 6)
    np.testing.assert_array_equal(vine.scores(u), host.scores(u))
    np.testing.assert_array_equal(vine.logpdf(u, parameters=by_row), host.logpdf(u, parameters=by_row))
    assert vine.format() == host.format()
    with pytest.warns(DeprecationWarning, match="sample"):
        np.testing.assert_array_equal(vine.simulate(5, seeds=[1]), vine.sample(5, seeds=[1]))
    assert type(LassoVinecop.from_structure(vine.structure)) is type(LassoVinecop.from_dimension(3)) is LassoVinecop


@pytest.mark.parametrize(
    "method", ["scores", "scores_full", "scores_cov", "gradient", "hessian", "hessian_full", "pdf_full"]
)
def test_the_hosts_evaluations_take_frames_by_name(frame, method):
    frame = frame.iloc[:40, :3]
    vine = LassoVinecop.from_data(frame, controls(family_set=[pv.families.gaussian]))
    expected = getattr(vine.to_host(), method)(np.asfortranarray(frame))
    for table in (frame, pl.DataFrame(frame.to_dict("list")), frame.to_numpy().tolist()):
        np.testing.assert_equal(getattr(vine, method)(u=table, num_threads=1), expected)
    with pytest.raises(InputError, match="where the model has"):
        getattr(vine, method)(frame.add_prefix("other "))


def test_no_method_of_the_host_that_takes_rows_is_left_as_it_is():
    taking_rows = {name for name in dir(pv.Vinecop) if "(self, u" in (getattr(pv.Vinecop, name).__doc__ or "")}
    assert "scores" in taking_rows and not taking_rows - vars(LassoVinecop).keys()


SETTINGS = [
    {},
    {"family_set": [pv.families.frank], "trunc_lvl": 1},
    {"family_set": [pv.families.tll]},
    {"parametric_method": "itau", "threshold": 0.3, "weights": np.linspace(0.1, 2, 60), "num_threads": 2},
    {"family_set": [pv.families.gaussian], "tree_algorithm": "random_unweighted", "seeds": [0]},
]


@pytest.mark.parametrize("settings", SETTINGS, ids=lambda settings: ", ".join(settings))
@pytest.mark.filterwarnings("ignore:.*spread")
def test_the_classs_own_controls_act_as_the_hosts(u, settings):
    u, theirs = u[:60, :4], pv.FitControlsVinecop(**settings)
    by_attribute = LassoVinecop.controls_class()
    for name, value in settings.items():
        setattr(by_attribute, name, value)
        np.testing.assert_equal(getattr(by_attribute, name), getattr(theirs, name))
    host = pv.Vinecop.from_dimension(4).select(u, theirs)
    selected, refitted = host.to_json(), host.fit(u[::-1], theirs).to_json()
    for ours in (pickle.loads(pickle.dumps(by_attribute)), LassoVinecop.controls_class(**settings)):
        vine = LassoVinecop.from_dimension(4)
        assert vine.select(u, ours).to_json() == selected and vine.fit(u[::-1], ours).to_json() == refitted
        assert LassoVinecop.from_data(u, ours).to_json() == LassoVinecop.from_data(u, theirs).to_json()


def test_no_setting_of_our_controls_is_ignored(u):
    options = pvc_lasso.LassoControls(controls(family_set=[pv.families.frank]))
    unchanged = copy.copy(options)
    options.trunc_lvl = 1
    assert (
        LassoVinecop.from_data(u, options).trunc_lvl == LassoVinecop.from_dimension(7).select(u, options).trunc_lvl == 1
    )
    assert (options.trunc_lvl, unchanged.trunc_lvl) == (1, None)
    for each in (options, LassoVinecop.controls_class()):
        with pytest.raises(InputError, match="`trunc_level` is not an option"):
            each.trunc_level = 1
        each.criterion = "cv"
        with pytest.raises(InputError, match=r"`select`.*`criterion`.*from_data"):
            LassoVinecop.from_dimension(7).select(u, each)


def test_a_change_in_place_drops_the_cross_validation(frame):
    frame = frame.iloc[:, :4]
    fitted = LassoVinecop.from_data(frame, criterion="cv")
    fitted.truncate(fitted.trunc_lvl)
    for change in (
        lambda vine: vine.fit(frame),
        lambda vine: vine.select(frame, controls(trunc_lvl=1)),
        lambda vine: vine.truncate(1),
        lambda vine: vine.reorient([NAMES[vine.order[0] - 1]]),
        lambda vine: setattr(vine, "pair_copulas", [tree[::-1] for tree in vine.pair_copulas]),
        lambda vine: setattr(vine, "var_types", ["d"] * 4),
    ):
        vine = copy.copy(fitted)
        assert vine.cross_validation is not None
        change(vine)
        assert vine.cross_validation is None and vine.var_names == NAMES[:4]


def test_the_frame_and_the_display(vine):
    edges = vine.to_frame()
    assert len(edges) == dependent(vine).sum() and f"{len(edges)} dependent edges" in repr(vine)
    for edge in edges.itertuples():
        pair = vine.get_pair_copula(edge.tree - 1, edge.edge)
        assert (edge.family, edge.rotation, edge.tau) == (pair.family.name, pair.rotation, pair.tau)
        column = [NAMES[int(label) - 1] for label in vine.matrix[: edge.tree, edge.edge]]
        assert (edge.variable, [*edge.given, edge.regressor]) == (NAMES[vine.order[edge.edge] - 1], column)
    assert list(LassoVinecop.from_dimension(3).to_frame().columns) == list(edges.columns)
    assert "<table>" in vine._repr_html_()


def test_many_blocks_on_any_number_of_threads():
    vine = LassoVinecop.from_data(factor_data(300, 40), criterion="bic")
    results = []
    for threads in (1, 2, 5, None):
        rows = vine.sample(20_001, seeds=[1], num_threads=threads)
        results.append(np.c_[rows, vine.logpdf(rows, num_threads=threads), vine.rosenblatt(rows, num_threads=threads)])
    assert all(np.array_equal(result, results[0]) for result in results)
    np.testing.assert_allclose(results[0][:, -40:], pv.utils.sample_uniform(20_001, 40, seeds=[1]), atol=1e-6)


def test_a_missing_value_stays_missing_beside_a_discrete_variable():
    u, types = discretised(factor_data(200, 3), [0, 1])
    vine = LassoVinecop.from_data(u, controls(family_set=[pv.families.gaussian]), var_types=types)
    u[0, 2] = u[1, 3] = np.nan
    assert np.isnan(vine.logpdf(u)).tolist() == np.isnan(vine.rosenblatt(u)).any(axis=1).tolist() == [1, 1] + [0] * 198


def test_work_does_not_copy_the_rows(vine):
    rows = vine.sample(200_000, seeds=[1])
    vine.logpdf(rows[:10])
    tracemalloc.start()
    vine.logpdf(rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < rows.nbytes / 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda vine, u: vine.sample(10**12), "GB.*batches"),
        (lambda vine, u: vine.sample(0), "`n` must be"),
        (lambda vine, u: vine.sample(5, seeds=["a"]), "`seeds`"),
        (lambda vine, u: vine.sample(5, num_threads=-1), "`num_threads`"),
        (lambda vine, u: vine.logpdf(u[:, :5]), "5 columns.*7 variables"),
        (lambda vine, u: vine.logpdf(2 * u), "copula scale"),
        (lambda vine, u: vine.loglik(u[:0]), "empty"),
        (lambda vine, u: vine.sample_conditional(u), "fits no end"),
        (lambda vine, u: vine.sample_conditional(u[:, :2], conditioning_set=[1, 1]), "each of them once"),
        (lambda vine, u: vine.sample_conditional(u[:, :1], conditioning_set=["h"]), "'h'"),
        (lambda vine, u: LassoVinecop(u), "must be a `pv.Vinecop`"),
    ],
)
def test_refusals(vine, u, call, message):
    with pytest.raises(InputError, match=message) as refusal:
        call(vine, u)
    assert type(pickle.loads(pickle.dumps(refusal.value))) is refusal.type


@pytest.mark.skipif(sys.platform == "win32", reason="needs a timer signal")
@pytest.mark.parametrize("threads", [1, 2])
def test_a_long_run_shows_progress_and_stops_on_ctrl_c(threads):
    script = f"""
import signal, sys, pvc_lasso, helpers, pyvinecopulib as pv
from pvc_lasso._runtime import workers
pair = pv.Bicop(pv.families.bb1, 0, helpers.np.array([[0.3], [1.1]]))
vine = pvc_lasso.LassoVinecop.from_structure(pv.RVineStructure(30), pair_copulas=[[pair] * (29 - t) for t in range(29)])
vine.sample(1)
sys.modules["ipykernel"], workers._BAR_DELAY = sys, 0
signal.signal(signal.SIGALRM, signal.default_int_handler)
signal.setitimer(signal.ITIMER_REAL, 1.5)
try:
    vine.sample(1_000_000, num_threads={threads})
except KeyboardInterrupt:
    print(vine.sample(2).shape)
"""
    done = run_python(script)
    assert done.stdout == "(2, 30)\n" and "Simulating" in done.stderr


def test_the_matrix_of_a_vine_without_trees_means_that_none_is_given(u):
    bare = LassoVinecop.from_dimension(u.shape[1]).matrix.copy()
    assert LassoVinecop.from_data(u, matrix=bare).to_json() == LassoVinecop.from_data(u).to_json()
    bare[0, 1] = 1
    with pytest.raises(pvc_lasso.InputError, match="first row has a missing entry"):
        LassoVinecop.from_data(u, matrix=bare)
