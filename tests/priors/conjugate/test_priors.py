import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR as OracleVAR
from statsmodels.tsa.ar_model import AutoReg
from support import FIVE_PRIORS, each, reference

import pmbvar as bv


def test_the_weak_prior_centres_on_least_squares(three, var):
    oracle = OracleVAR(three).fit(4)
    flat, limit = bv.WeakNIW().posterior(var), bv.WeakNIW("limit").posterior(var)
    assert_allclose(flat.location, oracle.params.loc[list(var.regressors)], atol=1e-8)
    assert_allclose(flat.scale, oracle.resid.T @ oracle.resid, rtol=1e-9)
    assert_allclose(flat.precision, var.X.T @ var.X, rtol=1e-12)
    assert (flat.df, limit.df) == (199 - 13, 199)


@pytest.mark.parametrize("q", [0, 1, 2, 3])
def test_uniform_irf_exponent_is_the_jacobian_of_the_responses(three, q):
    n, p, rng = 2, 2, np.random.default_rng(q)
    exog = rng.standard_normal((len(three), q)) if q else None
    var = bv.VAR(three[["gdp", "rate"]], p, constant=False, exog=exog)
    k = n * p + q

    def responses(x):
        """Map (B, Sigma, angle) to Theta_0, Theta_1, Theta_2 and the structural terms."""
        B, (a, b, c, angle) = x[:-4].reshape(k, n), x[-4:]
        rotation = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
        impact = np.linalg.cholesky([[a, b], [b, c]]) @ rotation
        first = B[:n].T @ impact
        second = B[:n].T @ first + B[n : 2 * n].T @ impact
        return np.concatenate(
            [impact, first, second, np.linalg.solve(impact, B[2 * n :].T).T]
        ).ravel()

    def log_jacobian(Sigma):
        x = np.concatenate([rng.standard_normal(k * n), Sigma, [rng.uniform()]])
        columns = [(responses(x + h) - responses(x - h)) / 2e-6 for h in 1e-6 * np.eye(len(x))]
        return np.linalg.slogdet(columns)[1]

    exponent = (log_jacobian([3, 1, 2]) - log_jacobian([1, 0, 1])) / np.log(5)
    expected_df = len(var.Y) - k - 2 * exponent - (n + 1)
    assert bv.UniformIRF().posterior(var).df == pytest.approx(expected_df, abs=1e-6)


def test_minnesota_moments(three, var):
    prior = bv.Minnesota(0.3, 1.5, own_lag={"rate": 0.5}, const_var=100, df=9).resolve(var)
    variances = np.array([AutoReg(three[s], 4).fit().resid.pow(2).sum() / (199 - 5) for s in three])
    assert_allclose(prior["scale"] / (9 - 3 - 1), np.diag(variances))
    sd = pd.Series(np.diag(prior["precision"]) ** -0.5, var.regressors)
    assert sd["L3.prices"] == pytest.approx(0.3 / np.sqrt(variances[1]) / 3**1.5)
    assert sd["const"] == pytest.approx(10)
    assert_allclose(prior["location"], np.eye(13, 3) * [1, 1, 0.5])


def test_ar1_residual_variances(three, var):
    expected = [AutoReg(three[s][3:], 1).fit().resid.pow(2).sum() / (199 - 2) for s in three]
    assert_allclose(np.diag(bv.Minnesota(residual_variance="ar1").resolve(var)["scale"]), expected)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"tightness": 1e-6},
        {"tightness": 5, "decay": 0},
        {"decay": 2, "own_lag": [1, 0.5, 0], "const_var": 4, "residual_variance": "ar1"},
    ],
)
def test_minnesota_equals_its_dummy_observations(macro, three, settings):
    var = bv.VAR(three, 4, trend=True, exog=macro["unemp"])
    ours, rows = (kind(**settings).posterior(var) for kind in (bv.Minnesota, bv.DummyObservations))
    for name in ("location", "precision", "scale", "df"):
        assert_allclose(getattr(rows, name), getattr(ours, name), rtol=1e-9, atol=1e-9)
    assert rows.log_marginal_likelihood() == pytest.approx(ours.log_marginal_likelihood(), abs=1e-9)


def test_the_posterior_is_least_squares_on_the_rows_and_the_data(var):
    prior = bv.DummyObservations(covariance_reps=2, sum_of_coefficients=0.5, single_unit_root=2)
    rows, posterior = prior.rows(var), prior.posterior(var)
    X, Y = np.vstack([rows["X"], var.X]), np.vstack([rows["Y"], var.Y])
    B = np.linalg.lstsq(X, Y)[0]
    assert_allclose(posterior.location, B, atol=1e-8)
    assert_allclose(posterior.scale, (Y - X @ B).T @ (Y - X @ B))
    assert posterior.df == len(Y) - 13 + 2
    assert rows.loc[("sum_of_coefficients", "gdp"), ("X", "L3.gdp")].item() == pytest.approx(
        var.data["gdp"][:4].mean() / 0.5
    )


@pytest.mark.parametrize("case", reference("r_bvar.json")["cases"], ids=lambda case: case["name"])
def test_against_r(macro, case):
    r = case["prior"]
    posterior = bv.DummyObservations(
        r["lambda"],
        r["alpha"] / 2,
        own_lag=r["b"],
        const_var=r["var"],
        residual_variance=r["psi"],
        sum_of_coefficients=r["soc"],
        single_unit_root=r["sur"],
        initial_mean=case["ybar"],
    ).posterior(bv.VAR(macro[case["variables"]], case["lags"]))
    assert posterior.log_marginal_likelihood() == pytest.approx(case["log_ml"], abs=1e-6, rel=0)
    assert posterior.df == case["posterior"]["df"]
    assert_allclose(posterior.scale, case["posterior"]["S"], rtol=1e-6)
    assert_allclose(posterior.location, np.roll(case["posterior"]["beta_hat"], -1, 0), atol=1e-5)


def test_niw_takes_a_resolved_prior_and_learns_in_steps(three, var):
    prior = bv.Minnesota(residual_variance=1.0)
    whole, early = prior.posterior(var), prior.posterior(bv.VAR(three[:100], 4))
    assert_allclose(bv.NIW(**prior.resolve(var)).posterior(var).scale, whole.scale)
    late = bv.NIW(early.location, early.precision, early.scale, early.df).posterior(
        bv.VAR(three[96:], 4)
    )
    assert_allclose(late.location, whole.location, atol=1e-6)
    total = early.log_marginal_likelihood() + late.log_marginal_likelihood()
    assert total == pytest.approx(whole.log_marginal_likelihood(), abs=1e-6)


def test_niw_with_zero_precision_is_the_weak_limit(var):
    posterior = bv.NIW(0, np.zeros(13), np.zeros(3), 0).posterior(var)
    weak = bv.WeakNIW("limit").posterior(var)
    assert_allclose(posterior.scale, weak.scale)
    assert posterior.df == weak.df


def test_niw_refuses_labels_in_another_order(var):
    location = pd.DataFrame(0.0, var.regressors[::-1], var.series)
    with pytest.raises(ValueError, match="location is labelled 'const'"):
        bv.NIW(location, np.ones(13), np.ones(3), 5).posterior(var)
    with pytest.raises(ValueError, match="location is labelled 'const'"):
        bv.NIWPosterior(location, np.ones(13), np.ones(3), 5, var=var)


@pytest.mark.parametrize(
    "prior",
    [
        bv.WeakNIW(),
        bv.UniformIRF(),
        bv.DummyObservations(df=2),
        bv.Constrained(bv.WeakNIW(), {"const": 0}),
    ],
    ids=repr,
)
def test_an_improper_prior_has_no_marginal_likelihood(var, prior):
    with pytest.raises(ValueError, match="improper"):
        prior.posterior(var).log_marginal_likelihood()


@pytest.mark.parametrize(
    ("prior", "needed"),
    [
        (bv.WeakNIW(), 16),
        (bv.WeakNIW("limit"), 16),
        (bv.UniformIRF(), 30),
        (bv.Minnesota(), 6),
        (bv.Constrained(bv.WeakNIW(), {"const": 0}), 16),
    ],
    ids=repr,
)
def test_the_number_of_observations_asked_for_is_exact(three, prior, needed):
    with pytest.raises(ValueError, match=rf"at least {needed} \({needed + 4} rows"):
        prior.posterior(bv.VAR(three[: needed + 3], 4))
    assert np.isfinite(prior.posterior(bv.VAR(three[: needed + 4], 4)).mode()["Sigma"]).all()


def test_a_series_that_is_a_lag_of_another_is_named(three):
    var = bv.VAR(three.assign(old=three["rate"].shift()).dropna(), 2)
    with pytest.raises(ValueError, match=r"'L2.rate' is collinear with 'L1.old'"):
        bv.WeakNIW().posterior(var)
    with pytest.raises(ValueError, match="'t' is collinear with its own lags"):
        bv.Minnesota().posterior(bv.VAR(three.assign(t=np.arange(203.0)), 2))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bv.WeakNIW("jeffreys"), "diffuse must be one of"),
        (lambda: bv.Minnesota(0), "tightness must be greater than 0"),
        (lambda: bv.Minnesota(np.nan), "tightness must be a finite"),
        (lambda: bv.Minnesota("0.2"), "tightness must be a number"),
        (lambda: bv.Minnesota(decay=-1), "decay must be at least 0"),
        (lambda: bv.Minnesota(decay=900), "beyond floating point"),
        (lambda: bv.Minnesota(const_var=np.inf), "const_var"),
        (lambda: bv.Minnesota(df=4), r"greater than n \+ 1 = 4"),
        (lambda: bv.Minnesota(own_lag=[1, 1]), "own_lag has 2 values for the 3 series"),
        (lambda: bv.Minnesota(own_lag={"rates": 0}), "Did you mean 'rate'"),
        (lambda: bv.Minnesota(residual_variance=[1, 0, 1]), r"residual_variance\[1\]"),
        (lambda: bv.Minnesota(residual_variance="ar2"), "'ar1'"),
        (lambda: bv.DummyObservations(sum_of_coefficients=0), "sum_of_coefficients"),
        (lambda: bv.DummyObservations(covariance_reps=1.5), "covariance_reps"),
        (lambda: bv.NIW(0, np.ones(12), np.ones(3), 5), "13 regressors"),
        (lambda: bv.NIW(0, -np.ones(13), np.ones(3), 5), "precision must be positive"),
        (lambda: bv.NIW(0, np.ones(13), np.tri(3), 5), "scale must be symmetric"),
    ],
)
def test_bad_settings(var, make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make().posterior(var)


@each({"Constrained": lambda x: bv.Constrained(x, {"const": 0}), "StudentT": bv.StudentT}, "wrap")
def test_a_decay_that_one_lag_cannot_inform_warns_inside_any_wrapper(three, wrap):
    prior = wrap(bv.Hierarchical(bv.Minnesota(), tightness=None, decay=bv.Gamma(1, 0.5)))
    with pytest.warns(UserWarning, match="decay has no effect"):
        prior.posterior(bv.VAR(three[:40], 1))


@each(FIVE_PRIORS)
def test_priors_are_frozen_and_want_a_var(three, var, prior):
    with pytest.raises(dataclasses.FrozenInstanceError):
        prior.tightness = 1
    with pytest.raises(TypeError, match=r"VAR\(data, lags=4\)"):
        prior.posterior(three)
    copy = pickle.loads(pickle.dumps(prior))
    assert copy.posterior(var).mode().equals(prior.posterior(var).mode())
