import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import assert_mean, flat, reference

import pmbvar as bv
from pmbvar import dynare

CASES = reference("dynare.json")["cases"]
SIMULATED = [case for case in CASES if "forecast" in case]


def cases(chosen):
    return pytest.mark.parametrize("case", chosen, ids=lambda case: case["name"])


@cases(CASES)
def test_densities_and_matrices(macro, case):
    result = dynare.bvar_density(macro[case["variables"]], case["max_lags"], **case["options"])
    assert_allclose(result, case["log_density"], rtol=0, atol=1e-6)
    for law in ("prior", "posterior"):
        ours, theirs = getattr(result, law)[case["max_lags"]], case[law]
        assert ours["df"] == theirs["df"]
        for name in ("S", "PhiHat"):
            assert (
                np.abs(ours[name].values - theirs[name]).max() < 1e-8 * np.abs(theirs[name]).max()
            )


def assert_summaries(sims, summary, stored, ends, replic, conf_sig):
    """Dynare's Monte Carlo summaries are those of our draws, allowing for the error of both."""
    sims = flat(sims)
    stored = {name: np.array(values) for name, values in stored.items()}
    fixed = sims.std(axis=0) == 0
    assert_allclose(stored["Mean"][fixed], sims[0][fixed], atol=1e-12)
    sims, stored = sims[:, ~fixed], {name: values[~fixed] for name, values in stored.items()}
    squares = (sims - sims.mean(axis=0)) ** 2
    levels = {"Median": 0.5, ends[0]: (1 - conf_sig) / 2, ends[1]: (1 + conf_sig) / 2}
    checks = [(sims, stored["Mean"]), (squares, stored["Var"])]
    checks += [(sims < stored[name], level) for name, level in levels.items()]
    for values, expected in checks:
        assert_mean(values, expected, values.std(axis=0) / np.sqrt(replic))
    assert_allclose(summary["Var"].values[~fixed], sims.var(axis=0, ddof=1))
    for name, level in levels.items():
        assert_allclose(summary[name].values[~fixed], np.quantile(sims, level, axis=0))


@cases(SIMULATED)
def test_forecasts(macro, case):
    stored = case["forecast"]
    result = dynare.bvar_forecast(
        macro[case["variables"]],
        stored["lags"],
        forecast=stored["forecast"],
        bvar_replic=8000,
        conf_sig=stored["conf_sig"],
        random_seed=0,
        **case["options"],
    )
    assert_allclose(result.rmse, stored["rmse"], rtol=1e-8)
    for kind in ("no_shock", "with_shocks"):
        sims, summary = getattr(result, f"sims_{kind}"), getattr(result, kind)
        assert_summaries(
            sims,
            summary,
            stored[kind],
            ("HPDinf", "HPDsup"),
            stored["bvar_replic"],
            stored["conf_sig"],
        )
    counts = [[result.explosive_draws, 8000], [stored["explosive_draws"], stored["draws_made"]]]
    assert stats.chi2_contingency([[bad, all_ - bad] for bad, all_ in counts]).pvalue > 1e-4


@cases(SIMULATED)
@pytest.mark.parametrize(
    ("scheme", "key", "axes"),
    [
        ("Cholesky", "Cholesky_reoriented", (2, 0, 1)),
        ("SquareRoot", "SquareRoot_dynare6", (2, 1, 0)),
    ],
)
def test_corrected_responses(macro, case, scheme, key, axes):
    stored, data = case["irf"], macro[case["variables"]]
    options = case["options"] | {
        "irf": stored["irf"],
        "bvar_replic": 5000,
        "conf_sig": stored["conf_sig"],
    }
    result = dynare.bvar_irf(data, stored["lags"], scheme, random_seed=0, **options)
    theirs = {name: np.transpose(values, axes) for name, values in stored[key].items()}
    ends = ("Lower_bound", "Upper_bound")
    assert_summaries(
        result.sims, result.irf, theirs, ends, stored["bvar_replic"], stored["conf_sig"]
    )


def test_prefilter_gives_forecasts_in_the_units_of_the_data(macro):
    data, options = (
        macro[["unemp", "rate"]],
        {"prefilter": 1, "nobs": 150, "forecast": 3, "bvar_replic": 20},
    )
    plain, raised = (
        dynare.bvar_forecast(d, 2, random_seed=0, **options) for d in (data, data + 100)
    )
    assert_allclose(raised.with_shocks["Mean"], plain.with_shocks["Mean"] + 100)
    assert_allclose(raised.rmse, plain.rmse)


def test_defaults_and_loglinear(three):
    expected = dynare.bvar_density(three, 3, first_obs=9, bvar_prior_train=5)
    assert_allclose(dynare.bvar_density(three, 3, bvar_prior_train=5), expected)
    logged = dynare.bvar_density(np.log(three), 2)
    assert_allclose(dynare.bvar_density(three, 2, loglinear=True), logged)
    assert_allclose(dynare.bvar_density(np.log(three), 2, loglinear=True, logdata=True), logged)


def test_sims_is_the_same_prior_and_keeps_training_rows_out_of_the_sample(three):
    prior = bv.Sims(train=5)
    posterior = prior.posterior(bv.VAR(three, 3))
    expected = dynare.bvar_density(three, 3, bvar_prior_train=5)
    assert posterior.log_marginal_likelihood() == expected[3]
    assert posterior.var.time[0] == pd.Period("1961Q1")
    assert len(prior.rows(bv.VAR(three, 3)).loc["training"]) == 5
    assert_allclose(bv.compare_lags(three, prior, 3)["log_marginal_likelihood"], expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bvar_prior_lambda": 0}, "rank-deficient.*bvar_prior_lambda positive"),
        ({"bvar_prior_lambda": -5}, "rank-deficient.*bvar_prior_lambda positive"),
        ({"bvar_prior_omega": 0}, "rank-deficient.*bvar_prior_omega"),
        ({"bvar_prior_tau": 0}, "rank-deficient.*bvar_prior_tau"),
        ({"bvar_prior_flat": True}, "Raise bvar_prior_omega or bvar_prior_train"),
        ({"first_obs": 2}, "Raise it to 3"),
        ({"nobs": 300}, "rows 3 to 302 of 203"),
        ({"bvar_prior_taus": 1}, "Did you mean 'bvar_prior_tau'"),
        ({"constant": True, "noconstant": True}, "contradict"),
        ({"varobs": ["gdp", "y"]}, "varobs has the unknown name 'y'"),
    ],
)
def test_bad_options(three, options, message):
    with pytest.raises(ValueError, match=message):
        dynare.bvar_density(three, 2, **options)


def test_a_series_that_starts_flat_is_named(three):
    three.iloc[:2, 2] = 3.0
    with pytest.raises(ValueError, match="'rate' does not vary"):
        dynare.bvar_density(three, 1)
