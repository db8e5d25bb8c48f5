"""Plots say what their axes measure, and say nothing rather than something wrong."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import pmbvar as bv

LOG = "100 \N{MULTIPLICATION SIGN} log"


def words(figure):
    return [(ax.get_title(), ax.get_ylabel()) for ax in figure.axes]


def fit(var):
    return bv.Minnesota().posterior(var).sample(20, random_seed=1)


def test_levels_changes_and_growth_have_their_own_units(draws):
    paths = bv.forecast(draws, 8, random_seed=1).sel(series=["gdp", "rate"])
    assert words(bv.plot_forecast(paths)) == [("Real GDP", LOG), ("Treasury bill rate", "percent")]
    rates = bv.growth(paths, units={"gdp": "log100"})
    assert [unit for _, unit in words(bv.plot_forecast(rates))] == ["% change", "percent"]
    totals = bv.aggregate(paths, "Y", units="rate", how={"gdp": "sum"})
    units = [unit for _, unit in words(bv.plot_forecast(totals))]
    assert units == ["annual total", "percent, annual average"]
    for respond in (bv.irf, bv.irf_bands):
        x = respond(draws, 4, shocks="rate", unit=0.25, cumulative="prices")
        figure = bv.plot_irf(x.sel(horizon=slice(0, 2)))
        units = [unit for _, unit in words(figure)]
        assert units == ["percent", "percent, cumulative", "percentage points"]
        assert "Treasury bill rate +0.25 percentage points on impact" in figure.get_suptitle()
        assert figure.axes[0].get_xlabel() == "horizon, quarters"


def test_numbers_that_were_changed_lose_their_units(draws):
    x = bv.irf(draws, 4, shocks="rate", responses="gdp")
    scaled = x.copy()
    scaled *= 4
    with xr.set_options(keep_attrs=True):
        changed = [4 * x, np.exp(x), x.cumsum("horizon"), 4 * bv.summarize(x), scaled]
    for other in [*changed, {"a": x, "b": 4 * x}]:
        figure = bv.plot_irf(other)
        assert (words(figure), figure.get_suptitle()) == ([("gdp", "")], "rate shock")
    assert words(bv.plot_irf(x.isel(draw=slice(1, None, 2)))) == [("Real GDP", "percent")]


def test_bundled_series_are_known_by_their_values(macro):
    for data in (macro, bv.datasets.us_fiscal(), bv.datasets.us_monthly().drop(columns="gdp")):
        var = bv.VAR(data.iloc[20:80], 1)
        assert set(var.labels) == set(var.units) == set(data.columns)
    assert not bv.VAR(macro.diff().dropna(), 1).units
    assert set(macro) - set(bv.VAR(macro.assign(gdp=macro["gdp"] / 100), 1).units) == {"gdp"}


def test_own_words_survive_a_file_and_stay_text(three, tmp_path):
    text = r"$\oops_ and $"
    units = {"gdp": text, "prices": ("index", text)}
    var = bv.VAR(three.reset_index(drop=True) / 2, 2, labels={"prices": text}, units=units)
    bv.save(fit(var.window(4, 100)), tmp_path / "draws.nc")
    x = bv.irf(bv.load(tmp_path / "draws.nc"), 4, shocks="prices", unit=True)
    figure = bv.plot_irf(x)
    assert words(figure) == [("gdp", ""), (text, text), ("rate", "")]
    assert figure.axes[0].get_xlabel() == "horizon"
    figure.canvas.draw()
    bv.plot_irf(x, ax=plt.subplots(3)[1]).canvas.draw()


@pytest.mark.parametrize(
    "bad", [{"labels": "GDP"}, {"labels": {"gpd": "GDP"}}, {"units": {"gdp": 1}}]
)
def test_bad_words_are_refused(three, bad):
    with pytest.raises((TypeError, ValueError), match=next(iter(bad))):
        bv.VAR(three, 2, **bad)


def test_only_one_of_several_results_is_shaded(draws):
    x = bv.irf(draws, 4, shocks="rate", responses="gdp")
    (panel,) = bv.plot_irf({"a": x, "b": 2 * x}).axes
    assert len(panel.collections) == 1
    upper = np.quantile(2 * x, 0.84, axis=(0, 1)).ravel()
    np.testing.assert_allclose(panel.lines[-1].get_ydata(), upper)


def test_a_regressor_is_not_called_a_shock(three):
    x = bv.multipliers(fit(bv.VAR(three[["gdp"]], 1, exog=three[["prices", "rate"]])), 4)
    figure = bv.plot_irf(bv.summarize(x), shocks="rate")
    assert figure.get_suptitle() == "rise in rate\nSize of the rise: 1, for one period"
    assert [title for title, _ in words(bv.plot_irf(x))] == ["rise in prices", "rise in rate"]


@pytest.mark.parametrize("shocks", ["outlays", ["outlays", "debt"]])
def test_stacked_panels_have_room_for_their_units(shocks):
    draws = fit(bv.VAR(bv.datasets.us_fiscal()[["debt", "receipts", "outlays", "growth"]], 1))
    figure = bv.plot_irf(bv.irf(draws, 4, shocks=shocks, cumulative="receipts"))
    figure.draw_without_rendering()
    for panel in figure.axes:
        assert panel.yaxis.label.get_window_extent().height < panel.get_window_extent().height
