"""The constrained posterior against the Kronecker formulas of Bouscasse and Hong (2026)."""

import numpy as np
import pandas as pd
import pytest
from numpy.linalg import inv
from numpy.testing import assert_allclose
from scipy import linalg, stats
from support import assert_distribution, assert_moments, flat

import pmbvar as bv

FIXED = {"L1.gdp": 0.4, "L1.rate": 0.0}
ROWS, VALUES = [0, 2], np.array([0.4, 0.0])


@pytest.fixture
def growth(three):
    return bv.VAR(three.diff()[1:45], 1)


class Proposition:
    """Propositions 1 and 2, term by term."""

    def __init__(self, X, Y, df, df_dd):
        k, n = X.shape[1], Y.shape[1]
        self.X, self.Z, self.df, self.df_dd = X, Y.copy(), df, df_dd
        self.Z[:, 0] -= X[:, ROWS] @ VALUES
        self.F = np.delete(np.eye(n * k), ROWS, axis=1)
        U = np.delete(np.eye(k), ROWS, axis=1)
        Z, G = self.Z, X.T @ X
        self.S = Z.T @ Z - Z.T @ X @ inv(G) @ X.T @ Z
        self.R = Z[:, 0] @ X @ (inv(G) - U @ inv(U.T @ G @ U) @ U.T) @ X.T @ Z[:, 0]

    def coefficients(self, Sigma):
        F, X = self.F, self.X
        Omega = inv(F.T @ np.kron(inv(Sigma), X.T @ X) @ F)
        return Omega @ F.T @ np.kron(inv(Sigma), X.T) @ self.Z.ravel("F"), Omega

    def logpdf(self, B, Sigma):
        S, W, g = self.S, inv(inv(Sigma)[1:, 1:]), Sigma[0, 1:] / Sigma[0, 0]
        return (
            stats.multivariate_normal(*self.coefficients(Sigma)).logpdf(self.F.T @ B.ravel("F"))
            + stats.multivariate_normal(S[0, 1:] / S[0, 0], W / S[0, 0]).logpdf(g)
            + stats.invwishart(self.df, inv(inv(S)[1:, 1:])).logpdf(W)
            + stats.invwishart(self.df_dd, S[0, 0] + self.R).logpdf(Sigma[0, 0])
            - (len(Sigma) - 1) * np.log(Sigma[0, 0])
        )


@pytest.fixture(params=["jeffreys", "minnesota"])
def pair(request, growth):
    (T, k), n = growth.X.shape, 3
    if request.param == "jeffreys":
        paper = Proposition(growth.X, growth.Y, T - k, T - k + len(ROWS) - (n - 1))
        return bv.Constrained(bv.WeakNIW(), FIXED).posterior(growth), paper
    repeats, df = 2, n * 2 - (n + 1)
    prior = bv.DummyObservations(own_lag=0.2, const_var=9, covariance_reps=repeats, df=df)
    X, Y = (prior.rows(growth)[side].to_numpy(copy=True) for side in "XY")
    Y[ROWS, 0] = X[ROWS, ROWS] * VALUES
    paper = Proposition(
        np.vstack([X, growth.X]), np.vstack([Y, growth.Y]), T + df, T + df - (n - 1)
    )
    return bv.Constrained(prior, FIXED).posterior(growth), paper


def test_the_density_is_the_papers(pair):
    posterior, paper = pair
    draws = posterior.sample(5, chains=1, random_seed=0).posterior
    for B, Sigma in zip(flat(draws["B"]), flat(draws["Sigma"]), strict=True):
        assert posterior.logpdf(B, Sigma) == pytest.approx(paper.logpdf(B, Sigma), abs=1e-9)
    assert posterior.logpdf(B + 1e-6, Sigma) == -np.inf


def test_the_draws_are_the_papers(pair):
    posterior, paper = pair
    draws = posterior.sample(1500, random_seed=0).posterior
    B, Sigma, S = flat(draws["B"]), flat(draws["Sigma"]), paper.S
    assert (B[:, ROWS, 0] == VALUES).all()
    standard = []
    for b, sigma in zip(B, Sigma, strict=True):
        mean, Omega = paper.coefficients(sigma)
        standard.append(np.linalg.solve(np.linalg.cholesky(Omega), paper.F.T @ b.ravel("F") - mean))
    assert_moments(np.array(standard), np.zeros(10), np.eye(10))
    assert_distribution((S[0, 0] + paper.R) / Sigma[:, 0, 0], stats.chi2(paper.df_dd).cdf)
    W, g = inv(inv(Sigma)[:, 1:, 1:]), Sigma[:, 0, 1] / Sigma[:, 0, 0]
    assert_distribution(inv(inv(S)[1:, 1:])[0, 0] / W[:, 0, 0], stats.chi2(paper.df - 1).cdf)
    assert_distribution((g - S[0, 1] / S[0, 0]) / np.sqrt(W[:, 0, 0] / S[0, 0]), stats.norm.cdf)


def test_the_terms_of_the_propositions_are_the_papers(pair):
    posterior, paper = pair
    terms, S = posterior.propositions(), paper.S
    expected = {
        "S": S,
        "R_dd": [[paper.R]],
        "scale_dd": [[S[0, 0] + paper.R]],
        "df_dd": paper.df_dd,
        "slope_mean": S[:1, 1:] / S[0, 0],
        "slope_row_variance": 1 / S[:1, :1],
        "schur_scale": inv(inv(S)[1:, 1:]),
        "df": paper.df,
    }
    assert list(terms) == list(expected)
    for name, value in expected.items():
        assert_allclose(terms[name], value, rtol=1e-9, err_msg=name)
    Sigma = np.array([[1.0, 0.3, -0.4], [0.3, 2.0, 0.1], [-0.4, 0.1, 0.7]])
    law, (mean, Omega) = posterior.coefficients_given(Sigma), paper.coefficients(Sigma)
    assert_allclose(law["mean"], mean, rtol=1e-9)
    assert_allclose(law["covariance"], Omega, atol=1e-12)
    assert law["mean"].sel(coefficient="B[L1.prices, gdp]") == law["B"][1, 0]
    assert_allclose(law["B"][ROWS, 0], VALUES)
    with pytest.raises(ValueError, match="Sigma must be a single matrix"):
        posterior.coefficients_given([Sigma, Sigma])
    with pytest.raises(ValueError, match="Sigma"):
        posterior.coefficients_given(-Sigma)


@pytest.mark.parametrize("d", [[3, 1], [2, 0, 3, 1]], ids=["block", "all"])
@pytest.mark.parametrize("proper", [False, True])
def test_the_terms_for_a_block_under_general_restrictions(macro, d, proper):
    var = bv.VAR(macro.iloc[:60, :4].diff()[1:], 1)
    (T, k), n, m, o = var.X.shape, 4, len(d), [i for i in range(4) if i not in d]
    # The first two coefficients sum to c[0], and the constant is c[1].
    R, c = np.array([[1.0, 1, 0, 0, 0], [0, 0, 0, 0, 1]]), np.arange(2 * m).reshape(2, m) / 5
    origin = np.zeros((k, n))
    origin[:, d] = np.linalg.pinv(R) @ c
    X, Z, df, df_dd = var.X, var.Y - var.X @ origin, T - k, T - (k - 2) - len(o)
    prior = bv.WeakNIW()
    if proper:
        prior, df, df_dd = bv.NIW(origin, 4 * np.ones(k), np.ones(n), 7), T + 7, T + 7 - len(o)
        X = np.vstack([X, 2 * np.eye(k), np.zeros((n, k))])
        Z = np.vstack([Z, np.zeros((k, n)), np.eye(n)])
    posterior = bv.Constrained(prior, (R, c), equation=[var.series[i] for i in d]).posterior(var)

    N, G = linalg.null_space(R), X.T @ X
    S = Z.T @ Z - Z.T @ X @ inv(G) @ X.T @ Z
    R_dd = Z[:, d].T @ X @ (inv(G) - N @ inv(N.T @ G @ N) @ N.T) @ X.T @ Z[:, d]
    S_dd, terms = S[np.ix_(d, d)], posterior.propositions()
    expected = {"scale_dd": S_dd + R_dd, "df_dd": df_dd}
    if o:
        expected |= {"S": S, "R_dd": R_dd, "df": df, "schur_scale": inv(inv(S)[np.ix_(o, o)])}
        expected |= {"slope_mean": inv(S_dd) @ S[np.ix_(d, o)], "slope_row_variance": inv(S_dd)}
    assert set(terms) == set(expected)
    for name, value in expected.items():
        assert_allclose(terms[name], value, rtol=1e-9, err_msg=name)

    Sigma = np.cov(np.random.default_rng(0).standard_normal((n, 8)))
    F = linalg.block_diag(*(N if i in d else np.eye(k) for i in range(n)))
    Omega = F @ inv(F.T @ np.kron(inv(Sigma), G) @ F) @ F.T
    mean = origin.ravel("F") + Omega @ np.kron(inv(Sigma), X.T) @ Z.ravel("F")
    law = posterior.coefficients_given(Sigma)
    labels = [f"B[{x}, {y}]" for y in var.series for x in var.regressors]
    kept = [labels.index(label) for label in law["coefficient"].values]
    assert len(kept) == n * k - 2 * m
    assert_allclose(law["B"].values.ravel("F"), mean, atol=1e-10)
    assert_allclose(law["mean"], mean[kept], atol=1e-10)
    assert_allclose(law["covariance"], Omega[np.ix_(kept, kept)], atol=1e-10)


def test_any_equation_is_the_first_of_a_reordered_system(three):
    prior = bv.Constrained(bv.Minnesota(), {"L1.gdp": 0.1}, equation="rate")
    last = prior.posterior(bv.VAR(three, 2))
    first = bv.Constrained(bv.Minnesota(), {"L1.gdp": 0.1}).posterior(
        bv.VAR(three.iloc[:, ::-1], 2)
    )
    assert last.logpdf(**first.mean()) == pytest.approx(first.logpdf(**first.mean()))
    assert last.log_marginal_likelihood() == pytest.approx(first.log_marginal_likelihood())


def test_linear_restrictions_on_a_block_hold_in_every_draw(var):
    R = pd.DataFrame([[1, 1, 0], [2, 2, 0], [0, 3, -1]], columns=["L1.gdp", "L2.gdp", "const"])
    c = np.array([[1, 0], [2, 0], [0.5, 4]])
    prior = bv.Constrained(bv.Minnesota(), (R, c), equation=["rate", "gdp"])
    B = prior.posterior(var).sample(50, random_seed=0).posterior["B"]
    B = flat(B.sel(regressor=list(R), equation=["rate", "gdp"]))
    assert np.abs(R.to_numpy() @ B - c).max() < 1e-12
    assert B.std(axis=0).min() > 1e-3


def test_labelled_values_go_by_their_labels(var):
    R = pd.DataFrame({"L1.gdp": [1, 0], "const": [0, 1]}, ["slope", "level"])
    c = pd.DataFrame({"rate": [3, 0], "gdp": [4, 1]}, ["level", "slope"])
    B = bv.Constrained(bv.Minnesota(), (R, c), equation=["gdp", "rate"]).posterior(var).mean()["B"]
    assert_allclose(B.sel(regressor=list(R), equation=["gdp", "rate"]), [[1, 0], [4, 3]])


def test_numbered_rows_of_c_go_by_their_numbers(var):
    R, c = pd.DataFrame({"L1.gdp": [1, 0], "const": [0, 1]}), pd.Series([0.9, 5.0])
    for pair in ((R, c[::-1]), (R[::-1], c)):
        B = bv.Constrained(bv.Minnesota(), pair).posterior(var).mean()["B"]
        assert_allclose(B.sel(regressor=list(R), equation="gdp"), [0.9, 5])


def test_a_set_of_equations_has_no_order_to_match_values_by(three):
    for restrictions in ({"const": [0, 1]}, ({"const": 1}, [[0, 1]])):
        with pytest.raises(TypeError, match="Pass a list"):
            bv.Constrained(bv.Minnesota(), restrictions, equation={"gdp", "rate"})
    assert bv.Constrained(bv.Minnesota(), {"const": 0}, equation={*three}).equation == (*three,)
    with pytest.raises(TypeError, match="NoLagsOf takes the name of a series"):
        bv.NoLagsOf(None)


def test_restricting_every_equation_drops_the_regressor(three):
    prior = bv.Constrained(bv.Minnesota(), {"const": 0}, equation=list(three))
    restricted = prior.posterior(bv.VAR(three, 2))
    dropped = bv.Minnesota().posterior(bv.VAR(three, 2, constant=False))
    assert_allclose(restricted.mean()["B"][:-1], dropped.location, atol=1e-10)
    assert restricted.log_marginal_likelihood() == pytest.approx(dropped.log_marginal_likelihood())


@pytest.mark.parametrize(
    ("restrictions", "equation", "message"),
    [
        ({"L1.gpd": 1}, None, "Did you mean 'L1.gdp'"),
        ({"L1.gdp": 1}, "debt", "equation has the unknown name 'debt'"),
        ({"L1.gdp": np.nan}, None, "finite"),
        ({"L1.gdp": [1, 2]}, None, "2 values for the 1 series"),
        ({"L1.gdp": 1}, 1.5, "equation takes the name of a series"),
        ({}, None, "empty"),
        ("L1.gdp", None, "must be a dict"),
        ((np.eye(13)[[0, 0]], [1, 2]), None, "contradict each other.*'L1.gdp'"),
        ((np.eye(12), np.zeros(12)), None, "12 columns"),
        ((np.eye(13), [1, 2]), None, "an entry for each row"),
        ((np.zeros(13), [0]), None, "restricts nothing"),
    ],
)
def test_bad_restrictions(var, restrictions, equation, message):
    with pytest.raises((TypeError, ValueError), match=message):
        bv.Constrained(bv.WeakNIW(), restrictions, equation=equation).posterior(var)
