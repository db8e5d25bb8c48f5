"""A user's own densities and samplers, right and with one error planted."""

import numpy as np
import pytest
import xarray as xr
from numpy.linalg import inv
from scipy import linalg, stats
from support import each, flat, with_gaps

import pmbvar as bv
from pmbvar.core.runtime import compat

THREE = bv.datasets.us_macro()[["gdp", "prices", "rate"]]
GROWTH = bv.VAR(THREE.diff()[1:30], 1)
RESTRICTED = bv.Constrained(bv.WeakNIW(), {"L1.gdp": 0.4, "L1.rate": 0.0})
FINER = ["other equations", "restricted equations", "slope", "Schur complement", "Sigma_dd"]


def failed(report):
    passed = report.table["passed"].groupby(level=0, sort=False).all()
    assert report.passed == passed.all(), report
    return passed.index[~passed].tolist()


def jeffreys(var):
    def logpdf(B, Sigma):
        U, power = var.Y - var.X @ B, len(var.Y) + len(Sigma) + 1
        return -(power * np.linalg.slogdet(Sigma)[1] + np.trace(inv(Sigma) @ U.T @ U)) / 2

    return logpdf


class Paper:
    """Proposition 1 for RESTRICTED on GROWTH, with any of its terms made wrong."""

    def __init__(self, df_dd=0, df=0, slope_variance=1, restricted=1, other=1):
        X, Z = GROWTH.X, GROWTH.Y.copy()
        Z[:, 0] -= 0.4 * X[:, 0]
        (T, k), free = X.shape, X[:, [1, 3]]
        self.V, self.P = inv(free.T @ free), inv(X.T @ X)
        self.b, self.fit = self.V @ free.T @ Z[:, 0], self.P @ X.T @ Z
        S = (Z - X @ self.fit).T @ (Z - X @ self.fit)
        self.own = stats.invwishart(T - k + df_dd, np.square(Z[:, 0] - free @ self.b).sum())
        self.schur = stats.invwishart(T - k + df, inv(inv(S)[1:, 1:]))
        self.g, self.g_variance = S[0, 1:] / S[0, 0], slope_variance / S[0, 0]
        self.V, self.P = restricted * self.V, other * self.P

    def others(self, b, g):
        gap = np.stack([0 * b[..., 0], b[..., 0], 0 * b[..., 0], b[..., 1]], -1) - self.fit[:, 0]
        return self.fit[:, 1:] + gap[..., None] * g[..., None, :]

    def logpdf(self, B, Sigma):
        assert (B[[0, 2], 0] == [0.4, 0]).all()
        s, g, W, b = Sigma[0, 0], Sigma[0, 1:] / Sigma[0, 0], inv(inv(Sigma)[1:, 1:]), B[[1, 3], 0]
        return (
            stats.matrix_normal(self.others(b, g), self.P, W).logpdf(B[:, 1:])
            + stats.multivariate_normal(self.b, s * self.V).logpdf(b)
            + stats.multivariate_normal(self.g, self.g_variance * W).logpdf(g)
            + self.schur.logpdf(W)
            + self.own.logpdf(s)
            - 2 * np.log(s)
        )

    def draw(self, count, rng):
        s, W = self.own.rvs(count, rng), self.schur.rvs(count, rng)
        noise = rng.standard_normal((count, 5, 2)) @ np.linalg.cholesky(W).mT
        g = self.g + self.g_variance**0.5 * noise[:, 0]
        b = self.b + s[:, None] ** 0.5 * rng.multivariate_normal([0, 0], self.V, count)
        B = np.zeros((count, 4, 3))
        B[:, 0, 0], B[:, [1, 3], 0] = 0.4, b
        B[:, 2, 0] = 1e-15 * rng.standard_normal(count)  # as a projection would leave
        B[..., 1:] = self.others(b, g) + np.linalg.cholesky(self.P) @ noise[:, 1:]
        column = np.column_stack([np.ones(count), g])
        Sigma = s[:, None, None] * column[:, :, None] * column[:, None]
        Sigma[:, 1:, 1:] += W
        return B, Sigma


ERRORS = {
    "none": ({}, []),
    "df_dd": ({"df_dd": 4}, ["Sigma_dd"]),
    "df_and_other": ({"df": 4, "other": 1.5}, ["other equations", "Schur complement"]),
    "slope_and_restricted": ({"slope_variance": 2, "restricted": 1.5}, FINER[1:3]),
}


@pytest.mark.mcmc
@each(ERRORS, "case")
def test_a_constrained_density_is_told_which_factor_is_wrong(case):
    formula = bv.Formula(GROWTH, logpdf=Paper(**case[0]).logpdf)
    report = bv.check_density(RESTRICTED.model(GROWTH), formula, points=4)
    assert report.table.index.tolist() == ["B given Sigma", "Sigma", *FINER]
    assert [block for block in failed(report) if block in FINER] == case[1]
    assert report.passed == (not case[1])


@each(ERRORS, "case")
def test_a_constrained_sampler_is_told_which_factor_is_wrong(case):
    draws = RESTRICTED.posterior(GROWTH).sample(random_seed=0)
    report = bv.validate(draws, bv.Formula(GROWTH, draw=Paper(**case[0]).draw))
    assert [block for block in failed(report) if block in FINER] == case[1]
    assert report.passed == (not case[1])


@pytest.mark.mcmc
@pytest.mark.parametrize("equation", [["rate", "gdp"], ["gdp", "prices", "rate"]])
def test_general_restrictions_on_data_in_levels(var, equation):
    R = {"L1.gdp": 1, "L2.gdp": 2}
    prior = bv.Constrained(bv.Minnesota(tightness=0.01), (R, 1), equation=equation)
    exact = prior.posterior(var)
    evidence = exact.log_marginal_likelihood()
    formula = bv.Formula(var, logpdf=exact.logpdf, log_marginal_likelihood=evidence)
    report = bv.check_density(prior.model(var), formula, points=3)
    assert report.passed, report


@pytest.mark.mcmc
def test_a_textbook_density_in_levels_and_its_errors(var):
    model, prior = bv.Minnesota().model(var), bv.Minnesota().resolve(var)
    M, P, S, df = (prior[name].values for name in ("location", "precision", "scale", "df"))
    precision = P + var.X.T @ var.X
    mean = np.linalg.solve(precision, P @ M + var.X.T @ var.Y)
    S = S + (var.Y - var.X @ mean).T @ (var.Y - var.X @ mean) + (mean - M).T @ P @ (mean - M)
    evidence = bv.Minnesota().posterior(var).log_marginal_likelihood()

    def failures(variance=1.0, more_df=0, constant=0.0):
        def logpdf(B, Sigma):
            B -= mean  # its arguments are its own to alter
            root = np.kron(linalg.cholesky(precision / variance), linalg.cholesky(inv(Sigma)))
            coefficients = stats.norm.logpdf(root @ B.ravel()).sum() + np.log(np.diag(root)).sum()
            return coefficients + stats.invwishart(df + len(var.Y) + more_df, S).logpdf(Sigma)

        value = None if variance != 1 or more_df else evidence + constant
        formula = bv.Formula(var, logpdf=logpdf, log_marginal_likelihood=value)
        return failed(bv.check_density(model, formula, points=4))

    assert failures() == []
    assert failures(variance=1.01) == ["B given Sigma"]
    assert failures(more_df=1) == ["Sigma"]
    assert failures(constant=1e-3) == ["marginal likelihood"]


def by_hand(var, coefficients):
    import pymc as pm

    k, n = var.X.shape[1], len(var.series)
    with pm.Model() as model:
        Sigma = pm.Flat("Sigma", shape=(n, n), initval=np.eye(n))
        pm.Potential("jeffreys", -(n + 1) / 2 * pm.math.logdet(Sigma))
        pm.MvNormal("y", var.X @ coefficients(pm, Sigma, (k, n)), cov=Sigma, observed=var.Y)
    return model


@pytest.mark.mcmc
def test_a_model_by_hand_with_no_dims_and_no_conjugacy():
    model = by_hand(GROWTH, lambda pm, _, shape: pm.Laplace("B", 0, 0.5, shape=shape))

    def logpdf(B, Sigma):
        return jeffreys(GROWTH)(B, Sigma) - np.abs(B).sum() / 0.5

    assert bv.check_density(model, bv.Formula(GROWTH, logpdf=logpdf)).passed
    assert failed(bv.check_density(model, bv.Formula(GROWTH, logpdf=jeffreys(GROWTH)))) == [
        "B given Sigma"
    ]
    other = bv.VAR(THREE, 2)
    with pytest.raises(ValueError, match=r"B has shape \(4, 3\) in the model"):
        bv.check_density(model, bv.Formula(other, logpdf=jeffreys(other)))


@pytest.mark.mcmc
def test_more_regressors_than_observations():
    var = bv.VAR(THREE[:12], 4)
    formula = bv.Formula(var, logpdf=bv.Minnesota().posterior(var).logpdf)
    report = bv.check_density(bv.Minnesota().model(var), formula, points=3)
    assert report.passed, report
    assert "share only the data" in str(report)


@pytest.mark.mcmc
@pytest.mark.parametrize("value", [np.nan, -np.inf, 1e300])
def test_a_density_that_says_nothing_fails(value):
    formula = bv.Formula(GROWTH, logpdf=lambda B, Sigma: value)
    report = bv.check_density(bv.WeakNIW().model(GROWTH), formula, points=2)
    assert failed(report) == ["B given Sigma", "Sigma"]
    assert "cannot be compared: the log density of your formula" in report.problems[0]


@pytest.mark.mcmc
def test_models_whose_density_is_of_other_variables_are_refused():
    def non_centred(pm, Sigma, shape):
        return pm.Deterministic("B", pm.Normal("z", shape=shape) @ Sigma)

    def rescaled(pm, Sigma, shape):
        return pm.Deterministic("B", 2 * pm.Flat("z", shape=shape))

    formula = bv.Formula(GROWTH, logpdf=jeffreys(GROWTH))
    for model, message in (
        (by_hand(GROWTH, non_centred), "builds B from Sigma"),
        (bv.Hierarchical(bv.Minnesota()).model(GROWTH), "'tightness', which are not coefficients"),
        (bv.Recursive().model(GROWTH), "no free variable 'Sigma'"),
    ):
        with pytest.raises(ValueError, match=message):
            bv.check_density(model, formula)
    model = by_hand(GROWTH, rescaled)
    for arguments, message in (
        ({"logpdf": formula.logpdf, "log_marginal_likelihood": 0}, "rescales them"),
        ({"draw": Paper().draw}, "Pass logpdf"),
        ({"logpdf": lambda B, Sigma: B}, "logpdf must return one real number"),
    ):
        with pytest.raises((TypeError, ValueError), match=message):
            bv.check_density(model, bv.Formula(GROWTH, **arguments))
    gappy = bv.VAR(with_gaps(THREE[:50]), 1)
    with pytest.raises(ValueError, match="With missing data"):
        bv.check_density(model, bv.Formula(gappy, logpdf=formula.logpdf))


EXACT = bv.WeakNIW().posterior(GROWTH)


def exact_draws(count, rng):
    draws = EXACT.sample(count, chains=1, random_seed=rng).posterior
    return flat(draws["B"]), flat(draws["Sigma"])


def gibbs(more_df=0):
    X, Y = GROWTH.X, GROWTH.Y
    fit, root = np.linalg.lstsq(X, Y)[0], linalg.cholesky(inv(X.T @ X), lower=True)
    state = [fit]

    def sweep(rng):
        U = Y - X @ state[0]
        Z = rng.standard_normal((len(Y) + more_df, 3)) @ np.linalg.cholesky(inv(U.T @ U)).T
        Sigma = inv(Z.T @ Z)
        state[0] = fit + root @ rng.standard_normal(fit.shape) @ np.linalg.cholesky(Sigma).T
        return state[0], Sigma

    return sweep


def judged(draw):
    return bv.validate(EXACT.sample(random_seed=0), bv.Formula(GROWTH, draw=draw))


def test_a_gibbs_sampler_one_sweep_at_a_time():
    report = judged(gibbs())
    assert report.passed, report
    assert "Your sampler: 2 chains of 2,000 draws" in str(report)
    wrong = failed(judged(gibbs(more_df=1)))
    assert "Sigma" in wrong
    assert "B given Sigma" not in wrong


def shuffled(count, rng):
    posterior = compat.groups_of(EXACT.sample(count, chains=2, random_seed=rng))["posterior"]
    return posterior.isel(regressor=[3, 1, 0, 2]).transpose("equation", "draw", ...)


@each(
    {
        "dict": lambda count, rng: dict(zip(("B", "Sigma"), exact_draws(count, rng), strict=True)),
        "container": lambda count, rng: EXACT.sample(count, chains=2, random_seed=rng),
        "labels": shuffled,
        "own_seed": lambda count, rng: exact_draws(count, 5),
    },
    "draw",
)
def test_what_draw_may_return(draw):
    assert judged(draw).passed


def test_right_margins_with_wrong_correlations_fail():
    def draw(count, rng):
        B, Sigma = exact_draws(count, rng)
        signs = rng.choice([-1, 1], (count, 4, 1))
        return EXACT.location + signs * (B - EXACT.location), Sigma

    assert failed(judged(draw)) == ["B given Sigma"]


def sticky(repeats, asked):
    def draw(count, rng):
        asked.append(count)
        return tuple(x[np.arange(count) // repeats] for x in exact_draws(count, rng))

    return draw


def test_a_slow_chain_is_run_for_longer_and_its_error_allowed_for():
    asked = []
    report = judged(sticky(12, asked))
    assert report.passed, report
    assert asked[0] == 2000 < asked[-1] <= 20_000


@each(
    {
        "slow": (sticky(1000, []), "slow to mix or stuck"),
        "stuck": (lambda rng: (EXACT.location, np.eye(3)), "is stuck"),
        "short": (lambda count, rng: exact_draws(20, rng), "gave 40 draws"),
        "same": (lambda count, rng: EXACT.sample(random_seed=0), "the very draws"),
    },
    "case",
)
def test_a_sampler_that_cannot_be_judged_by_does_not_pass(case):
    assert case[1] in judged(case[0]).problems[0]


def test_a_sampler_for_missing_data():
    posterior = bv.Minnesota().posterior(bv.VAR(with_gaps(THREE.diff()[1:80]), 1))

    def draw(count, rng):
        return posterior.sample(700, chains=2, tune=30, random_seed=rng)

    report = bv.validate(draw(0, 0), bv.Formula(posterior.var, draw=draw))
    assert report.passed, report


def test_the_plot_takes_a_formula():
    figure = bv.plot_validation(EXACT.sample(random_seed=0), bv.Formula(GROWTH, draw=exact_draws))
    assert len(figure.axes) == 6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "needs logpdf, for check_density, or draw"),
        ({"logpdf": 3.0}, r"logpdf must be a function logpdf\(B, Sigma\)"),
        ({"logpdf": lambda point: 0}, "logpdf must be a function"),
        ({"logpdf": EXACT.logpdf}, "Pass draw"),
        ({"logpdf": EXACT.logpdf, "log_marginal_likelihood": np.nan}, "must be a finite number"),
        ({"draw": exact_draws, "log_marginal_likelihood": 1}, "Pass logpdf too"),
        ({"draw": xr.Dataset()}, "draw must be a function"),
        ({"draw": lambda rng, count: 0}, "other way round"),
        ({"draw": lambda count, rng: None}, r"draw must return \(B, Sigma\)"),
        ({"draw": lambda count, rng: exact_draws(9, rng)[::-1]}, "each B must have shape"),
        ({"draw": lambda count, rng: (EXACT.location, np.eye(3))}, r"or draw\(rng\) for one"),
        ({"draw": lambda rng: exact_draws(9, rng)}, "should give one draw"),
        ({"draw": lambda rng: (EXACT.location * np.nan, np.eye(3))}, "NaN or infinite"),
        ({"draw": lambda rng: (EXACT.location, np.tri(3))}, "not a factor of it"),
    ],
)
def test_bad_formulas(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        bv.validate(EXACT.sample(100, random_seed=0), bv.Formula(GROWTH, **arguments))


def test_the_data_must_be_a_model():
    with pytest.raises(TypeError, match="var must be a VAR"):
        bv.Formula(THREE, draw=exact_draws)
