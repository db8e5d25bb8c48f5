"""Names and dates are honoured in every kind of table, and a mismatch is refused."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import pmbvar as bv

MACRO = bv.datasets.us_macro().to_timestamp().rename_axis("when")
DATA, EXOG = MACRO[["gdp", "rate"]], MACRO[["unemp", "money"]]
MONTHS = pd.Series(
    np.sin(np.arange(700.0)), pd.date_range("1959", periods=700, freq="MS"), name="oil"
)
KINDS = {
    "polars": lambda x: pl.from_pandas(x.reset_index()),
    "lazy": lambda x: pl.from_pandas(x.reset_index()).with_columns(pl.col("when").dt.date()).lazy(),
    "text": lambda x: pl.from_pandas(x.assign(q=x.index.to_period("Q").astype(str))),
    "arrow": lambda x: pa.Table.from_pandas(x),
    "batch": lambda x: pa.RecordBatch.from_pydict({"day": x.index.date, **x.to_dict("list")}),
    "dataset": lambda x: x.to_xarray(),
    "array": lambda x: x.to_xarray().to_dataarray(),
    "side coordinate": lambda x: x.reset_index().to_xarray().set_coords("when"),
    "dict of arrays": lambda x: dict(x.to_xarray()),
    "dict with dates": lambda x: x.reset_index().to_dict("list"),
}


def fit(data=DATA[:-4], **options):
    return bv.Minnesota().posterior(bv.VAR(data, 2, **options)).sample(4, chains=1, random_seed=0)


def paths(draws, steps=4, **options):
    return bv.forecast(draws, steps, random_seed=0, **options)


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_every_table_is_matched_by_name_and_date(kind):
    scales = pd.DataFrame({"s": [3.0, 2.0]}, DATA.index[[90, 80]])
    var = bv.VAR(kind(DATA[8:]), 2, exog=kind(EXOG[::-1]), volatility=kind(scales))
    assert var.regressors[-4:] == ("L2.rate", "const", "unemp", "money")
    assert_array_equal(var.X[:, -2:], EXOG[10:])
    assert_array_equal(var.volatility[[70, 80]], [2, 3])
    assert bv.Regression(kind(DATA), kind(EXOG)).time[-1] == var.time[-1]
    with pytest.raises(ValueError, match="different indexes"):
        bv.Regression(kind(DATA[1:]), kind(EXOG[:-1]))

    draws, goal = fit(exog=EXOG), DATA[["rate"]].iloc[[-1, -3]]
    found = paths(draws, exog=kind(EXOG.iloc[:, ::-1]), conditions=kind(goal))
    by_position = {"rate": [np.nan, goal.iloc[1, 0], np.nan, goal.iloc[0, 0]]}
    assert_array_equal(found, paths(draws, exog=EXOG.to_numpy()[-4:], conditions=by_position))
    line = bv.plot_forecast(found, history=kind(DATA), series="rate", last=3).axes[0].lines[0]
    assert_array_equal(line.get_xdata(), DATA.index[-7:])

    early = bv.Recursive().posterior(bv.VAR(DATA[:-4], 2))
    whole = bv.Recursive().posterior(bv.VAR(DATA, 2)).mean()["B"]
    assert_allclose(early.update(kind(DATA.iloc[-4:, ::-1])).mean()["B"], whole, rtol=1e-6)
    with pytest.raises(ValueError, match="is next"):
        early.update(kind(DATA[-3:]))


def test_columns_without_dates_keep_their_names():
    for column in (pl.Series("unemp", MACRO["unemp"].to_numpy()), pa.array(MACRO["unemp"])):
        assert_array_equal(bv.VAR(DATA, 2, exog=column).X[:, -1], MACRO["unemp"][2:])
    assert (paths(fit(), conditions=pl.Series("rate", [7.0])).sel(series="rate")[..., 0] == 7).all()
    years = pl.DataFrame({"year": range(1801, 2004), **DATA.to_dict("list")})
    assert bv.VAR(years, 2).time[0] == 1803
    for dates in (
        pl.Series(DATA.index[[5, 9]]),
        pa.array(DATA.index[[5, 9]]),
        xr.DataArray(DATA.index[[5, 9]]),
    ):
        assert bv.VAR(DATA, 2, exclude=dates).time.equals(DATA.index[2:].delete([3, 7]))


@pytest.mark.parametrize(
    ("data", "exog", "message"),
    [
        (DATA.to_numpy()[1:], MACRO["unemp"].reset_index(drop=True), "203 rows and no dates"),
        (DATA.to_numpy()[1:], MACRO["unemp"].reset_index(drop=True)[1:], "labelled 202"),
        (DATA, pl.Series(np.arange(204.0)), "204 rows and no dates"),
        (DATA.to_numpy(), EXOG, "cannot be matched"),
        (DATA, MONTHS, "frequency MS"),
        (DATA, MONTHS.to_period(), "1959-02, which falls between"),
        (DATA, pl.from_pandas(MONTHS.reset_index()), "1959-02-01, which falls between"),
        (DATA.to_period("Q"), pl.from_pandas(MONTHS.reset_index()), "several rows for 1959Q1"),
        (DATA.to_period("Q"), MONTHS.to_period(), "frequency M"),
        (DATA, MONTHS.resample("YS").mean().to_period(), "covers several"),
        (DATA, EXOG.tz_localize("UTC"), "time zone UTC"),
        (DATA.tz_localize("UTC"), EXOG.tz_localize("Asia/Tokyo"), "falls between"),
        (DATA.to_xarray().assign(z=("other", [1.0, 2.0])), None, "'z' has \\('other',\\)"),
        ({"a": [1, 2, 4], "b": [3, 1]}, None, "'a' has 3, 'b' has 2"),
        ([[1, 2], [3], [4, 5]], None, "row 1 has 1"),
        ({"a": DATA["gdp"], "b": DATA["rate"].to_period("Q")}, None, "different kinds of dates"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_a_mismatch_is_refused(data, exog, message):
    with pytest.raises(ValueError, match=message):
        bv.VAR(data, 2, exog=exog)


def test_other_frequencies_are_refused_in_later_steps():
    draws = fit(exog=MONTHS[::3])
    with pytest.raises(ValueError, match="falls between"):
        paths(draws, 1, exog=pl.from_pandas(MONTHS["2008-10":"2008-12"].reset_index()))
    yearly = pd.Series(2.0, pd.date_range("2009", periods=2, freq="YS"), name="rate")
    for conditions in (yearly, {"rate": {2009: 2.0}}):
        with pytest.raises(ValueError, match=r"frequency|covers several"):
            paths(fit(), 8, conditions=conditions)
    with pytest.raises(ValueError, match="frequency"):
        bv.VAR(DATA, 2, volatility=yearly.shift(-5, "YS"))
    with pytest.raises(ValueError, match="no dates"):
        bv.VAR(DATA.to_numpy(), 2, volatility=pd.Series(np.ones(201)))
    with pytest.raises(ValueError, match="history"):
        bv.plot_forecast(paths(fit()), history=MONTHS.rename("rate"), series="rate")


def test_matches_that_lose_nothing_are_accepted():
    numbered = MACRO.reset_index(drop=True)
    var = bv.VAR(numbered[["gdp"]].diff().dropna(), 2, exog=numbered["unemp"])
    assert_array_equal(var.X[:, -1], MACRO["unemp"][3:])
    days = MONTHS.set_axis(pd.date_range("2020", periods=700))
    trading = pd.bdate_range("2020", periods=len(DATA))
    assert_array_equal(bv.VAR(DATA.set_axis(trading), 2, exog=days).X[:, -1], days[trading[2:]])


def test_one_row_by_name():
    early = bv.Recursive().posterior(bv.VAR(DATA[:-1], 2, exog=EXOG))
    expected = early.update(DATA.to_numpy()[-1], exog=EXOG.to_numpy()[-1:]).mean()["B"]
    for row in (
        lambda x: x.iloc[-1, ::-1],
        lambda x: x.iloc[-1, ::-1].rename(None),
        lambda x: x.iloc[-1, ::-1].to_dict(),
        lambda x: [x.iloc[-1, ::-1]],
        lambda x: x.iloc[:, ::-1].to_xarray().isel(when=-1),
        lambda x: x.iloc[:, ::-1].to_xarray().to_dataarray().isel(when=-1),
    ):
        assert_array_equal(early.update(row(DATA), exog=row(EXOG)).mean()["B"], expected)
    with pytest.raises(ValueError, match="no column 'gdp'"):
        early.update(pd.Series({"rate": 1.0, "output": 900.0}), exog=EXOG)
    with pytest.raises(ValueError, match="is next"):
        early.update(DATA.to_xarray().to_dataarray().isel(when=-2), exog=EXOG)


def test_ragged_conditions_start_at_the_first_step():
    draws, nan = fit(), np.nan
    expected = paths(draws, conditions=np.array([[950, 1], [nan, 2]]))
    for rate in ([1, 2], {"2008Q4": 1, pd.Timestamp("2009"): np.array(2.0)}):
        assert_array_equal(paths(draws, conditions={"rate": rate, "gdp": [950]}), expected)
    held = paths(draws, conditions={"rate": [1, 2], "gdp": 950})
    assert_array_equal(held, paths(draws, conditions=np.array([[950, 1], [950, 2]])))


@pytest.mark.parametrize("form", [bv.VAR, bv.VECM])
@pytest.mark.parametrize(
    ("column", "repeats"),
    [
        (MACRO["rate"], "'rate'"),
        (3 - MACRO["gdp"] / 100, "'gdp'"),
        (MACRO["rate"].astype("float32"), "'rate'"),
        (MACRO["rate"].shift(2), "'L2.rate'"),
        (MACRO["gdp"].diff(), "'gdp', 'L1.gdp'"),
        (MACRO["rate"] - MACRO["unemp"], "'rate'"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_exog_may_not_repeat_a_series(form, column, repeats):
    ragged = DATA.copy()
    ragged.iloc[-1, 1] = np.nan
    with pytest.raises(ValueError, match=f"'z' is collinear with {repeats}, which"):
        form(ragged, 2, exog=EXOG.assign(z=column))


def test_exog_that_is_new_is_accepted_even_in_a_short_sample():
    assert bv.VAR(DATA[3:], 2, exog=MACRO["rate"].shift(3)).regressors[-1] == "rate"
    seasons = pd.get_dummies(DATA.index.quarter).to_numpy()
    assert bv.VAR(DATA, 2, constant=False, exog=seasons).X.shape[1] == 8
    assert bv.VAR(DATA[:14], 6, exog=EXOG).X.shape == (8, 15)
    with pytest.raises(ValueError, match=r"'L3\.gdp'"):
        bv.VAR(DATA[:14], 6, exog=DATA["gdp"].shift(3))


@pytest.mark.parametrize("wrap", [lambda x: np.array(x)[()], np.array, xr.DataArray])
def test_numpy_scalars_are_numbers_flags_names_and_dates(wrap, tmp_path):
    def run(w):
        day = w(np.datetime64("1980-01-01", "ns"))
        var = bv.VAR(DATA, w(2), trend=w(True), exclude=day, volatility={"1990Q1": w(2.0)})
        prior = bv.Minnesota(own_lag={"rate": w(0.5)})
        draws = prior.posterior(var).sample(w(3), chains=w(1), random_seed=w(1))
        bv.save(draws, tmp_path / "draws.nc")
        draws = bv.load(tmp_path / "draws.nc")
        parts = bv.historical_decomposition(draws, series=w("rate"), start=w("2000Q1"))
        return parts, json.loads(draws["constant_data"]["prior_settings"].item())

    (found, written), (expected, plain) = run(wrap), run(lambda x: x)
    xr.testing.assert_equal(found, expected)
    assert written == plain


def test_settings_by_series_from_any_table():
    var, values = bv.VAR(DATA, 1), {"rate": [0.5], "gdp": [1.0]}
    long = pl.DataFrame({"series": ["rate", "gdp"], "value": [0.5, 1.0]})
    for table in (
        pl.DataFrame(values),
        pa.table(values),
        pd.DataFrame(values),
        long,
        pl.Series([1.0, 0.5]),
    ):
        assert_array_equal(var.by_series(table), [1, 0.5])
    with pytest.raises(ValueError, match="'gdp' twice"):
        var.by_series(pd.Series([1, 2], ["gdp", "gdp"]))


def test_names_and_choices_may_be_arrays_without_dimensions():
    def run(w):
        prior = bv.Minnesota(residual_variance=w("ar1"))
        prior = bv.Constrained(prior, bv.NoLagsOf(w("rate")), equation=w("gdp"))
        draws = prior.posterior(bv.VAR(DATA, 1)).sample(5, random_seed=0)
        responses = bv.irf(draws, 2, shocks=w("rate"), unit=w("rate"), cumulative=w(True))
        return bv.summarize(responses, w(0.5)), paths(draws, shocks=w("gaussian"))

    for found, expected in zip(run(xr.DataArray), run(lambda x: x), strict=True):
        xr.testing.assert_equal(found, expected)
    assert {bv.WeakNIW(diffuse=np.array("flat"))} == {bv.WeakNIW(diffuse="flat")}


def test_the_columns_of_a_polars_matrix_are_matched_by_name():
    posterior = bv.Minnesota().posterior(bv.VAR(DATA, 1))
    B, Sigma = posterior.mean()["B"].values, posterior.mean()["Sigma"].values
    swapped = pl.DataFrame({"rate": B[:, 1], "gdp": B[:, 0]})
    assert posterior.logpdf(swapped, Sigma) == pytest.approx(posterior.logpdf(B, Sigma))
