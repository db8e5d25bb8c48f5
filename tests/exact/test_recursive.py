import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.api import VAR as OracleVAR
from support import assert_distribution, at, each, flat, simulate

import pmbvar as bv

PRIORS = {
    "diffuse": bv.Recursive(),
    "proper": bv.Recursive(0.1, 0.5, c0=3, d0=[1, 2, 3]),
    "minnesota": bv.RecursiveMinnesota(residual_variance=1.0),
}


def test_the_diffuse_posterior_is_least_squares(var):
    posterior = bv.Recursive().posterior(var)
    fit = sm.OLS(var.Y[:, 2], np.hstack([var.X, var.Y[:, :2]])).fit()
    assert_allclose(
        posterior.equations["rate"], [fit.df_resid - 2, fit.ssr, *fit.params], atol=1e-7
    )
    assert_allclose(posterior.mean()["B"], np.linalg.lstsq(var.X, var.Y)[0], atol=1e-7)
    assert (bv.Recursive(diffuse="limit").posterior(var).equations.loc["c"] == 199 - 2).all()

    form = bv.recursive_form(posterior.sample(random_seed=0))
    slope = stats.t(fit.df_resid, fit.params[-2], fit.bse[-2])
    assert_distribution(-flat(form["J_inverse"])[:, 2, 0], slope.cdf)
    assert_distribution(fit.ssr / flat(form["Delta"])[:, 2], stats.chi2(fit.df_resid).cdf)
    assert_distribution(
        flat(form["G"])[:, 0, 2], stats.t(fit.df_resid, fit.params[0], fit.bse[0]).cdf
    )


def test_the_textbook_recursion_and_its_predictive_densities(three):
    var = bv.VAR(three.diff()[1:40], 1)
    posterior, total = PRIORS["proper"].posterior(var), 0.0
    for i, name in enumerate(var.series):
        Lambda, b, c, d = 0.5 * np.eye(4 + i), np.full(4 + i, 0.1), 3, i + 1
        for r, y in zip(np.hstack([var.X, var.Y[:, :i]]), var.Y[:, i], strict=True):
            scale = np.sqrt(d / (c + 2) * (1 + r @ np.linalg.solve(Lambda, r)))
            total += stats.t(c + 2, r @ b, scale).logpdf(y)
            new = np.linalg.solve(Lambda + np.outer(r, r), Lambda @ b + r * y)
            d += y**2 + b @ Lambda @ b - new @ (Lambda + np.outer(r, r)) @ new
            Lambda, b, c = Lambda + np.outer(r, r), new, c + 1
        assert_allclose(posterior.equations[name][: 6 + i], [c, d, *b])
    assert posterior.log_marginal_likelihood() == pytest.approx(total, abs=1e-8)


def test_equal_tightness_is_the_conjugate_minnesota_prior(var):
    ours = bv.RecursiveMinnesota(0.3, 0.3, own_lag=0.9, df=7).posterior(var)
    conjugate = bv.Minnesota(0.3, own_lag=0.9, df=7).posterior(var)
    assert ours.log_marginal_likelihood() == pytest.approx(
        conjugate.log_marginal_likelihood(), abs=1e-8
    )
    for point in ("mean", "mode"):
        for name in ("B", "Sigma"):
            assert_allclose(
                getattr(ours, point)()[name], getattr(conjugate, point)()[name], atol=1e-9
            )


def test_cross_tightness_shrinks_only_other_series(three, var):
    tight = bv.RecursiveMinnesota(0.2, 1e-7).posterior(var).mean()["B"].sel(equation="gdp")
    alone = bv.Minnesota().posterior(bv.VAR(three["gdp"], 4)).mean()["B"].sel(equation="gdp")
    assert_allclose(tight.sel(regressor=alone["regressor"]), alone, atol=1e-6)
    assert np.abs(tight.drop_sel(regressor=alone["regressor"].values)).max() < 1e-8


@each(PRIORS)
def test_updates_equal_the_batch_posterior(macro, three, prior):
    options = {"trend": True, "exog": macro["unemp"]}
    early, batch = (prior.posterior(bv.VAR(d, 2, **options)) for d in (three[:190], three))
    posterior = early.update(three[190:195][["rate", "prices", "gdp"]], exog=macro["unemp"])
    for date in three.index[195:]:
        posterior = posterior.update(three.loc[date], exog=macro["unemp"])
    assert_allclose(posterior.equations, batch.equations, rtol=1e-8, atol=1e-8)
    assert posterior._log_marginal == pytest.approx(batch._log_marginal, abs=1e-8)
    assert early.equations.loc["c", "gdp"] == batch.equations.loc["c", "gdp"] - 13
    ours, theirs = (
        bv.forecast(p.sample(5, random_seed=0), 2, exog=[9, 9], random_seed=0)
        for p in (posterior, batch)
    )
    assert_allclose(ours, theirs)
    assert ours.get_index("time").equals(theirs.get_index("time"))


@pytest.mark.mcmc
def test_a_hundred_thousand_updates_lose_nothing_and_keep_no_rows():
    data = 100 + simulate(np.random.default_rng(0), 2, 100_020)
    posterior = bv.Recursive().posterior(bv.VAR(data[:20], 1))
    for row in data[20:]:
        posterior = posterior.update(row)
    assert len(pickle.dumps(posterior)) < 10_000
    assert_allclose(
        posterior.equations, bv.Recursive().posterior(bv.VAR(data, 1)).equations, rtol=1e-8
    )


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (lambda d: d[101:103], "has 1984Q2 where 1984Q1 is next"),
        (lambda d: d[99:103], "has 1983Q4 where 1984Q1 is next"),
        (lambda d: d[100:103].assign(rate=np.nan), "no value for 'rate' at 1984Q1"),
        (lambda d: d[100:103][["gdp"]], "no column 'prices', 'rate'"),
        (lambda d: [1, 2], "one or more rows"),
    ],
)
def test_bad_updates(three, rows, message):
    with pytest.raises(ValueError, match=message):
        bv.Recursive().posterior(bv.VAR(three[:100], 1)).update(rows(three))


def test_the_path_is_the_posterior_at_each_date(three):
    var = bv.VAR(three[:40], 1)
    diffuse, proper = bv.Recursive().path(var), PRIORS["minnesota"].path(var)
    assert diffuse.get_index("time").equals(var.time[6:])
    with pytest.raises(ValueError, match="at least 7 "):
        bv.Recursive().posterior(bv.VAR(three[:7], 1))
    assert "log_marginal_likelihood" not in diffuse
    then, found = (
        PRIORS["minnesota"].posterior(bv.VAR(three[:"1965Q3"], 1)),
        proper.sel(time="1965Q3"),
    )
    assert_allclose(found["B"], then.mean()["B"], atol=1e-9)
    assert_allclose(found["Sigma"], then.mode()["Sigma"])
    assert found["log_marginal_likelihood"] == pytest.approx(then.log_marginal_likelihood())


def test_companion_form_and_mean_match_statsmodels(macro):
    data = macro[["unemp", "rate"]]
    var, oracle = bv.VAR(data, 3), OracleVAR(data).fit(3)
    point = at(var, oracle.params.loc[list(var.regressors)], oracle.sigma_u)
    assert_allclose(bv.unconditional_mean(point)[0, 0], oracle.mean())
    form = bv.companion_form(point).isel(chain=0, draw=0)
    assert form["largest_root"] == pytest.approx(1 / np.abs(oracle.roots).min())
    assert_allclose(
        (np.linalg.matrix_power(form["A"].values, 5) @ form["F"].values)[:2],
        oracle.orth_ma_rep(5)[5],
    )
    with pytest.raises(ValueError, match="stable=True"):
        bv.unconditional_mean(at(var, 2 * np.eye(7, 2), np.eye(2)))


def test_stability_by_rejection(three):
    draws = bv.Recursive().posterior(bv.VAR(three[:120], 1)).sample(50, stable=True, random_seed=0)
    assert bv.companion_form(draws)["largest_root"].max() < 1
    assert draws.posterior.attrs["acceptance_rate"] < 1


def test_labels_in_another_order_are_refused(three):
    var = bv.VAR(three[["gdp", "rate"]], 1)
    first = pd.Series({"L1.gdp": 1.0, "L1.rate": 0.0, "const": 9.0})
    second = pd.Series({"L1.gdp": 0.0, "L1.rate": 1.0, "const": 2.0, "L0.gdp": 0.5})
    found = bv.Recursive([first, second], 1e14).posterior(var).equations["rate"]
    assert_allclose(found[second.index], second, atol=1e-3)
    with pytest.raises(ValueError, match=r"location\[1\] is labelled 'L0.gdp'.*Reorder"):
        bv.Recursive([first, second[::-1]], 1).posterior(var)
    with pytest.raises(ValueError, match=r"precision\[0\] is labelled 'const'"):
        bv.Recursive(0, [first[::-1], second]).posterior(var)


def test_bad_settings(var):
    with pytest.raises(
        ValueError, match=r"location\[1\] has length 13, but the equation of 'prices'"
    ):
        bv.Recursive([np.zeros(13)] * 3, 1).posterior(var)
    with pytest.raises(ValueError, match="d0 must be at least 0"):
        bv.Recursive(d0=-1).posterior(var)
    with pytest.raises(ValueError, match="improper"):
        bv.Recursive().posterior(var).log_marginal_likelihood()
