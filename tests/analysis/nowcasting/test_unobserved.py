"""All that is unobserved, against one dense joint normal of the path and an instrument."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nowcasting import WEIGHTS
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from support import assert_mean, assert_moments

import pmbvar as bv
from pmbvar.core.runtime import compat
from pmbvar.data import container
from pmbvar.data.dates import calendar
from pmbvar.data.fitted import Fitted
from pmbvar.data.missing.gaps import Gaps
from pmbvar.dynamics.recorded import dynamics_of
from pmbvar.evaluation.unpublished import nowcast

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STEPS, NAMES = 4, ["q", "a", "b"]


class Economy:
    """A monthly VAR with random parameters, data and gaps. With a `rule`, q is quarterly."""

    def __init__(self, seed, rule, exclude=False, volatility=False, exog=False, instrument=False):
        self.rng = rng = np.random.default_rng(seed)
        self.p, self.T = p, T = int(rng.integers(1, 4)), int(rng.integers(22, 25))
        self.dates = dates = pd.period_range("2000-01", periods=T + STEPS, freq="M")
        self.weights = WEIGHTS[rule or "last"]
        self.x = pd.DataFrame(rng.normal(size=(T + STEPS, int(exog))), dates, ["x"][:exog])
        self.B = np.vstack([rng.normal(0, 0.3 / p, (3 * p, 3)), rng.normal(size=(1 + exog, 3))])
        joint = (root := rng.normal(size=(4, 6))) @ root.T
        self.joint, self.Sigma = joint, joint[:3, :3]
        self.z = np.where(instrument & (rng.random(T) < 0.8), rng.normal(size=T), np.nan)

        self.scales, self.whole = np.ones(T + STEPS), rng.normal(size=(T + STEPS, 3))
        self.scales[rng.choice(np.arange(T - 5, T), 2)] = 3 if volatility else 1
        self.scales[T - rng.integers(2, 8)] *= np.inf if exclude else 1
        hidden = (rng.random((T, 3)) < 0.1) | (np.arange(T)[::-1, None] < rng.integers(0, 4, 3))
        hidden[:12] &= np.arange(12)[:, None] < 2
        hidden[-1, 1], hidden[np.isinf(self.scales[:T])] = True, False
        if rule:
            self.whole[dates.month % 3 != 0, 0] = np.nan
        self.data = pd.DataFrame(np.where(hidden, np.nan, self.whole[:T]), dates[:T], NAMES)
        stated = pd.Series(self.scales, dates)[:T]
        self.var = bv.VAR(
            self.data,
            p,
            exog=self.x if exog else None,
            volatility=stated[np.isfinite(stated)],
            exclude=stated.index[np.isinf(stated)],
            aggregated={"q": rule} if rule else None,
        )
        self.gaps, self.future = Gaps.of(self.var), self.x[T:] if exog else None
        self._build()

    def _build(self):
        """Write H v = shift + noise, where v holds y_t and then z_t for each date."""
        rows, p, gaps = len(self.dates), self.p, self.gaps
        H, shift, blocks = np.eye(4 * rows), np.zeros((rows, 4)), []
        # Only the prior of the values that no equation explains is taken from the library.
        sds, has_prior = np.ones((rows, 4)), gaps.initial_precision > 0
        places = gaps.rows[has_prior], gaps.columns[has_prior]
        shift[places], sds[places] = gaps.initial_mean[has_prior], gaps.initial_precision[has_prior]
        for t in range(rows):
            if t < p or np.isinf(self.scales[t]):
                blocks.append(np.diag(1 / sds[t]))
                continue
            blocks.append(self.joint * self.scales[t] ** 2)
            shift[t] = *(np.append(1, self.x.iloc[t]) @ self.B[3 * p :]), 0.3
            for lag in range(1, p + 1):
                H[4 * t : 4 * t + 3, 4 * (t - lag) :][:, :3] = -self.B[3 * lag - 3 : 3 * lag].T
        inverse = np.linalg.inv(H)
        self.mean, self.covariance = (
            inverse @ shift.ravel(),
            inverse @ block_diag(*blocks) @ inverse.T,
        )

    def cell(self, row, column, published=True):
        weights = self.weights if published and column == 0 else [1]
        x = np.zeros((len(self.dates), 4))
        x[row + 1 - len(weights) : row + 1, column] = weights
        return x.ravel()

    def given(self, table):
        """Return the mean and covariance of v, given a table and the instrument."""
        seen = [(t, j) for t, j in np.argwhere(~np.isnan(table)) if j or t >= len(self.weights) - 1]
        covered = np.flatnonzero(~np.isnan(self.z))
        M = np.array([self.cell(*x) for x in seen] + [self.cell(t, 3) for t in covered])
        values = np.append([table[x] for x in seen], self.z[covered])
        gain = np.linalg.solve(M @ self.covariance @ M.T, M @ self.covariance).T
        mean = self.mean + gain @ (values - M @ self.mean)
        return mean, self.covariance - gain @ M @ self.covariance

    def draws(self, paths):
        """Return draws of these parameters whose missing values are those of `paths` of v."""
        gaps, seen = self.gaps, ~np.isnan(self.z[self.var.index.get_indexer(self.var.time)])
        variables = {"B": (container.B_DIMS, self.B), "Sigma": (container.SIGMA_DIMS, self.Sigma)}
        coords, constants = {"cell": gaps.labels}, {}
        if seen.any():
            variables |= {"z_covariance": (("equation",), self.joint[3, :3])}
            variables |= {"z_variance": ((), self.joint[3, 3]), "z_mean": ((), 0.3)}
            coords["instrument_time"] = calendar.labels(self.var.time[seen])
            values = pd.Series(self.z, self.var.index)[self.var.time[seen]].to_numpy()
            constants["z"] = ("instrument_time",), values
        variables = {
            k: (d, np.tile(x, (1, len(paths)) + (1,) * len(d))) for k, (d, x) in variables.items()
        }
        variables["missing"] = (
            ("cell",),
            paths[None][..., (4 * gaps.rows + gaps.columns)[gaps.free]],
        )
        source = container.Source(self.var, coords=coords, constants=constants)
        return source.draws(variables, container.parameter_coords(self.var.regressors, NAMES))

    def conditions(self, figure):
        """Return conditions, and the combinations and values that they stand for."""
        T, goal = self.T, {"a": [np.nan, 1.0], "b": [-2.0, np.nan, 0.5]}
        cells, values = [(T + 1, 1), (T, 2), (T + 2, 2)], [1.0, -2.0, 0.5]
        if figure:
            end = int(self.var.aggregations["q"].rows[-1]) + 3
            goal["q"] = {str(self.dates[end].asfreq("Q")): 0.7}
            cells, values = [*cells, (end, 0)], [*values, 0.7]
        return goal, np.array([self.cell(*x) for x in cells]), np.array(values)


def series(paths):
    return np.reshape(paths, (len(paths), -1, 4))[..., :3]


@settings(max_examples=60)
@given(
    st.integers(0, 2**32),
    st.sampled_from([None, *WEIGHTS]),
    st.tuples(*[st.booleans()] * 4),
    st.booleans(),
)
def test_every_routine_agrees_with_the_dense_normal(seed, rule, features, figure):
    e = Economy(seed, rule, *features)
    (mean, covariance), T, close = e.given(e.data.to_numpy()), e.T, {"atol": 1e-6, "rtol": 0}
    future = {"exog": e.future, "shocks": False}

    # The samplers' law of the gaps. That with an instrument shows in all that follows.
    if not features[3]:
        law = bv.Minnesota(residual_variance=1).posterior(e.var).missing_moments(e.B, e.Sigma)
        latent = 4 * e.gaps.rows + e.gaps.columns
        assert_allclose(law["mean"], mean[latent], **close)
        assert_allclose(law["covariance"], covariance[np.ix_(latent, latent)], **close)

    # The mean, and a path whose gaps are off it and whose future errors are zero.
    probe = e.rng.normal(size=len(mean)) * (np.arange(len(mean)) < 4 * T)
    past = slice(4 * T)
    ahead = np.linalg.solve(e.covariance[past, past], e.covariance[past]).T
    paths = np.array([mean, mean + ahead @ (covariance @ probe)[past]])
    draws = e.draws(paths)
    assert_allclose(bv.imputed(draws)[0], series(paths)[:, :T], **close)
    assert_allclose(bv.forecast(draws, STEPS, **future)[0], series(paths)[:, T:], **close)

    goal, C, values = e.conditions(figure and rule)
    paths += (values - paths @ C.T) @ np.linalg.solve(C @ covariance @ C.T, C @ covariance)
    found = bv.forecast(draws, STEPS, conditions=goal, **future)
    assert_allclose(found[0], series(paths)[:, T:], **close)
    assert_allclose(
        found.encoding["pmbvar_starting_rows"].rows(T)[1], series(paths)[:, :T], **close
    )

    # What a backtest scores.
    wanted = np.isnan(e.data.reindex(e.dates).to_numpy()) & ~np.isnan(e.whole)
    wanted, dynamics = wanted[-STEPS - 3 :], dynamics_of(Fitted.read(draws, None, ""))
    terms = e.var.terms(T, T + STEPS, e.x.to_numpy()[T:])
    law = nowcast(dynamics, terms, wanted, e.rng)
    C = np.array([e.cell(T - 3 + t, j) for t, j in np.argwhere(wanted)])
    assert_allclose(law.mean[1, wanted], C @ mean, **close)
    assert_allclose(law.sd[1, wanted] ** 2, np.diag(C @ covariance @ C.T), **close)

    # A later vintage, with a revision.
    new = e.data.reindex(e.dates[: T + 1])
    new.iloc[-2:, 1], new.iloc[T - 4 :, 0] = e.whole[T - 1 : T + 1, 1], e.whole[T - 4 : T + 1, 0]
    new.iloc[11, 2] += 1
    row = T + 1 + -(T + 2) % 3
    result = bv.news(draws, e.data, new, "q", e.dates[row], exog=e.future).isel(chain=0, draw=1)
    revised = e.given(np.where(np.isnan(e.data), np.nan, new[:T]))[0]
    target, releases = e.cell(row, 0), np.argwhere(new.notna() & e.data.reindex(new.index).isna())
    assert_allclose(result["old"], target @ mean, **close)
    assert_allclose(result["new"], target @ e.given(new.to_numpy())[0], **close)
    assert_allclose(result["revisions"], [0, 0, target @ (revised - mean)], **close)
    assert_allclose(result["expected"], [e.cell(*x) @ revised for x in releases], **close)


def test_random_conditional_forecasts_have_the_dense_covariance():
    e = Economy(1, "mean", True, True, True, True)
    mean, covariance = e.given(e.data.to_numpy())
    draws = e.draws(e.rng.multivariate_normal(mean, covariance, 2000, method="eigh"))
    goal, C, values = e.conditions(True)
    gain = np.linalg.solve(C @ covariance @ C.T, C @ covariance).T
    mean, covariance = mean + gain @ (values - C @ mean), covariance - gain @ C @ covariance
    found = bv.forecast(draws, STEPS, conditions=goal, exog=e.future, random_seed=0)
    last = found.encoding["pmbvar_starting_rows"].rows(1)[1][:, 0, 1]
    cells = 4 * e.T + np.array([-3, 0, 1, 12, 13, 14])
    values = np.column_stack([last, found[0, :, 0, :2], found[0, :, 3]])
    assert_moments(values, mean[cells], covariance[np.ix_(cells, cells)])


@pytest.fixture(scope="module")
def ragged_proxy():
    rng, dates = np.random.default_rng(0), pd.period_range("1990-01", periods=120, freq="M")
    shocks = np.vstack([rng.standard_normal((119, 2)), [3, 0]])
    full = pd.DataFrame(shocks @ [[1, 0.3], [0, 1]], dates, ["rate", "output"])
    data = full.copy()
    data.iloc[-1, 0] = np.nan
    surprise = pd.Series(5 + shocks[:, 0] + 0.3 * rng.standard_normal(120), dates)[10:]
    return bv.Proxy(bv.Minnesota(own_lag=0), surprise, shock="policy"), data, full


@pytest.mark.parametrize("route", ["gibbs", pytest.param("nuts", marks=pytest.mark.mcmc)])
def test_news_expects_what_a_proxys_draws_impute(ragged_proxy, route, tmp_path):
    prior, data, full = ragged_proxy
    if route == "gibbs":
        draws = prior.posterior(bv.VAR(data, 1)).sample(600, chains=1, tune=50, random_seed=0)
    else:
        draws = bv.sample(prior.model(bv.VAR(data, 1)), 600, chains=1, tune=300, random_seed=0)
    bv.save(bv.identify(draws, bv.Cholesky()).sel(draw=slice(None, None, 3)), tmp_path / "x.nc")
    draws = bv.load(tmp_path / "x.nc")
    expected = bv.news(draws, data, full, "rate", "1999-12")["old"].values[0]
    assert_mean(bv.imputed(draws).values[0, :, -1, 0] - expected, 0)
    assert expected.mean() > 2

    groups = compat.groups_of(draws)
    older = compat.container(groups | {"posterior": groups["posterior"].drop_vars("z_covariance")})
    with pytest.warns(UserWarning, match="ignores what the instrument says"):
        bv.news(older, data, full, "rate", "1999-12")


def test_excluded_months_do_not_carry_the_nowcast_away():
    us = bv.datasets.us_monthly()
    data, months = us.loc["2012":"2020-11", ["ip", "emp", "gdp"]], slice("2020-03", "2020-08")
    var = bv.VAR(data, 2, aggregated={"gdp": "mean"}, exclude=months)
    mode = bv.Minnesota().posterior(var).mode(tolerance=1e-2)
    paths = bv.forecast(mode, 1, shocks=False).sel(series="gdp")
    assert abs(bv.growth(paths, mode, freq="Q").item() - us["gdp"].diff(3)["2020-12"]) < 3
    # No month lies far outside the quarters around it.
    assert np.ptp(bv.imputed(mode).sel(series="gdp", time=slice("2020-01", None)).values) < 14

    early = bv.Minnesota().posterior(var.window(0, len(data) - 6)).mode(tolerance=0.1)
    with pytest.warns(UserWarning, match="not yet published for '2020-04', '2020-05'"):
        bv.forecast(early, 1, shocks=False)
    with pytest.warns(UserWarning, match=r"dominate.*volatility=\.$"):
        bv.Minnesota().posterior(bv.VAR(data, 2, aggregated={"gdp": "mean"}))
