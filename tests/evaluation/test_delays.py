import numpy as np
import pytest
import xarray as xr
from nowcasting import WEIGHTS, Dense, economy
from numpy.testing import assert_allclose
from scipy import stats

import pmbvar as bv

pytestmark = pytest.mark.filterwarnings("ignore:.*(R-hat|ESS|effective|converged):UserWarning")
DELAYS = {"q": 2, "b": 1}


class Held(bv.Prior):
    """Fixed parameters, with exact draws of the missing values."""

    B = np.vstack([0.6 * np.eye(3) + 0.05, -0.1 * np.eye(3), np.ones(3)])
    Sigma = np.eye(3) + 0.6

    def posterior(self, var):
        self.var = var
        return self

    def add_parameters(self, var):
        raise NotImplementedError

    def sample(self, draws, *, chains, random_seed, **_):
        from pmbvar.core.runtime import compat

        posterior, rng = bv.Minnesota().posterior(self.var), np.random.default_rng(random_seed)
        groups = compat.groups_of(posterior.sample(1, chains=1, tune=1, random_seed=0))
        group = groups["posterior"].isel(draw=[0] * draws).assign_coords(draw=np.arange(draws))
        law = posterior.missing_moments(self.B, self.Sigma).sel(cell=group["cell"])
        covariance = law["covariance"].sel(cell_bis=group["cell"].values).values
        group["B"].values[:], group["Sigma"].values[:] = self.B, self.Sigma
        group["missing"].values[:] = rng.multivariate_normal(law["mean"].values, covariance, draws)
        return compat.container({"posterior": group, "constant_data": groups["constant_data"]})


def run(data, **options):
    var = bv.VAR(data, 2, aggregated={"q": "mean"})
    settings = {"start": "2004-09", "steps": 2, "draws": 200, "delays": DELAYS, "random_seed": 0}
    return bv.backtest(var, Held(), **settings | options)


def test_each_origin_scores_what_is_unpublished_at_its_own_frequency():
    data = economy("mean", 60)
    result = run(data)
    assert result["horizon"].values.tolist() == [-1, 0, 1, 2]
    assert result["count"].T.values.tolist() == [[1, 1, 1, 1], [0, 0, 3, 2], [0, 3, 3, 2]]
    known = result["actual"].notnull()
    for name in ("mean", "pit", "crps_by_origin", "log_score_by_origin"):
        assert (np.isfinite(result[name]) | ~known).all()
    assert result["mean"].sel(series="a", horizon=[-1, 0]).isnull().all()
    assert result["actual"].sel(series="q", origin="2004-10", horizon=-1) == data["q"]["2004-09"]

    # The random walk is quarterly, and starts from the last quarter that was out.
    walk = result["mean"].sel(model="random walk", series="q")
    assert_allclose(walk.sel(origin="2004-10", horizon=[-1, 2]), data["q"]["2004-06"])
    assert_allclose(walk.sel(origin="2004-11", horizon=1), data["q"]["2004-09"])
    y = data["q"].dropna()[:"2004-09"].to_numpy()
    fit = np.linalg.lstsq(np.c_[np.ones(len(y) - 2), y[1:-1], y[:-2]], y[2:], rcond=None)[0]
    ar = result.sel(model="AR", series="q", origin="2004-11", horizon=1, prob=0.68)
    error = (ar["upper"] - ar["lower"]) / 2 / np.sqrt(200)
    assert abs(ar["mean"] - fit @ [1, y[-1], y[-2]]) < 4 * error
    assert bv.plot_backtest(result).axes[0].lines[0].get_xdata().tolist() == [-1, 0, 1, 2]
    assert bv.plot_pit(result).axes[1].get_xlabel() == "PIT of 3 outcomes, horizon 1 month"


def test_nothing_unpublished_reaches_a_forecast():
    data = economy("mean", 60)
    other = data.copy()
    other.loc["2004-09":, "q"] += 5
    other.loc["2004-10":, "b"] += 5
    other.loc["2004-11":, "a"] += 5
    var, changed = (bv.VAR(x, 2, aggregated={"q": "mean"}) for x in (data, other))
    settings = {"start": "2004-10", "steps": 2, "every": 3, "draws": 10, "random_seed": 0}
    first, second = (
        bv.backtest(x, bv.Minnesota(), delays=DELAYS, tune=5, **settings) for x in (var, changed)
    )
    xr.testing.assert_equal(first[["mean", "upper"]], second[["mean", "upper"]])
    assert not first["crps"].equals(second["crps"])


def test_bad_delays(var):
    for delays, message in [({"gpd": 1}, "gpd"), ({"gdp": -1}, "delays"), ({"gdp": 400}, "hides")]:
        with pytest.raises(ValueError, match=message):
            bv.backtest(var, bv.Minnesota(), delays=delays)
    with pytest.raises(TypeError, match="dict"):
        bv.backtest(var, bv.Minnesota(), delays=1)
    with pytest.raises(ValueError, match="Pandemic"):
        bv.backtest(var.excluding("2005Q1"), bv.Minnesota(), delays={"gdp": 1})


def test_the_scores_are_those_of_dense_gaussian_conditioning():
    data = economy("mean")
    result = run(data).sel(model="Held", origin="2004-11")
    known = data[:59].copy()
    known.iloc[-2:, 0] = known.iloc[-1, 2] = np.nan
    law = Dense(known, WEIGHTS["mean"], 2, Held.B, Held.Sigma, 62)
    for row, column in [(59, 0), (58, 2), (60, 1)]:
        exact = stats.norm(*law.given(known, law.cell(row, column)))
        found, actual = result.sel(horizon=row - 58).isel(series=column), data.iloc[row, column]
        assert_allclose(found["log_score_by_origin"], exact.logpdf(actual), atol=1e-7)
        assert_allclose(found["pit"], exact.cdf(actual), atol=1e-7)
