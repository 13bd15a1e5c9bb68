"""What is stored opens again, whole. The files in `fixtures` must open in every later release."""

import copy
import json
import os
import pickle
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from helpers import ROOT, both_methods, dependent, factor_data

import pvc_lasso
from pvc_lasso._api import storage

FIXTURES = ROOT / "tests" / "fixtures"
NAMES = ("Zürich", "$x$", "a<b", 'say "hi"', "東京")


def stored_table():
    u = factor_data(80, 5)
    u[:30, 1] = np.nan
    return pd.DataFrame(u, columns=NAMES)


@pytest.fixture
def path():
    return pvc_lasso.select_path(stored_table())


def assert_equal(a, b):
    np.testing.assert_array_equal(a.structure.matrix, b.structure.matrix)
    np.testing.assert_array_equal(a.lambdas, b.lambdas)
    np.testing.assert_array_equal(a.select().mask, b.select().mask)
    assert (a.ordering, a.names, a.method, a.to_json()) == (b.ordering, b.names, b.method, b.to_json())


@both_methods
@pytest.mark.parametrize("width", [1, 2, 5])
def test_round_trips_are_exact(method, width, tmp_path):
    path = pvc_lasso.select_path(stored_table().iloc[:, :width], method=method)
    path.to_file(tmp_path / "path.json")
    assert_equal(pvc_lasso.VinePath.from_file(str(tmp_path / "path.json")), path)
    assert_equal(pvc_lasso.VinePath.from_json(path.to_json()), path)
    assert_equal(pickle.loads(pickle.dumps(path)), path)
    selection = path.select(share=0.5)
    clone = pickle.loads(pickle.dumps(selection))
    np.testing.assert_array_equal(clone.mask, selection.mask)
    assert clone.names == selection.names


def test_version_1_opens():
    path = pvc_lasso.VinePath.from_file(FIXTURES / "path_v1.json")
    assert (path.names, path.method, path.ordering) == (NAMES, "paper", (3, 1, 5, 2, 4))
    assert path.structure.matrix[0].tolist() == [3, 1, 3, 3, 3]
    assert path.lambdas[0].round(6).tolist() == [0.718896, 0.321259, 0.640552, 0.118124]
    pickled, selection, controls = pickle.loads((FIXTURES / "objects_v1.pickle").read_bytes())
    assert_equal(pickled, path)
    np.testing.assert_array_equal(selection.mask, path.select(share=0.6).mask)
    vine = pv.Vinecop.from_data(stored_table().to_numpy(), controls, structure=selection.structure)
    np.testing.assert_array_equal(dependent(vine), selection.mask)


def test_every_class_that_the_first_release_pickled_opens():
    stored = pickle.loads((FIXTURES / "public_v1.pickle").read_bytes())
    values = json.loads((FIXTURES / "public_v1_values.json").read_text())
    for objects in (stored, pickle.loads(pickle.dumps(stored))):
        classes = [name for name in objects if name in pvc_lasso.__all__]
        assert len(classes) == 8 and all(type(objects[name]) is getattr(pvc_lasso, name) for name in classes)
        assert {name: repr(objects[name]) for name in values["reprs"]} == values["reprs"]
        assert objects["VinePath"].lambdas.tolist() == values["lambdas"]
        assert objects["Scan"].loglik.tolist() == values["scan_loglik"]
        assert objects["GaussianSem"].psi.tolist() == values["psi"]
        objects["controls"].family_set = [pv.families.gaussian]
        vine = pv.Vinecop.from_data(factor_data(80, 5), objects["controls"], structure=objects["Selection"].structure)
        assert dependent(vine).tolist() == objects["Selection"].mask.tolist() == values["mask"]
    x = np.random.default_rng(0).normal(size=(60, 3)).cumsum(axis=1)
    for dist in (stored["LassoVinedist"], pvc_lasso.LassoVinedist.from_file(str(FIXTURES / "vinedist_v1.json"))):
        np.testing.assert_allclose(dist.logpdf(x[:5]), values["logpdf"], rtol=1e-6)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_an_editor_saved_again_opens(path, tmp_path, encoding):
    text = json.dumps(json.loads(path.to_json()), indent=2, ensure_ascii=False)
    (tmp_path / "path.json").write_text(text, encoding=encoding, newline="\r\n")
    assert_equal(pvc_lasso.VinePath.from_file(tmp_path / "path.json"), path)


def resigned(text, **changes):
    fields = json.loads(text) | changes
    del fields["sha256"]
    return json.dumps(fields | {"sha256": storage.digest(fields)})


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:200], "damaged.*not complete JSON"),
        (lambda text: "", "damaged"),
        (lambda text: text.replace('"lambdas":[[0.', '"lambdas":[[0.1'), "damaged.*checksum"),
        (lambda text: text.replace('"version":1', '"version":2'), "version 2.*Upgrade"),
        (lambda text: resigned(text, regressors=[[1, 1, 1, 1]]), "damaged.*no R-vine"),
        (lambda text: resigned(text, lambdas=[]), "damaged"),
        (lambda text: pv.Vinecop(3).to_json(), "not a stored VinePath"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(path, tmp_path, damage, message):
    (tmp_path / "path.json").write_text(damage(path.to_json()))
    with pytest.raises(pvc_lasso.InputError, match=rf"path\.json.*{message}"):
        pvc_lasso.VinePath.from_file(tmp_path / "path.json")


def test_a_failed_write_keeps_the_old_file(path, tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "path.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"No space.*path\.json"):
        path.to_file(tmp_path / "path.json")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("path.json", "old")]


def test_paths_and_selections_are_immutable(path):
    selection, before = path.select(), path.to_json()
    for array in (path.lambdas, selection.mask):
        with pytest.raises(ValueError, match="read-only"):
            array[0, 0] = 0
    for target, name in ((path, "lambdas"), (path, "other"), (selection, "mask")):
        with pytest.raises(AttributeError):
            setattr(target, name, 1)
    path.structure.truncate(1)
    assert path.to_json() == before and path.structure.trunc_lvl == 4


def test_a_stored_model_with_categories_dates_and_tails_opens():
    expected = (FIXTURES / "raw_v2_rows.csv").read_text().splitlines()
    pickled = pickle.loads((FIXTURES / "raw_v2.pickle").read_bytes())
    for dist in (pickled, pvc_lasso.LassoVinedist.from_file(FIXTURES / "raw_v2.json")):
        assert dist.sample_frame(20, seeds=[1]).to_csv(index=False).splitlines() == expected


def test_a_stored_model_with_typed_labels_levels_and_large_integers_opens():
    expected = (FIXTURES / "raw_v3_rows.csv").read_text().splitlines()
    pickled = pickle.loads((FIXTURES / "raw_v3.pickle").read_bytes())
    for dist in (pickled, pvc_lasso.LassoVinedist.from_file(FIXTURES / "raw_v3.json")):
        rows = dist.sample_frame(20, seeds=[1])
        assert rows.to_csv(index=False).splitlines() == expected
        assert rows.columns[0] == pd.Timestamp("2024-01-31") and rows.columns.name == "field"
        assert [type(cell).__name__ for cell in rows.astype(object).iloc[0]] == ["int", "int", "date", "Decimal"]


def test_a_table_of_a_later_format_is_refused():
    text = (FIXTURES / "raw_v3.json").read_text().replace(r"\"version\": 3", r"\"version\": 99")
    with pytest.raises(pvc_lasso.InputError, match="Upgrade"):
        pvc_lasso.LassoVinedist.from_json(text)


def test_a_released_cross_validation_and_diagnosis_open_and_display():
    stored = pickle.loads((FIXTURES / "reports_v1.pickle").read_bytes())
    expected = json.loads((FIXTURES / "reports_v1_values.json").read_text())
    for vine, diagnosis in (stored, pickle.loads(pickle.dumps(stored))):
        report = vine.cross_validation
        np.testing.assert_allclose(vine.sample(3, seeds=[1]), expected["draws"], atol=1e-8)
        assert report.chosen == expected["chosen"] and diagnosis.spread == pytest.approx(expected["spread"])
        pd.testing.assert_frame_equal(report.to_frame(), pd.DataFrame(expected["report"]))
        np.testing.assert_allclose(diagnosis.to_frame(), expected["diagnosis"])
        assert report.chosen in repr(report) and f"{diagnosis.spread:.2f}" in repr(diagnosis)
        assert all("<table" in own._repr_html_() for own in (vine, report, diagnosis))
        assert report.plot().lines and diagnosis.plot().shape == (2, 2)
        plt.close("all")


def test_stored_raw_models_and_controls_open():
    expected = json.loads((FIXTURES / "raw_v1_values.json").read_text())
    pickled, options, estimator_options = pickle.loads((FIXTURES / "raw_v1.pickle").read_bytes())
    for dist in (pickled, pvc_lasso.LassoVinedist.from_file(str(FIXTURES / "raw_v1.json"))):
        rows = dist.sample_frame(5, seeds=[1])
        assert rows.dtypes.astype(str).to_dict() == expected["dtypes"] and dist.vinecop.var_names == tuple(rows)
        assert rows["state"].tolist() == expected["state"]
        np.testing.assert_allclose(dist.logpdf(rows), expected["logpdf"], rtol=1e-5)
    assert options.to_dict() == {"criterion": "cv"} and estimator_options.family_set == [pv.families.tll]


def public_objects():
    u = factor_data(80, 4)
    path, vine = pvc_lasso.select_path(u), pvc_lasso.LassoVinecop.from_data(u, criterion="cv")
    yield from (path, path.select(), path.scan(u), vine, vine.cross_validation, vine.probability({1: slice(0, 0.5)}))
    yield from (pvc_lasso.diagnose(vine, u), pvc_lasso.gaussian_sem(u), pvc_lasso.to_sem(vine))
    yield from (pvc_lasso.LassoVinedist.from_data(u), pvc_lasso.LassoControls(effort=2))
    yield from (pvc_lasso.LassoVineDensity().fit(u), pvc_lasso.LassoVineImputer().fit(u))
    yield from (pvc_lasso.InputError("why"), pvc_lasso.DataWarning("why"))


def test_pickles_name_no_private_module():
    for thing in public_objects():
        stored = pickle.dumps(thing)
        if not isinstance(thing, Exception):  # once Dask is imported, it pickles all exceptions in its own way
            assert set(re.findall(rb"pvc_lasso\._[a-z]+", stored)) == {b"pvc_lasso._stored"}, type(thing)
        assert type(pickle.loads(stored)) is type(copy.copy(thing)) is type(copy.deepcopy(thing)) is type(thing)
    assert b"_api" not in pickle.dumps(pvc_lasso.fit_vinecop)


def test_pickled_names_and_classes_open():
    """Python stores a class itself by its module, as in an estimator's settings. So those modules must stay."""
    objects, classes = pickle.loads((FIXTURES / "by_name.pickle").read_bytes())
    assert [type(thing) for thing in objects] == classes == [getattr(pvc_lasso, own.__name__) for own in classes]
    assert objects[3].sample(2).shape == (2, 4) and objects[-2].args == ("why",)
