"""Calendars, kinds of tables, refusals and the stored forms of a series."""

import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import pyvinecopulib as pv
from helpers import ROOT
from processes import autoregression, garch, mixed, named, normals

import pvc_lasso
from pvc_lasso import DataWarning, InputError, LassoVineSeries

fit = LassoVineSeries.from_data
FIXTURES = ROOT / "tests" / "fixtures"

CALENDARS = {
    **{freq: pd.date_range("1990", periods=340, freq=freq) for freq in ("D", "B", "W-FRI", "ME", "MS", "BME", "QE")},
    "ten minutes": pd.date_range("2020", periods=340, freq="10min"),
    "years": pd.date_range("1700", periods=340, freq="YS"),
    "local days": pd.date_range("2020", periods=340, tz="Europe/Berlin"),
    "local hours": pd.date_range("2020-03-16", periods=340, freq="h", tz="Europe/Berlin"),
    "office hours": pd.date_range("2020", periods=340, freq="bh"),
    "periods": pd.period_range("1990", periods=340, freq="M"),
    "numbers": pd.RangeIndex(1500, 1840),
}


@pytest.mark.parametrize("name", CALENDARS)
def test_a_drawn_series_continues_the_calendar(name):
    index = CALENDARS[name]
    table = autoregression(300, 2).set_axis(index[:300].rename("when")).drop(index[[50, 51, 200]])
    drawn = fit(table).sample_frame(40)
    assert drawn.index.tolist() == index[300:].tolist() and (name == "numbers" or drawn.index.name == "when")


def test_a_thousand_years_fit_the_calendar():
    table = autoregression(300, 2)
    drawn = fit(table.set_axis(table.index.as_unit("ns"))).sample_frame(366_000)
    assert drawn.index[-1].year == 3002


def test_irregular_times_count_as_steps_with_a_warning():
    times = pd.Timestamp("2020") + pd.to_timedelta(np.random.default_rng(0).exponential(5, 300).cumsum(), "D")
    with pytest.warns(DataWarning, match="not evenly spaced"):
        model = fit(autoregression(300, 2).set_axis(times))
    assert model.sample_frame(3).index[0] > times[-1] and model.summary()["own_slope"].min() > 0.5


@pytest.mark.parametrize("form", ["reversed", "shuffled", "text", "column", "polars"])
def test_times_in_any_form_and_order_give_the_same_model(form):
    table = autoregression(300).rename_axis("day")
    order = np.random.default_rng(0).permutation(300) if form == "shuffled" else np.arange(300)[::-1]
    rows = table.iloc[order]
    if form == "text":
        rows = rows.set_axis(rows.index.strftime("%Y-%m-%d"))
    elif form in ("column", "polars"):
        rows = rows.reset_index()
    if form == "polars":
        rows = pl.from_pandas(rows).with_columns(pl.col("day").cast(pl.Date))
    plain, model = fit(table, seasons=["week"]), fit(rows, seasons=["week"])
    assert model.logpdf(rows) == pytest.approx(plain.logpdf(table)[order])
    assert model.forecast(rows, seeds=[1]) == pytest.approx(plain.forecast(table, seeds=[1]))
    assert np.asarray(model.residuals(rows)) == pytest.approx(plain.residuals(table).to_numpy()[order])
    if form in ("column", "polars"):
        drawn = model.sample_frame(2)
        assert list(drawn.columns) == list(rows.columns) and drawn["day"].dtype == rows["day"].dtype
        assert str(drawn["day"][0]).startswith("2000-10-29")


def test_a_season_in_rows_keeps_its_phase():
    rows = normals(605, 2) + 3 * (np.arange(605) % 12 == 0)[:, None]
    for table, history in ((rows, rows[:240]), (pd.DataFrame(rows), pd.DataFrame(rows)[233:240])):
        model = fit(table, seasons=[12])
        assert model.forecast(history, 12, seeds=[1]).mean(axis=(0, 2)).argmax() == 0
        assert model.sample_frame(2400, seeds=[1]).to_numpy().reshape(-1, 12, 2).mean(axis=(0, 2)).argmax() == 7


def test_types_come_back_and_columns_are_found_by_name():
    table = mixed().assign(
        count=lambda rows: (3 * rows["flow"].fillna(1)).astype(int), word=lambda rows: rows["rain"] > 1
    )
    table["word"] = table["word"].map({True: "wet", False: "dry"})
    model = fit(table)
    drawn, backwards = model.sample_frame(500, seeds=[1]), table.iloc[:, ::-1]
    assert drawn.dtypes.tolist() == table.dtypes.tolist() and not drawn.isna().any(axis=None)
    assert (drawn["rain"] == drawn["rain"].round(1)).all() and drawn["flow"].min() > 0
    np.testing.assert_array_equal(np.isnan(model.logpdf(backwards)), table.isna().any(axis=1))
    pd.testing.assert_frame_equal(model.residuals(backwards), model.residuals(table))
    assert (model.forecast(table, 1, 50, given={"grade": "high", "alarm": True})[:, 0, 3:5] == [1, 2]).all()


def test_a_constant_column_and_a_short_table_work():
    with pytest.warns(DataWarning, match="constant"):
        drawn = fit(autoregression(200).assign(same=2.5)).sample_frame(100)
    assert (drawn["same"] == 2.5).all() and np.isfinite(drawn).all(axis=None)
    assert np.isfinite(fit(named(normals(25, 4))).sample_frame(1000)).all(axis=None)


def test_the_vine_takes_controls_and_options():
    controls = pvc_lasso.LassoControls(pv.FitControlsVinecop(family_set=[pv.families.frank]), threshold=0.1)
    vine = fit(autoregression(300), controls).vinecop
    assert vine.get_family(0, 0) == pv.families.frank and vine.cross_validation is None
    assert fit(autoregression(300)).vinecop.cross_validation is not None


REFUSED = {
    "duplicate times: 2000-01-03": lambda table: fit(pd.concat([table, table[:1]])),
    "'s0', 's1', 's2' trend or wander.*diff": lambda table: fit(np.exp(garch(1000, 3)[0].cumsum() / 100)),
    "'line' trend": lambda table: fit(table.assign(line=np.arange(300) + 10 * table["s0"])),
    "'kind' are categories without an order": lambda table: fit(table.assign(kind=[*"abc"] * 100)),
    "'year' needs a time index": lambda table: fit(table.to_numpy(), seasons=["year"]),
    "'year' is longer than the table": lambda table: fit(table, seasons=["year"]),
    "'day' is shorter than two rows": lambda table: fit(table, seasons=["day"]),
    "not 'month'": lambda table: fit(table, seasons=["month"]),
    "looks like dates": lambda table: fit(table.set_axis(table.index.strftime("%m/%d/%Y"))),
    "no `weights`": lambda table: fit(table, weights=np.ones(300)),
    "too few for a series": lambda table: fit(table[:15]),
    "not on the fitted table's calendar": lambda table: fit(table[table.index.day_of_week < 5]).forecast(table),
    "`history` needs a time index": lambda table: fit(table, seasons=["week"]).forecast(table.to_numpy()),
    "`history` must have at least one row": lambda table: fit(table).forecast(table[:0]),
    "`history`.*'s2'": lambda table: fit(table).forecast(table[["s0", "s1"]]),
    "`steps`": lambda table: fit(table).forecast(table, steps=0),
    "GB of memory": lambda table: fit(table).forecast(table, steps=10**6, paths=10**6),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_their_cause(message):
    with pytest.raises(InputError, match=message):
        REFUSED[message](autoregression(300))


def test_a_season_that_the_rows_leave_out_gives_a_warning():
    table = autoregression(3000, 2)
    with pytest.warns(DataWarning, match="part of the year"):
        fit(table[table.index.month.isin([6, 7, 8])], seasons=["year"])


def test_falling_years_and_an_impossible_stress_give_warnings():
    table = autoregression(300)
    with pytest.warns(DataWarning, match="reversed: it falls from 2020"):
        fit(table.set_axis(range(2020, 1720, -1)))
    with pytest.warns(DataWarning, match="'s0' that the forecast all but excludes"):
        fit(table).forecast(table, given={"s0": -50})


def test_the_plot_shows_the_data_beside_the_model():
    data, model = fit(autoregression(2000)).plot()[0].lines[:2]
    for line in (data, model):
        assert line.get_ydata()[:3] == pytest.approx(0.7 ** np.arange(1, 4), abs=0.06)


def results(model):
    table = mixed()
    forecast = model.forecast(table, 2, 3, seeds=[1])
    return [*model.logpdf(table)[-5:], *forecast.ravel(), *model.sample_frame(5, seeds=[1])["flow"]]


@pytest.mark.parametrize("suffix", [".json", ".cbor", ".pickle"])
def test_a_stored_model_is_the_same(tmp_path, suffix):
    model = fit(mixed(), seasons=["week"], tails="pareto")
    model.to_file(file := tmp_path / f"model{suffix}")
    back = pickle.loads(pickle.dumps(model)) if suffix == ".pickle" else LassoVineSeries.from_file(file)
    assert results(back) == pytest.approx(results(model), rel=1e-9) and repr(back) == repr(model)
    assert back.sample_frame(3).index.equals(model.sample_frame(3).index) and back.summary().equals(model.summary())


def test_the_first_format_opens():
    wanted = json.loads((FIXTURES / "series_v1_values.json").read_text())
    pickled = pickle.loads((FIXTURES / "series_v1.pickle").read_bytes())
    for model in (LassoVineSeries.from_file(FIXTURES / "series_v1.json"), pickled):
        assert results(model) == pytest.approx(wanted, rel=1e-6)


@pytest.mark.parametrize("fault", ["version", "sources", "other class"])
def test_a_newer_or_damaged_file_is_refused(tmp_path, fault):
    fields = json.loads((FIXTURES / ("raw_v3.json" if fault == "other class" else "series_v1.json")).read_text())
    if fault != "other class":
        series = json.loads(fields["series"])
        series["version"] += fault == "version"
        series["dynamics"]["sources"][0] += 10**6 * (fault == "sources")
        fields["series"] = json.dumps(series)
    (file := tmp_path / "model.json").write_text(json.dumps(fields))
    with pytest.raises(InputError, match="(?i)upgrade" if fault == "version" else "not a stored `LassoVineSeries`"):
        LassoVineSeries.from_file(file)


def test_refit_takes_the_other_half_for_missing_rows():
    refits = pvc_lasso.refit(fit, autoregression(1500), n=8, blocks=50)
    low, high = refits.interval(lambda model: model.summary()["own_slope"].mean(), level=0.99)
    assert low < 0.7 < high < low + 0.25 and len(refits.edges()) >= 2


def test_compare_prefers_the_series_by_what_its_memory_is_worth():
    table = autoregression(2000)
    models = {"static": pvc_lasso.LassoVinedist.from_data(table[:1000]), "series": fit(table[:1000])}
    result = pvc_lasso.compare(models, table[1000:])
    assert result.loc["static", "behind"] == pytest.approx(-1.5 * np.log(0.51), abs=0.2)
    assert result.index[0] == "series" and result["parameters"].notna().all()


def test_a_history_in_other_units_is_named():
    model = fit(table := garch(600, 2)[0])
    for factor in (0.01, 100):
        with pytest.warns(DataWarning, match="of `history` are about .* times as large.*units"):
            model.forecast(factor * table, paths=2)
    model.forecast(5 * table, paths=2)


def test_diagnose_says_what_it_cannot_check():
    model = fit(table := mixed())
    with pytest.raises(InputError, match=r"model\.residuals"):
        pvc_lasso.diagnose(model, table)
    with pytest.warns(DataWarning, match="move from row to row"):
        pvc_lasso.diagnose(model.vinecop, model.residuals(table), scenarios=100)


def test_the_lead_over_a_model_without_time_does_not_depend_on_the_unit():
    def lead(table):
        models = {"series": fit(table[:600]), "plain": pvc_lasso.LassoVinedist.from_data(table[:600], criterion="cv")}
        scores = pvc_lasso.compare(models, table[600:])["score"]
        return scores["series"] - scores["plain"]

    tenths = (3 * autoregression(900, 2)).clip(0).round(1)
    assert lead(tenths) == pytest.approx(lead((100 * tenths).round()), abs=0.05)


def test_rows_without_numbers_count_from_the_fits_first():
    table = autoregression(600, 2).reset_index(drop=True).add(3 * np.sin(np.arange(600) * np.pi / 6), axis=0)[5:]
    model = fit(table, seasons=[12])
    np.testing.assert_allclose(model.forecast(table.to_numpy(), seeds=[1]), model.forecast(table, seeds=[1]))
    with pytest.warns(DataWarning, match="takes the first row of `data` for the first of its fit"):
        pvc_lasso.compare({"series": model}, table.to_numpy()[301:])


def test_times_that_would_be_misread_are_named():
    days = pd.date_range("2020", periods=300)
    table = autoregression(300, 2).set_axis(days)
    with pytest.raises(InputError, match="one level of its index"):
        fit(table.set_axis(pd.MultiIndex.from_product([["site"], days])))
    with pytest.raises(InputError, match="durations that do not rise"):
        fit(table.set_axis(days[::-1] - days[0]))
    with pytest.warns(DataWarning, match="No two rows of `history` are neighbours"):
        fit(table).forecast(table[::7], paths=2)
