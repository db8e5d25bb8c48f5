"""What a model records of its mean and covariance, and what each function then does."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from edited import B_DIMS, CHANGES, SIGMA, VAR, B, draws_at, edit, last_regressors, threshold
from numpy.testing import assert_allclose
from support import each

import pmbvar as bv
from pmbvar.core.runtime import compat
from pmbvar.data.facts import Facts

pytestmark = [pytest.mark.mcmc, pytest.mark.filterwarnings("error::UserWarning")]


def normal(mean, cov=lambda X, S: S):
    return lambda m, X, Y, B, S: pm.MvNormal("y", mean(X, B), cov(X, S), observed=Y)


def potential(mean):
    def likelihood(m, X, Y, B, S):
        pm.Potential("l", pm.logp(pm.MvNormal.dist(mean(X, B), S), Y))

    return likelihood


def skewed(m, X, Y, B, S):
    pm.SkewNormal("y", mu=X @ B, sigma=pt.sqrt(pt.diag(S)), alpha=3, observed=Y)


def student(scale):
    return lambda m, X, Y, B, S: pm.MvStudentT("y", 5, mu=X @ B, scale=scale * S, observed=Y)


def facts_of(draws):
    return "".join(
        "?+-"[int(x)] for x in Facts.of(compat.groups_of(draws)["constant_data"]).encoded()
    )


# The facts are those of the lags, the other terms, the mean, a constant B and the covariance.
CASES = {
    "constant X": (normal(lambda X, B: VAR.X @ B), "+++++"),
    "student": (student(0.6), "+++++"),
    "scale for covariance": (student(1), "++++-"),
    "threshold": (threshold, "---++"),
    "far threshold": (normal(lambda X, B: X @ B * (1 + (X[:, 1:2] > 500))), "---++"),
    "rare switch": (normal(lambda X, B: X @ B * (1 + pm.Bernoulli("on", 0.01))), "---++"),
    "threshold on var.X": (normal(lambda X, B: X @ B + (VAR.X[:, :1] > 0) * VAR.Y), "??-++"),
    "centred": (normal(lambda X, B: (X - X.mean(axis=0)) @ B), "++-++"),
    "drifting constant": (
        normal(lambda X, B: X @ B + bv.RandomWalk("c", 0.1, dims="equation")),
        "++-++",
    ),
    "skewed": (skewed, "++-+-"),
    "variance by regime": (
        normal(lambda X, B: X @ B, lambda X, S: S * (1 + (X[:, :1, None] > 0))),
        "++++-",
    ),
    "volatility": (
        lambda m, X, Y, B, S: bv.add_likelihood(B, S, volatility=pt.exp(bv.AR1("h", 0.9, 0.1))),
        "+++++",
    ),
    "another B": (lambda m, X, Y, B, S: bv.add_likelihood(2 * B, S), "---++"),
    "potential": (potential(lambda X, B: X @ B), "++++?"),
    "nonlinear potential": (potential(lambda X, B: pt.tanh(X) @ B), "???+?"),
}


@each(CASES, "case")
def test_the_facts(case):
    assert facts_of(draws_at(edit(case[0]))) == case[1]


def test_a_nonlinear_exogenous_effect_spoils_only_the_multipliers():
    var = bv.VAR(CHANGES, 1, exog=pd.Series(np.arange(40.0) % 7, CHANGES.index, name="oil"))
    model = edit(normal(lambda X, B: X @ B + X[:, 3:] ** 2), var)
    draws = draws_at(model, B=np.vstack([B, [1, 1]]))
    assert_allclose(bv.irf(draws, 1)[0, 0, 1], B[:2].T @ np.linalg.cholesky(SIGMA))
    with pytest.raises(ValueError, match="trend or exog"):
        bv.multipliers(draws, 2)


SURPRISES = CHANGES["rate"] + np.random.default_rng(0).standard_normal(40) / 4
SIGNS = bv.SignRestrictions({"a": {"rate": "+"}}, horizons=range(2))
SLOPES = {
    "irf": lambda x: bv.irf(x, 2),
    "irf_bands": lambda x: bv.irf_bands(x, 2),
    "fevd": lambda x: bv.fevd(x, 2),
    "companion_form": bv.companion_form,
    "recursive_form": bv.recursive_form,
    "stable_only": bv.stable_only,
    "structural_equation": lambda x: bv.structural_equation(x, "rate"),
    "LongRun": lambda x: bv.identify(x, bv.LongRun()),
    "MaxShare": lambda x: bv.identify(x, bv.MaxShare("rate", horizons=3)),
    "signs": lambda x: bv.identify(x, SIGNS, random_seed=0),
    "identified_set": lambda x: bv.identified_set(x, SIGNS, 2),
    "own errors": lambda x: bv.forecast(x, 1, shocks=lambda *_: np.zeros((1, 2, 1, 2))),
}
MEANS = {
    "forecast": lambda x: bv.forecast(x, 1, shocks=False),
    "gaussian": lambda x: bv.forecast(x, 1, shocks="gaussian"),
    "nonlinear_irf": lambda x: bv.nonlinear_irf(x, 1, shock="rate"),
    "structural_shocks": bv.structural_shocks,
    "historical_decomposition": bv.historical_decomposition,
    "unconditional_mean": bv.unconditional_mean,
    "Instrument": lambda x: bv.identify(x, bv.Instrument(SURPRISES, shock="a", series="rate")),
    "news": lambda x: bv.news(x, CHANGES, "rate", "1985Q1"),
}


@pytest.fixture(scope="module")
def kinds():
    names = "threshold", "drifting constant", "nonlinear potential"
    return [draws_at(edit(CASES[name][0])) for name in names]


@pytest.mark.parametrize("name", SLOPES | MEANS)
def test_no_function_takes_the_mean_for_granted(kinds, name):
    call, (nonlinear, shifted, unknown) = (SLOPES | MEANS)[name], kinds
    with pytest.raises(ValueError, match=r"needs a mean of X B.*model="):
        call(nonlinear)
    with pytest.raises(UserWarning, match="cannot tell"):
        call(unknown)
    if name in MEANS and name != "nonlinear_irf":
        with pytest.raises(ValueError, match="is not X B"):
            call(shifted)
    else:
        call(shifted)


def test_a_sigma_that_is_not_the_covariance_warns():
    with pytest.warns(UserWarning, match="Sigma for the covariance"):
        bv.irf(draws_at(edit(student(1))), 1)


def test_the_record_follows_later_additions_inside_the_block():
    with edit(normal(lambda X, B: X @ B)) as model:
        assert facts_of(draws_at(model)) == "+++++"
        pm.Potential("more", -(model["Y"] * model["X"][:, :1] * model["B"][0]).sum())
        assert "gaussian_errors" not in model.named_vars
        assert facts_of(draws_at(model)) == "???+?"


@pytest.mark.parametrize("factor", [1, 2])
def test_with_missing_values_the_likelihoods_own_arguments_are_compared(factor):
    data = CHANGES.copy()
    data.iloc[-1, 0] = np.nan
    with bv.base_model(bv.VAR(data, 1)) as model:
        free, Sigma = pm.Normal("free", dims=B_DIMS), bv.InverseWishart("Sigma", 4, np.eye(2))
        bv.add_likelihood(factor * free, Sigma)
        pm.Deterministic("B", free)
    assert facts_of(draws_at(model)) == ("+++++" if factor == 1 else "---++")


def test_one_unit_is_not_forecast_from_anothers_data():
    other = bv.VAR(CHANGES + 10, 1)
    with bv.base_model(VAR) as model:
        model.add_coord("country", ["A", "C"])
        Sigma, each_B = (
            bv.InverseWishart("Sigma", 4, np.eye(2)),
            pm.Normal("B", dims=("country", *B_DIMS)),
        )
        for i, var in enumerate([VAR, other]):
            pm.MvNormal(f"y{i}", var.X @ each_B[i], Sigma, observed=var.Y)
    draws = draws_at(model, B=np.stack([B, -B]))
    with pytest.raises(ValueError, match=r"B differs by country.*at\(draws, unit="):
        bv.irf(draws, 1)
    with pytest.raises(ValueError, match=r"at\(draws, unit='C', var="):
        bv.forecast(draws.sel(country="C"), 1, shocks="gaussian")
    with pytest.raises(ValueError, match="do not carry the data of 'C'"):
        bv.at(draws, unit="C")
    for one in (draws.sel(country="A"), bv.at(draws, unit="A")):
        assert_allclose(bv.forecast(one, 1, shocks=False)[0, 0, 0], last_regressors() @ B)
    own = bv.forecast(bv.at(draws, unit="C", var=other), 1, shocks=False)
    assert_allclose(own[0, 0, 0], last_regressors(other) @ -B)


def test_the_right_shapes_need_no_dims():
    with bv.base_model(VAR) as model:
        Sigma, plain = bv.InverseWishart("Sigma", 4, np.eye(2)), pm.Normal("B", shape=(3, 2))
        pm.MvNormal("y", model["X"] @ plain, Sigma, observed=model["Y"])
    draws = draws_at(model)
    assert_allclose(bv.irf(draws, 1)[0, 0, 1], B[:2].T @ np.linalg.cholesky(SIGMA))
    assert draws.posterior["B"].dims[2:] == ("B_dim_0", "B_dim_1")
    with pytest.raises(ValueError, match="Declare it in that shape"):
        bv.irf(draws.isel(B_dim_0=slice(2)), 1)
