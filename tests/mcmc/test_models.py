"""The PyMC models, as densities and as members of the PyMC ecosystem."""

import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import (
    FIVE_PRIORS,
    assert_distribution,
    assert_mean,
    assert_moments,
    each,
    flat,
    with_gaps,
)

import pmbvar as bv
from pmbvar.mcmc.graphs.interpreter import interpret, no_compiler

pytestmark = pytest.mark.mcmc

SUM = np.eye(13)[[0, 3]].sum(axis=0)
EVERY_PRIOR = FIVE_PRIORS | {
    "sims": bv.Sims(lambda_=-2, train=12),
    "sims_flat": bv.Sims(flat=True),
    "recursive": bv.Recursive(),
    "recursive_limit": bv.Recursive(diffuse="limit"),
    "recursive_proper": bv.Recursive(0.1, 0.5, c0=3, d0=2),
    "recursive_minnesota": bv.RecursiveMinnesota(),
    "limit": bv.WeakNIW("limit"),
    "niw": bv.NIW(0.1, np.eye(13) + 0.5, np.eye(3) + 0.3, 3.5),
    "singular": bv.NIW(0.1, np.ones((13, 13)), np.zeros(3), 0),
    "improper_sigma": bv.DummyObservations(df=-1),
    "constrained_weak": bv.Constrained(bv.WeakNIW(), {"L1.gdp": 0.99}),
    "constrained_limit": bv.Constrained(bv.WeakNIW("limit"), {"L1.gdp": 0.1}, equation="prices"),
    "constrained_uniform": bv.Constrained(bv.UniformIRF(), (np.eye(13), 0), equation="rate"),
    "constrained_block": bv.Constrained(
        FIVE_PRIORS["dummies"], (SUM, [[0, 1]]), equation=["rate", "gdp"]
    ),
    "constrained_all": bv.Constrained(
        bv.Minnesota(), {"const": 0}, equation=["gdp", "prices", "rate"]
    ),
}


@pytest.fixture(autouse=True)
def _interpreted():
    with no_compiler():
        yield


@each(EVERY_PRIOR)
def test_the_density_is_the_closed_forms(var, prior):
    report = bv.check_density(prior.model(var), prior.posterior(var))
    assert report.passed, report
    assert report.table["error"].max() < 1e-7


@each(
    {
        "weak": bv.WeakNIW(),
        "minnesota": bv.Minnesota(),
        "fixed": bv.Constrained(bv.Minnesota(), {"const": 0}),
    }
)
@pytest.mark.parametrize("units", [1e-6, 1e9])
def test_one_series_and_one_lag_in_any_units(three, prior, units):
    var = bv.VAR(three["rate"] * units, 1)
    assert bv.check_density(prior.model(var), prior.posterior(var)).passed


@each({"weak": bv.WeakNIW(), "niw": bv.NIW(0.0, np.ones(7), np.ones(3), 5)})
def test_the_other_linear_models(macro, three, prior):
    for var in (bv.VECM(three, 2), bv.Regression(three[1:], macro.shift()[1:])):
        assert bv.check_density(prior.model(var), prior.posterior(var)).passed


@each({name: EVERY_PRIOR[name] for name in ("weak", "dummies", "constrained_block")})
def test_the_density_with_missing_data(three, prior):
    var = bv.VAR(with_gaps(three[:70]), 4)
    report = bv.check_density(prior.model(var), prior.posterior(var))
    assert report.passed, report
    assert "missing values" in report.table.index


def test_missing_data_in_a_vecm_with_volatility(three):
    data = with_gaps(three[:70])
    var = bv.VECM(data, 2, trend=True, volatility={"1964Q2": 3, "1970": 2}, exclude="1972Q1")
    assert bv.check_density(bv.Minnesota().model(var), bv.Minnesota().posterior(var)).passed
    other = bv.Minnesota().posterior(
        bv.VECM(data, 2, trend=True, volatility={"1970": 2}, exclude="1972Q1")
    )
    assert not bv.check_density(bv.Minnesota().model(var), other).table.loc[
        "missing values", "passed"
    ]


def test_check_density_finds_the_wrong_block(var):
    model, exact = bv.Minnesota().model(var), bv.Minnesota().posterior(var)
    evidence = exact.log_marginal_likelihood()
    right = {name: getattr(exact, name) for name in ("location", "precision", "scale", "df")}

    def failures(**changes):
        table = bv.check_density(model, bv.NIWPosterior(**right | changes)).table
        return table.index[~table["passed"]].tolist()

    assert failures(log_marginal_likelihood=evidence) == []
    assert failures(df=exact.df + 1) == ["Sigma"]
    assert failures(scale=exact.scale * 1.05) == ["Sigma"]
    assert failures(precision=exact.precision * 1.001) == ["B given Sigma"]
    assert failures(log_marginal_likelihood=evidence + 1e-3) == ["marginal likelihood"]
    wrong_decay = bv.check_density(model, bv.Minnesota(decay=2).posterior(var))
    assert wrong_decay.problems[0].startswith("B given Sigma disagrees")


def test_check_density_sees_edits(var, three):
    exact = bv.Minnesota().posterior(var)
    with bv.Minnesota().model(var) as model:
        pm.Potential("tilt", 1e-3 * model["B"][0, 0])
    assert not bv.check_density(model, exact).passed
    with pytest.raises(ValueError, match="same VAR"):
        bv.check_density(model, bv.Minnesota().posterior(bv.VAR(three, 2)))
    with model:
        pm.Normal("nu")
    with pytest.raises(ValueError, match="free variables 'nu'"):
        bv.check_density(model, exact)


@each(
    {
        "plain": bv.Minnesota(),
        "constrained": bv.Constrained(bv.Minnesota(), {"L1.gdp": 0.1}, equation="prices"),
    }
)
def test_the_transforms_carry_their_jacobian(three, prior):
    model = prior.model(bv.VAR(three[:40], 1))
    outputs = [
        model.logp() - model.logp(jacobian=False),
        *model.replace_rvs_by_values(model.free_RVs),
    ]
    evaluate = interpret(model.value_vars, outputs)
    shapes = [x.shape for x in model.initial_point().values()]
    ends = np.cumsum([np.prod(shape) for shape in shapes])

    def natural(x):
        parts = [part.reshape(s) for part, s in zip(np.split(x, ends[:-1]), shapes, strict=True)]
        claimed, Sigma, *coefficients = evaluate(*parts)
        return claimed, np.concatenate([Sigma[np.tril_indices(3)], *map(np.ravel, coefficients)])

    x = np.random.default_rng(0).standard_normal(ends[-1])
    columns = [(natural(x + h)[1] - natural(x - h)[1]) / 2e-4 for h in 1e-4 * np.eye(len(x))]
    assert natural(x)[0] == pytest.approx(np.linalg.slogdet(columns)[1], abs=1e-5)
    assert_allclose(np.concatenate([*map(np.ravel, model.initial_point().values())]), 0, atol=1e-7)


class TestInverseWishart:
    scale = np.array([[2.0, 0.6, 0], [0.6, 1, -0.2], [0, -0.2, 3]])

    def test_logp_is_scipys(self):
        law = stats.invwishart(4.5, self.scale)
        values = law.rvs(3, random_state=0)
        ours = bv.InverseWishart.dist(4.5, self.scale)
        assert_allclose(pm.logp(ours, values).eval(), law.logpdf(values.transpose(1, 2, 0)))
        assert pm.logp(ours, -np.eye(3)).eval() == -np.inf

    def test_draws_are_scipys(self):
        draws = pm.draw(bv.InverseWishart.dist(12.5, self.scale, size=4000), random_seed=0)
        assert_mean(draws, stats.invwishart(12.5, self.scale).mean())
        assert_mean(np.linalg.inv(draws), 12.5 * np.linalg.inv(self.scale))
        assert_distribution(3 / draws[:, 2, 2], stats.chi2(10.5).cdf)

    def test_parameters_broadcast(self):
        assert pm.draw(bv.InverseWishart.dist([5, 9], self.scale), random_seed=0).shape == (2, 3, 3)

    def test_nuts_samples_it(self):
        with pm.Model() as model:
            bv.InverseWishart("S", 12, pt.as_tensor(self.scale), size=2)
        S = bv.sample(model, random_seed=0).posterior["S"]
        error = az.mcse(S.to_dataset())["S"].values
        assert (np.abs(S.mean(("chain", "draw")).values - self.scale / 8) < 4.5 * error).all()

    @pytest.mark.parametrize(("df", "scale", "message"), [(2, scale, "df"), (5, -scale, "scale")])
    def test_bad_parameters(self, df, scale, message):
        with pytest.raises(ValueError, match=message):
            bv.InverseWishart.dist(df, scale)


def test_prior_predictive_follows_the_prior(three):
    var = bv.VAR(three.diff()[1:12], 1)
    prior = bv.Minnesota(own_lag=0.3, const_var=1, df=14)
    draws = pm.sample_prior_predictive(3000, model=prior.model(var), random_seed=0)
    p = prior.resolve(var)
    Sigma = p["scale"].values / 10
    covariance = np.kron(np.linalg.inv(p["precision"]), Sigma)
    assert_moments(flat(draws.prior["B"]).reshape(-1, 12), p["location"].values.ravel(), covariance)
    errors = flat(draws.prior_predictive["y"]) - var.X @ flat(draws.prior["B"])
    assert_moments(errors[:, 0], np.zeros(3), Sigma)
    assert bv.irf(draws, 2).shape == (1, 3000, 3, 3, 3)


def test_constrained_prior_predictive_is_the_conditioned_prior(three):
    var = bv.VAR(three.diff()[1:12], 1)
    base = bv.NIW(0.0, np.eye(4) + 0.5, np.eye(3) + 0.7, 14)
    model = bv.Constrained(base, {"L1.gdp": 0.5}).model(var)
    prior = pm.sample_prior_predictive(3000, model=model, random_seed=0).prior
    B, Sigma = flat(prior["B"]), flat(prior["Sigma"])
    assert (B[:, 0, 0] == 0.5).all()
    assert_mean(Sigma, base.scale / 10)
    assert_moments(B[:, 1:, 0], np.zeros(3), np.linalg.inv(base.precision[1:, 1:]) * 0.17)
    assert_mean(B[:, 1, 0] * B[:, 1, 1], np.linalg.inv(base.precision[1:, 1:])[0, 0] * 0.07)


def test_an_improper_prior_has_no_prior_predictive(var):
    with pytest.raises(ValueError, match="improper"):
        pm.sample_prior_predictive(2, model=bv.WeakNIW().model(var), random_seed=0)


@pytest.mark.parametrize(
    ("name", "route"),
    [("weak", "exact"), ("constrained", "exact"), ("minnesota", "nuts"), ("constrained", "nuts")],
)
def test_predictive_log_likelihood_and_loo(var, name, route):
    prior = FIVE_PRIORS[name]
    model = prior.model(var)
    options = {"draws": 100, "chains": 2, "random_seed": 0}
    draws = (
        bv.sample(model, **options) if route == "nuts" else prior.posterior(var).sample(**options)
    )
    B, Sigma = flat(draws.posterior["B"]), flat(draws.posterior["Sigma"])

    predictive = pm.sample_posterior_predictive(draws, model, random_seed=1, progressbar=False)
    y = predictive.posterior_predictive["y"]
    assert y.dims == ("chain", "draw", "time", "series")
    standard = np.linalg.solve(np.linalg.cholesky(Sigma), (flat(y) - var.X @ B).mT)
    assert_moments(standard.mT.reshape(-1, 3), np.zeros(3), np.eye(3))

    pm.compute_log_likelihood(draws, model=model, progressbar=False)
    expected = stats.multivariate_normal(cov=Sigma[7]).logpdf(var.Y - var.X @ B[7])
    assert_allclose(draws.log_likelihood["y"][0, 7], expected)
    assert az.loo(draws).n_data_points == 199


def test_parts_need_a_base_model(var):
    with pm.Model(), pytest.raises(TypeError, match="base_model"):
        bv.Minnesota().add_parameters(var)


def test_parts_need_the_same_data(three, var):
    with bv.base_model(var), pytest.raises(ValueError, match="does not hold the data"):
        bv.Minnesota().add_parameters(bv.VAR(three.iloc[:, ::-1], 4))


def test_predictive_draws_never_come_from_the_prior(var):
    draws = bv.Minnesota(0.1).posterior(var).sample(20, chains=1, random_seed=0)
    y = pm.sample_posterior_predictive(
        draws, bv.Minnesota().model(var), progressbar=False, random_seed=0
    )
    assert np.std(y.posterior_predictive["y"].values - var.Y) < 2


def test_interventions_and_replaced_data(var):
    model = bv.Minnesota().model(var)
    fixed = bv.sample(pm.do(model, {"Sigma": 4 * np.eye(3)}), 5, chains=1, tune=10, random_seed=0)
    assert_allclose(bv.irf(fixed, 0)[0, 0, 0], 2 * np.eye(3))
    pm.set_data({"Y": var.Y + 1}, model=model)
    with pytest.raises(ValueError, match="replaced or cut"):
        bv.forecast(bv.sample(model, 5, chains=1, tune=10, random_seed=0), 1)
