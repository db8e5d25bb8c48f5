import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binom

import pmbvar as bv


def test_volatility_from_known_scales(three):
    var = bv.VAR(three, 2, volatility={"2009Q1": 30}, exclude="2009Q2")
    draws = bv.Minnesota().posterior(var).sample(25, random_seed=1)
    (panel,) = bv.plot_volatility(draws, series="rate").axes
    sd = np.median(np.sqrt(draws.posterior["Sigma"].values[..., 2, 2]))
    assert_allclose(panel.lines[0].get_ydata()[-4:], [sd, 30 * sd, np.nan, sd])
    assert panel.lines[0].get_xdata()[-1] == np.datetime64("2009-07-01")
    assert panel.get_yscale() == "log"


def test_volatility_from_error_sd(three):
    var = bv.VAR(three["2000":].to_timestamp(), 1, exclude="2009Q2")
    draws = bv.Minnesota().posterior(var).sample(5, random_seed=1)
    sd = np.abs(draws.observed_data["y"] * draws.posterior["B"][..., 0, 0].drop_vars("equation"))
    draws.posterior["error_sd"] = sd
    line = bv.plot_volatility(draws, series="prices").axes[0].lines[0].get_ydata()
    assert np.isnan(line[-2])
    assert_allclose(np.delete(line, -2), sd.sel(series="prices").median(["chain", "draw"]))


def test_pit_histogram(var):
    result = bv.backtest(var, bv.Minnesota(), start="2003Q1", steps=2, draws=20, random_seed=1)
    (panel,) = bv.plot_pit(result, model="AR", horizon=2, series="rate", bins=4).axes
    pit = result["pit"].sel(model="AR", horizon=2, series="rate").dropna("origin")
    band, *bars = panel.patches
    assert_allclose([x.get_height() for x in bars], np.histogram(pit, 4, (0, 1), density=True)[0])
    ends = np.array([band.get_y(), band.get_y() + band.get_height()])
    assert_allclose(ends * len(pit) / 4, binom.ppf([0.05, 0.95], len(pit), 0.25))
    with pytest.raises(ValueError, match="horizon"):
        bv.plot_pit(result, horizon=3)
    with pytest.raises(TypeError, match="backtest"):
        bv.plot_pit(result["pit"])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("prior", [None, bv.Hierarchical(bv.Minnesota())])
def test_all_the_shrinkage_of_a_volatility_model_is_shown(three, prior):
    posterior = bv.StochasticVolatility(prior).posterior(bv.VAR(three[-40:], 1))
    draws = posterior.sample(10, chains=1, tune=5, random_seed=1)
    panels = bv.plot_hyperparameters(draws).axes
    names = ["tightness", "cross_tightness", "sum_of_coefficients", "single_unit_root"]
    assert [ax.get_title() for ax in panels] == names[: 2 if prior else 4]
    assert len(panels[1].lines) == bool(prior)
    assert panels[1].patches[0].get_data().edges[-1] == draws.posterior["cross_tightness"].max()
