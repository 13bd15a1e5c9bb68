"""The files of vines and raw models: their seal, both formats, and Windows' ways."""

import contextlib
import json
import os
import pickle
import warnings

import numpy as np
import pytest
import pyvinecopulib as pv
from helpers import ROOT

import pvc_lasso
from pvc_lasso import DataWarning, InputError, LassoVinecop, LassoVinedist, VinePath
from pvc_lasso._api import cbor, files

FIXTURES = ROOT / "tests" / "fixtures"
both_formats = pytest.mark.parametrize("suffix", ["json", "cbor"])


@pytest.fixture(params=["vine", "unnamed vine", "raw"])
def model(request):
    dist = LassoVinedist.from_file(FIXTURES / "raw_v3.json")
    return {"vine": dist.vinecop, "unnamed vine": LassoVinecop(dist.vinecop.to_host()), "raw": dist}[request.param]


@pytest.fixture
def vine():
    pair = pv.Bicop(pv.families.gaussian, 0, np.array([[0.62]]))
    vine = LassoVinecop.from_structure(pv.RVineStructure(2, 1), pair_copulas=[[pair]])
    vine.var_names = ["Zürich", "東京"]
    return vine


@both_formats
def test_a_file_keeps_all_under_its_own_name(model, suffix, tmp_path):
    model.to_file(file := tmp_path / f"Düsseldorf 東京.{suffix}")
    assert list(tmp_path.iterdir()) == [file] and pvc_lasso.__version__.encode() in file.read_bytes()
    assert type(model).from_file(file).to_json() == model.to_json()


@both_formats
def test_pyvinecopulib_and_we_read_each_other(model, suffix, tmp_path):
    vine, name = getattr(model, "vinecop", model), str(tmp_path / f"vine.{suffix}")
    vine.to_file(name)
    (host := pv.Vinecop.from_file(name)).to_file(name)
    assert host.to_json() == vine.to_host().to_json() == LassoVinecop.from_file(name).to_json()


@pytest.mark.parametrize(
    ("value", "encoded"),
    [
        (23, "17"),
        (24, "1818"),
        (1000, "1903e8"),
        (10**6, "1a000f4240"),
        (10**12, "1b000000e8d4a51000"),
        (-1000, "3903e7"),
        (1.1, "fb3ff199999999999a"),
        ([False, True, None], "83f4f5f6"),
        ({"a": "ü", "b": [2, 3]}, "a2616162c3bc6162820203"),
    ],
)
def test_cbor_follows_its_standard(value, encoded):
    assert cbor.dumps(value).hex() == encoded and cbor.loads(bytes.fromhex(encoded)) == value


@both_formats
def test_no_changed_bit_gives_another_vine_in_silence(vine, suffix, tmp_path):
    vine.to_file(file := tmp_path / f"vine.{suffix}")
    whole, warned = file.read_bytes(), 0
    for place in range(len(whole)):
        file.write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
        with contextlib.suppress(InputError), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            read = LassoVinecop.from_file(file)
            assert caught or read.to_json() == vine.to_json()
            warned += len(caught)
    assert warned > 50


def test_a_hand_edit_opens_with_one_warning_until_it_is_stored_again(model, tmp_path):
    model.to_file(file := tmp_path / "model.json")
    file.write_text(file.read_text().replace('":0.0,', '":0.125,'))
    with pytest.warns(DataWarning, match=r"model\.json' has changed") as caught:
        edited = type(model).from_file(file)
    assert len(caught) == 1 and getattr(edited, "vinecop", edited).threshold == 0.125
    edited.to_file(file)
    type(model).from_file(file)


def test_another_layout_is_no_change(model, tmp_path):
    model.to_file(file := tmp_path / "model.json")
    fields = json.loads(file.read_text(), parse_float=lambda text: int(text[:-2]) if text[-2:] == ".0" else float(text))
    file.write_text(json.dumps(fields, indent=2, sort_keys=True, ensure_ascii=False), "utf-16", newline="\r\n")
    assert type(model).from_file(file).to_json() == model.to_json()


@both_formats
def test_an_unreadable_or_missing_file_is_refused(model, suffix, tmp_path):
    model.to_file(file := tmp_path / f"model.{suffix}")
    whole, other = file.read_bytes(), (FIXTURES / "path_v1.json").read_bytes()
    for content in (b"", whole[:100], whole[:-1], whole * 2, b"[]", b"\xa1\x61a\x9b" + b"\xff" * 8, b"\x89PNG", other):
        file.write_bytes(content)
        with pytest.raises(InputError, match=rf"model\.{suffix}.*damaged") as caught:
            type(model).from_file(file)
        assert isinstance(pickle.loads(pickle.dumps(caught.value)), RuntimeError)
    for use in (type(model).from_file, model.to_file):
        with pytest.raises(FileNotFoundError, match="absent") as caught:
            use(tmp_path / "absent" / file.name)
        assert suffix == "json" or isinstance(caught.value, RuntimeError)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"d":4', '"d":9'),
        ('"t":3', '"t":7'),
        ("[3,1,4,2]", "[3,1,9,2]"),
        ("[3,4]", "[3,0]"),
        ("[1,1]", "[9,1]"),
        ('"vt"', '"vv"'),
    ],
)
def test_sizes_that_would_crash_pyvinecopulib_are_refused(old, new):
    with pytest.raises(InputError, match=r"no R-vine|stated shape|lacks the field"):
        LassoVinecop.from_json((FIXTURES / "vine_unsealed.json").read_text().replace(old, new))


def test_the_refusal_of_a_newer_form_names_its_release():
    def newer(name, old):
        text = (FIXTURES / name).read_text().replace("0.5.0", "7.1.0")
        return text.replace(old, f"{old}9", 1)

    dist = LassoVinedist.from_file(FIXTURES / "raw_v3.json")
    state = dist.__getstate__() | {"_release": "7.1.0", "_table": {"version": 99}}
    for read, stored in (
        (LassoVinecop.from_json, newer("vine_sealed_v1.json", '"version": 1')),
        (LassoVinedist.from_json, newer("raw_sealed_v1.json", '"version": 1')),
        (LassoVinedist.from_json, newer("raw_sealed_v1.json", r"\"version\": 3")),
        (VinePath.from_json, newer("path_v1_stamped.json", '"version":1')),
        (dist.__setstate__, state),
    ):
        with pytest.raises(InputError, match=r"written by pvc_lasso 7\.1\.0.*Upgrade"):
            read(stored)


def test_pickles_are_stamped(model):
    assert pvc_lasso.__version__.encode() in pickle.dumps(model)


def test_files_with_and_without_a_seal_open_in_silence_and_draw_as_before():
    vine, dist, path = pickle.loads((FIXTURES / "stamped.pickle").read_bytes())
    vines = list(map(LassoVinecop.from_file, FIXTURES.glob("vine_*sealed*")))
    raws = ("raw_v3.cbor", "raw_sealed_v1.json", "raw_sealed_v1.cbor")
    assert len(vines) == 4
    for own in (vine, *vines):
        np.testing.assert_allclose(own.sample(3, seeds=[1]), json.loads((FIXTURES / "vine_draws.json").read_text()))
    for own in (dist, *(LassoVinedist.from_file(FIXTURES / name) for name in raws)):
        rows = own.sample_frame(20, seeds=[1]).to_csv(index=False)
        assert rows.splitlines() == (FIXTURES / "raw_v3_rows.csv").read_text().splitlines()
    for name in ("path_v1.json", "path_v1_stamped.json"):
        assert VinePath.from_file(FIXTURES / name).to_json() == path.to_json()


def test_a_subclass_can_store_fields_of_its_own(vine, tmp_path):
    class Noted(LassoVinecop):
        def to_json(self):
            return json.dumps(json.loads(super().to_json()) | {"note": "audited"})

        @classmethod
        def from_json(cls, text):
            return super().from_json(text), json.loads(text)["note"]

    Noted(vine).to_file(tmp_path / "vine.json")
    assert Noted.from_file(tmp_path / "vine.json")[1] == "audited"


@pytest.fixture
def open_files_stay(monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(os, "replace", refuse)
    monkeypatch.setattr(files, "_PAUSES", (0,))


@both_formats
def test_a_file_that_windows_cannot_replace_is_overwritten(vine, suffix, tmp_path, open_files_stay):
    (file := tmp_path / f"vine.{suffix}").write_text("longer than the vine " * 100)
    with file.open("rb"):
        vine.to_file(file)
    assert LassoVinecop.from_file(file).to_json() == vine.to_json() and list(tmp_path.iterdir()) == [file]


def test_a_failed_overwrite_puts_the_old_content_back(vine, tmp_path, open_files_stay, monkeypatch):
    faults = [None, OSError(28, "No space left on device"), None]

    def sync(_):
        if fault := faults.pop():
            raise fault

    (file := tmp_path / "vine.json").write_text("old")
    monkeypatch.setattr(os, "fsync", sync)
    with pytest.raises(OSError, match="No space"):
        vine.to_file(file)
    assert [(own.name, own.read_text()) for own in tmp_path.iterdir()] == [("vine.json", "old")]


def test_a_file_is_written_while_a_reader_has_it_open(vine, tmp_path):
    (file := tmp_path / "vine.json").write_text("old")
    with file.open("rb"):
        vine.to_file(file)
    assert LassoVinecop.from_file(file).var_names == vine.var_names


@pytest.mark.parametrize("trees", [[[1, 4, 4], [4, 3], [3]], [[4, 4, 4], [4, 3], [4]]], ids=["too low", "repeated"])
def test_trees_on_which_the_host_would_read_out_of_bounds_never_reach_it(trees):
    fields = json.loads(LassoVinecop.from_dimension(4).to_json())
    fields["structure"]["array"] = {"d": 4, "t": 3, "data": trees}
    with pytest.raises(InputError, match="its trees are no R-vine"):
        LassoVinecop.from_json(json.dumps(fields))


def test_the_host_gets_the_fields_that_an_older_one_left_out(vine):
    fields = json.loads(vine.to_host().to_json())
    pair = fields["pair copulas"]["tree0"]["pc0"]
    del fields["loglik"], fields["nobs_"], fields["threshold"], pair["ll"], pair["nobs"], pair["vt"]
    del fields["var_types"], pair["npars"]
    assert LassoVinecop.from_json(json.dumps(fields)).to_json() == vine.to_host().to_json()
