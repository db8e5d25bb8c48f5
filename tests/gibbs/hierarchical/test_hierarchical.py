import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from support import assert_mean, each, flat, reference, research_file, simulate

import pmbvar as bv
from pmbvar.core.runtime import compat

UNIT = bv.Gamma(mode=1, sd=1)
ALL_FOUR = bv.Hierarchical(
    bv.DummyObservations(own_lag=[1, 1, 0.8], covariance_reps=2),
    decay=bv.Gamma(1, 0.5),
    sum_of_coefficients=UNIT,
    single_unit_root=UNIT,
)
CASES = {
    "tightness": bv.Hierarchical(bv.Minnesota(decay=2, df=9, own_lag=0.9)),
    "decay": bv.Hierarchical(bv.Minnesota(0.3), tightness=None, decay=UNIT),
    "fixed_dummies": bv.Hierarchical(bv.DummyObservations(single_unit_root=2)),
    "all_four": ALL_FOUR,
}


def chain_error(x):
    return float(compat.diagnostic("mcse", x, method="mean"))


@each(CASES)
@pytest.mark.parametrize("form", [bv.VAR, bv.VECM])
def test_reweighted_rows_give_the_marginal_likelihood_of_a_full_refit(prior, form, three):
    var = form(three, 3, trend=True, volatility={"1980": 2.5}, exclude="2008Q4")
    posterior = prior.posterior(var)
    names = list(prior.conjugacy(var).hyperparameters.named)
    theta = np.exp(np.random.default_rng(0).uniform(-4, 1, (6, len(names))))
    refits = [
        replace(prior.prior, **dict(zip(names, x, strict=True))).posterior(var) for x in theta
    ]
    np.testing.assert_allclose(
        posterior._evidence.log_likelihood(theta),
        [refit.log_marginal_likelihood() for refit in refits],
        atol=1e-6,
    )
    B, Sigma = posterior._evidence.draw(theta[[0] * 3000], np.random.default_rng(1))
    assert_mean(B, refits[0].mean()["B"].values)
    assert_mean(Sigma, refits[0].mean()["Sigma"].values)
    variance = np.linalg.inv(refits[0].precision)[0, 0] * refits[0].mean()["Sigma"].values[0, 0]
    assert_mean((B[:, 0, 0] - refits[0].mean()["B"].values[0, 0]) ** 2, variance)


def test_agrees_with_the_r_package(three):
    case = reference("r_bvar.json")["hierarchical"][0]
    dummies = bv.DummyObservations(
        residual_variance=case["prior"]["psi"], initial_mean=three.iloc[4:8].mean()
    )
    prior = bv.Hierarchical(dummies, sum_of_coefficients=UNIT, single_unit_root=UNIT)
    posterior = prior.posterior(bv.VAR(three, 4))
    assert posterior.at().log_marginal_likelihood() == pytest.approx(
        case["log_ml_at_mode"], abs=1e-3
    )
    draws = posterior.sample(2500, random_seed=1).posterior
    names = {"lambda": "tightness", "soc": "sum_of_coefficients", "sur": "single_unit_root"}
    for theirs, ours in names.items():
        expected, x = case["posterior"][theirs], draws[ours]
        assert posterior.mode()[ours] == pytest.approx(expected["mode"], rel=1e-3)
        assert abs(x.mean() - expected["mean"]) < 4 * np.hypot(
            chain_error(x), expected["mcse_mean"]
        )
        for key, level in {"q05": 0.05, "median": 0.5, "q95": 0.95}.items():
            below = (x < expected[key]) * 1.0
            their_error = np.sqrt(level * (1 - level) / expected["ess"])
            assert abs(below.mean() - level) < 4 * np.hypot(chain_error(below), their_error)


@pytest.mark.parametrize(
    ("columns", "published", "recomputed"),
    [(["RGDP", "PGDP", "FedFunds"], 0.426, 0.417), (slice(None), 0.171, 0.172)],
)
def test_modes_of_giannone_lenza_and_primiceri(columns, published, recomputed):
    data = bv.read_data(research_file("data/glp2015_medium.csv"))
    prior = bv.Hierarchical(bv.Minnesota(residual_variance="ar1"))
    mode = prior.posterior(bv.VAR(data.loc[:, columns], 5)).mode()["tightness"]
    assert mode == pytest.approx(published, abs=0.015)
    assert mode == pytest.approx(recomputed, abs=0.001)


@pytest.mark.parametrize(
    ("rows", "bounds"), [(203, (1e-4, 5)), (14, (1e-4, 5)), (203, (0.05, 0.21))]
)
@pytest.mark.filterwarnings("ignore:The mode of")
@pytest.mark.mcmc
def test_draws_and_evidence_agree_with_quadrature(three, rows, bounds):
    var, law = bv.VAR(three[:rows], 2), bv.Gamma(0.2, 0.4, bounds=bounds)
    grid = np.geomspace(*bounds, 301)
    fits = [bv.Minnesota(x).posterior(var) for x in grid]
    log_joint = np.array([fit.log_marginal_likelihood() for fit in fits]) + law.logpdf(grid)
    density = np.exp(log_joint - log_joint.max())
    mass = integrate.simpson(density, x=grid)

    posterior = bv.Hierarchical(bv.Minnesota(), tightness=law).posterior(var)
    expected = np.log(mass) + log_joint.max()
    assert posterior.log_marginal_likelihood() == pytest.approx(expected, abs=0.02)
    draws = posterior.sample(2000, random_seed=2).posterior
    for x, values in [
        (draws["tightness"], grid),
        (np.log(draws["tightness"]) ** 2, np.log(grid) ** 2),
        (draws["B"][..., 0, 0], np.array([fit.location[0, 0] for fit in fits])),
    ]:
        exact = integrate.simpson(values * density, x=grid) / mass
        assert abs(x.mean() - exact) < 4 * chain_error(x)


def test_the_sampler_weighs_two_distant_modes():
    from pmbvar.gibbs.steps.metropolis import Sampler

    def log_density(theta):
        narrow, wide = stats.lognorm(0.1, scale=0.01), stats.lognorm(0.3, scale=1)
        return np.logaddexp(np.log(0.2) + narrow.logpdf(theta), np.log(0.8) + wide.logpdf(theta))[
            :, 0
        ]

    sampler = Sampler(log_density, np.array([[1e-4], [50]]), np.array([[0.01], [0.9]]))
    assert_mean(sampler.chain(np.random.default_rng(0))(50_000)[::10] < 0.1, 0.2)
    assert sampler.log_integral() == pytest.approx(0, abs=0.02)


def test_mode_has_the_hyperparameters_and_the_conditional_mode(var):
    posterior = ALL_FOUR.posterior(var)
    mode = posterior.mode()
    settings = {name: float(mode[name]) for name in ALL_FOUR.conjugacy(var).hyperparameters.named}
    fixed = replace(ALL_FOUR.prior, **settings).posterior(var)
    np.testing.assert_allclose(mode["Sigma"], fixed.mode()["Sigma"])
    np.testing.assert_allclose(bv.irf(mode, 4), bv.irf(fixed.mode(), 4))
    theta = np.array(list(settings.values()))
    nearby = theta * np.vstack([np.ones(4), 1 + 0.002 * np.eye(4), 1 - 0.002 * np.eye(4)])
    assert posterior._evidence.log_joint(nearby).argmax() == 0
    assert "posterior mode" in str(pickle.loads(pickle.dumps(posterior)))


def test_a_mode_on_a_bound_warns(var):
    prior = bv.Hierarchical(bv.Minnesota(), tightness=bv.Gamma(0.02, 0.4, bounds=(0.01, 0.05)))
    with pytest.warns(UserWarning, match="mode of tightness is on its bound, 0.05"):
        assert prior.posterior(var).mode()["tightness"] == pytest.approx(0.05)


def test_stable_draws_are_rejected_jointly():
    var = bv.VAR(simulate(np.random.default_rng(0), 2, 25, persistence=0.9), 1)
    posterior = bv.Hierarchical(bv.Minnesota()).posterior(var)
    free, stable = (posterior.sample(1500, stable=x, random_seed=3 + x) for x in (False, True))
    roots = [flat(bv.companion_form(x)["largest_root"]) for x in (free, stable)]
    assert 0.2 < stable.posterior.attrs["acceptance_rate"] < 0.9
    assert roots[1].max() < 1
    kept, ours = flat(free.posterior["tightness"])[roots[0] < 1], stable.posterior["tightness"]
    error = np.hypot(chain_error(ours), chain_error(ours) * np.sqrt(ours.size / len(kept)))
    assert abs(kept.mean() - ours.mean()) < 4 * error


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda var: bv.Hierarchical(bv.WeakNIW()), "takes Minnesota"),
        (lambda var: bv.Hierarchical(bv.Minnesota(), tightness=0.2), "must be a hyperprior"),
        (lambda var: bv.Hierarchical(bv.Minnesota(), tightness=None), "No setting"),
        (lambda var: bv.Hierarchical(bv.Minnesota(), single_unit_root=UNIT), "DummyObservations"),
        (lambda var: bv.Hierarchical(bv.Minnesota(), tightness=bv.Gamma(9, 1)), "outside the bo"),
        (lambda var: bv.Gamma(1, 1, bounds=(2, 1)), "upper of the bounds"),
        (lambda var: bv.Gamma(1, 0), "sd"),
        (lambda var: ALL_FOUR.posterior(var).mean(), "Average the draws"),
        (lambda var: ALL_FOUR.posterior(var).logpdf(0, 0), r"at\(\).logpdf"),
        (lambda var: ALL_FOUR.posterior(var).at(tight=1), "Did you mean 'tightness'"),
        (
            lambda var: bv.Hierarchical(bv.DummyObservations(covariance_reps=0)).posterior(var),
            "proper",
        ),
        (lambda var: bv.plot_hyperparameters(bv.Minnesota().posterior(var).sample(5)), "no hyper"),
    ],
)
def test_refusals(make, message, var):
    with pytest.raises((TypeError, ValueError), match=message):
        make(var)


def test_saved_draws_keep_their_hyperpriors_for_the_plot(var, tmp_path):
    bv.save(ALL_FOUR.posterior(var).sample(100, random_seed=0), tmp_path / "draws.nc")
    figure = bv.plot_hyperparameters(bv.load(tmp_path / "draws.nc"))
    assert [ax.get_title() for ax in figure.axes] == list(
        ALL_FOUR.conjugacy(var).hyperparameters.named
    )
    x, y = figure.axes[0].lines[0].get_data()
    np.testing.assert_allclose(y, stats.gamma.pdf(x, 1.6403882, scale=0.31231056), rtol=1e-4)


def test_lags_can_be_compared(three):
    table = bv.compare_lags(three[:60], bv.Hierarchical(bv.Minnesota()), 2)
    assert isinstance(table, pd.DataFrame)
    assert table["probability"].sum() == pytest.approx(1)


@pytest.mark.mcmc
@pytest.mark.parametrize(("name", "form"), [("tightness", bv.VAR), ("all_four", bv.VECM)])
def test_the_model_has_the_density_of_the_closed_form(name, form, three):
    var = form(three, 2, volatility={"1980": 2.5})
    report = bv.check_density(CASES[name].model(var), CASES[name].posterior(var), points=4)
    assert report.passed, report
    assert "hyperparameters" in report.table.index


@pytest.mark.mcmc
def test_nuts_agrees_and_another_hyperprior_is_caught(three):
    var = bv.VAR(three[:60], 2)
    mcmc = bv.sample(ALL_FOUR.model(var), random_seed=1)
    report = bv.validate(mcmc, ALL_FOUR.posterior(var))
    assert report.passed, report
    other = replace(ALL_FOUR, single_unit_root=bv.Gamma(0.5, 0.5))
    assert "single_unit_root disagrees" in str(bv.validate(mcmc, other.posterior(var)))


@pytest.mark.mcmc
def test_prior_draws_follow_the_hyperprior(three):
    import pymc as pm

    from pmbvar.mcmc.graphs.interpreter import no_compiler

    law = bv.Gamma(0.2, 0.4, bounds=(0.1, 1))
    prior = bv.Hierarchical(bv.Minnesota(residual_variance=1.0), tightness=law)
    model = prior.model(bv.VAR(three, 1))
    with no_compiler():
        variables = [model[x] for x in ("tightness", "B", "Sigma")]
        tightness, B, Sigma = pm.draw(variables, 2000, 0, mode="FAST_COMPILE")
    assert_mean(tightness, integrate.quad(lambda x: x * np.exp(law.logpdf(x)), 0.1, 1)[0])
    assert_mean((B[:, 1, 0] / tightness) ** 2 / Sigma[:, 0, 0], 1)
