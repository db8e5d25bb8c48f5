"""The validator, tried on exact draws whose truth is known."""

import numpy as np
import pytest
from scipy import stats
from support import each

import pmbvar as bv
from pmbvar.core.runtime import compat
from pmbvar.gibbs.hierarchical import quadrature


@pytest.fixture
def exact(three):
    return bv.Minnesota().posterior(bv.VAR(three[:30], 1))


def altered(posterior, **changes):
    parts = {name: getattr(posterior, name) for name in ("location", "precision", "scale", "df")}
    return bv.NIWPosterior(**parts | changes)


def edited(draws, edit):
    groups = compat.groups_of(draws)
    return compat.container(groups | {"posterior": edit(groups["posterior"].copy(deep=True))})


def test_correct_draws_pass(exact):
    report = bv.validate(exact.sample(random_seed=0), altered(exact))
    assert report.passed
    assert len(report.table) == 12 + 6 + 1
    assert report.table.loc[("B", "B[L1.rate, gdp]"), "passed"]


@pytest.mark.mcmc
def test_z_scores_are_standard_even_when_sigma_has_no_variance():
    heavy = bv.NIWPosterior(0, [1.0], [1.0], 3)
    z = np.array(
        [
            bv.validate(heavy.sample(300, random_seed=seed), heavy, random_seed=1000 + seed)
            .table.filter(like="z_")
            .to_numpy()
            for seed in range(40)
        ]
    )
    # The mean square of 40 independent groups of standard normals has sd at most sqrt(2 / 40).
    assert abs((z**2).mean() - 1) < 3 * np.sqrt(2 / 40)
    assert np.abs(z).max() < 4.9  # 1e-4 would be exceeded by 1 in 2,000 such tests


@each(
    {
        "df": (lambda p: {"df": p.df + 1}, "Sigma"),
        "scale": (lambda p: {"scale": p.scale * 1.05}, "Sigma"),
        "precision": (lambda p: {"precision": p.precision * 1.3}, "B"),
    },
    "case",
)
def test_a_wrong_formula_fails_and_names_its_block(exact, case):
    change, block = case
    report = bv.validate(exact.sample(random_seed=0), altered(exact, **change(exact)))
    assert not report.passed
    assert [problem.split()[0] for problem in report.problems] == [block]


def test_a_wrong_decay_exponent_fails(var):
    draws = bv.Minnesota(decay=1).posterior(var).sample(400, random_seed=0)
    assert bv.validate(draws, bv.Minnesota(decay=2).posterior(var)).problems[0].startswith("B dis")


@pytest.mark.parametrize(("draws", "chains"), [(2, 4), (110, 2), (2000, 1)])
def test_a_short_run_does_not_pass(exact, draws, chains):
    report = bv.validate(exact.sample(draws, chains=chains, random_seed=0), exact)
    assert not report
    assert "Too short to judge" in report.problems[0]


def test_stuck_chains_and_divergences_fail(exact):
    draws = exact.sample(500, random_seed=0)
    stuck = edited(draws, lambda p: p.isel(draw=np.zeros(500, int)).assign_coords(draw=p["draw"]))
    assert not bv.validate(stuck, exact).passed
    groups = compat.groups_of(draws)
    diverging = (groups["posterior"]["B"][..., 0, 0] * 0).astype(bool)
    diverging[0, 0] = True
    groups["sample_stats"] = diverging.to_dataset(name="diverging")
    assert bv.validate(compat.container(groups), exact).problems == (
        "1 divergence: raise target_accept or tune.",
    )


def test_a_fixed_coefficient_must_be_equal(exact):
    def constrained(value):
        return bv.Constrained(bv.Minnesota(), {"L1.rate": value}).posterior(exact.var)

    draws = constrained(0).sample(500, random_seed=0)
    assert bv.validate(draws, constrained(0)).passed
    assert "B[L1.rate, gdp] is fixed" in bv.validate(draws, constrained(1e-6)).problems[0]


def test_further_variables_go_by_their_labels(three):
    data = three[["gdp", "rate"]][:40]
    m = data["rate"].diff() + np.random.default_rng(0).normal(0, 0.2, 40)
    prior = bv.Proxy(bv.WeakNIW(), m, shock="policy")
    draws = prior.posterior(bv.VAR(data, 1)).sample(250, random_seed=0)
    report = bv.validate(draws, prior.posterior(bv.VAR(data.iloc[:, ::-1], 1)))
    assert report.passed, report


def test_draws_with_other_gaps_are_refused(three):
    def posterior(gaps):
        data = three[:30].copy()
        data.iloc[-gaps:, 0] = np.nan
        return bv.Minnesota().posterior(bv.VAR(data, 1))

    draws, other = (posterior(x).sample(5, tune=1, random_seed=0) for x in (1, 2))
    reference = posterior(2)
    reference.sample = lambda *arguments, **options: other
    with pytest.raises(ValueError, match=r"'missing' has shape \(1,\).*same VAR"):
        bv.validate(draws, reference)


def test_a_factor_in_place_of_sigma_is_refused(exact):
    def lower_triangle(posterior):
        posterior["Sigma"].values[:] = np.tril(posterior["Sigma"].values)
        return posterior

    with pytest.raises(ValueError, match="Sigma must be symmetric"):
        bv.validate(edited(exact.sample(random_seed=0), lower_triangle), exact)


def test_a_reference_chain_that_hardly_moves_excuses_nothing(exact, monkeypatch):
    posterior = bv.Hierarchical(bv.Minnesota()).posterior(exact.var)
    draws = posterior.sample(500, random_seed=0)
    slow = edited(draws, lambda p: p.isel(draw=np.arange(500) // 100).assign_coords(draw=p["draw"]))
    monkeypatch.setattr(posterior, "sample", lambda *arguments, **options: slow)
    assert "the reference sampler is slow to mix" in bv.validate(draws, posterior).problems[0]


def test_the_report_says_what_both_sides_share(exact):
    draws = exact.sample(300, random_seed=0)
    assert "pmbvar template" in str(bv.validate(draws, exact))
    bare = compat.container({"posterior": compat.groups_of(draws)["posterior"]})
    for pair in ((bare, exact), (draws, altered(exact))):
        assert "share only the data" in str(bv.validate(*pair))


def test_the_quadrature_finds_two_distant_modes():
    bounds, peaks = np.array([[1e-4, 1e-4], [50, 50]]), np.array([[0.01, 1.0], [3.0, 0.2]])
    spreads = [np.array([[1, 0.8], [0.8, 1]]) * 0.2**2, np.eye(2) * 0.001**2]

    def log_density(theta):
        laws = map(stats.multivariate_normal, np.log(peaks), spreads)
        return np.logaddexp(*(law.logpdf(np.log(theta)) for law in laws)) - np.log(theta).sum(1)

    value, error = quadrature.log_integral(log_density, bounds, peaks)
    assert abs(value - np.log(2)) < 5 * error < 0.5


@pytest.mark.mcmc
def test_a_wrong_hierarchical_marginal_likelihood_fails(exact):
    prior = bv.Hierarchical(bv.Minnesota())
    model, posterior = prior.model(exact.var), prior.posterior(exact.var)
    report, right = bv.check_density(model, posterior), posterior.log_marginal_likelihood()
    assert report.passed
    assert "pmbvar template" in str(report)
    for wrong in (12345.0, right + 0.1):
        posterior._log_marginal = wrong
        table = bv.check_density(model, posterior, points=2).table
        assert table.index[~table["passed"]].tolist() == ["marginal likelihood"]


@pytest.mark.mcmc
def test_the_hyperparameters_are_moved_even_if_their_chain_is_stuck(exact, monkeypatch):
    model = bv.Hierarchical(bv.Minnesota(), tightness=bv.Gamma(0.3, 0.4)).model(exact.var)
    posterior = bv.Hierarchical(bv.Minnesota()).posterior(exact.var)
    monkeypatch.setattr(posterior._sampler, "chain", lambda rng: lambda n: np.full((n, 1), 0.2))
    assert not bv.check_density(model, posterior, points=2).table.loc["hyperparameters", "passed"]


@pytest.mark.mcmc
def test_a_model_that_lacks_the_restriction_fails(exact):
    # Under a flat prior the two kernels are equal wherever the restriction holds.
    restricted = bv.Constrained(bv.WeakNIW(), {"L1.gdp": 0.99}).posterior(exact.var)
    report = bv.check_density(bv.WeakNIW().model(exact.var), restricted)
    assert "leaves them all free" in report.problems[0]
    assert not report.table.loc["B given Sigma", "passed"]


@pytest.mark.mcmc
@pytest.mark.parametrize("reported", [0.99, -0.99])
def test_the_b_that_a_model_reports_is_compared_even_if_nothing_is_free(three, reported):
    import pymc as pm

    var = bv.VAR(three["rate"][:30], 1, constant=False)
    with pm.Model() as model:
        Sigma = pm.Flat("Sigma", shape=(1, 1))
        pm.Potential("prior", -pm.math.log(Sigma).sum())
        pm.Deterministic("B", pm.math.ones((1, 1)) * np.float64(reported))
        pm.Normal("y", 0.99 * var.X, Sigma**0.5, observed=var.Y)
    report = bv.check_density(model, bv.Constrained(bv.WeakNIW(), {"L1.rate": 0.99}).posterior(var))
    assert report.table["passed"].to_dict() == {"B given Sigma": reported > 0, "Sigma": True}
    assert "No coefficient is free" in str(report)


@pytest.mark.mcmc
def test_bad_conditioning_cannot_excuse_a_wrong_df(three):
    var = bv.VAR(three[:60] + 3e5, 2)
    exact = bv.WeakNIW().posterior(var)
    report = bv.check_density(bv.WeakNIW().model(var), altered(exact, df=exact.df + 1))
    assert report.table.loc["Sigma", "tolerance"] == 0.01
    assert not report.table.loc["Sigma", "passed"]


def test_mismatched_arguments(exact, draws):
    with pytest.raises(ValueError, match="must have shape"):
        bv.validate(draws, exact)
    with pytest.raises(TypeError, match="exact must be a posterior"):
        bv.validate(draws, bv.Minnesota())
