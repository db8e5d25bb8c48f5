"""Every block leaves the prior alone. Each model is written out here from its documentation."""

import importlib
import pkgutil
from contextlib import ExitStack
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest
from gibbs.invariance import ROWS, N, World, assert_invariant, fit, shortcuts
from scipy import special
from support import each

import pmbvar as bv
from pmbvar import gibbs
from pmbvar.gibbs.hierarchical.block import HierarchicalBlock
from pmbvar.gibbs.proxy_block import Latest, ProxyBlock
from pmbvar.gibbs.scale_mixture.block import ScaleMixtureBlock
from pmbvar.gibbs.scale_mixture.common_volatility import Latent, shift_level
from pmbvar.gibbs.scale_mixture.rescaling import Rescaling
from pmbvar.gibbs.series_volatility.block import SeriesVolatilityBlock
from pmbvar.gibbs.series_volatility.coefficients import SeriesVolatilityCoefficients, Shocks
from pmbvar.gibbs.sweep import Block, State

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

DATES, VARIANCES, DF, TIGHTNESS = ROWS - 1, np.array([1.0, 2.0]), 6, 0.3
SCALE = (DF - N - 1) * np.diag(VARIANCES)
HYPERPRIOR = bv.Gamma(0.25, 0.15, bounds=(0.01, 1.5))


@pytest.fixture(autouse=True)
def _shortcuts():
    with ExitStack() as stack:
        for patch in shortcuts():
            stack.enter_context(patch)
        yield


def within(lower, upper, draw):
    while not lower < (x := draw()) < upper:
        pass
    return x


def tightness(rng):
    return within(*HYPERPRIOR.bounds, lambda: rng.gamma(HYPERPRIOR.shape, HYPERPRIOR.scale))


def minnesota(world):
    own_lag = 0.9 if world.stable else 0.5
    prior = bv.Minnesota(
        TIGHTNESS, own_lag=own_lag, const_var=1, residual_variance=VARIANCES, df=DF
    )
    return prior, own_lag * np.eye(N + 1, N)


def autoregression(phi, step, rng):
    """Draw stationary paths of mean zero, (..., dates)."""
    h = step * rng.standard_normal((DATES, *np.shape(phi)))
    h[0] /= np.sqrt(1 - phi**2)
    for t in range(1, DATES):
        h[t] += phi * h[t - 1]
    return h.T


def path_features(h, phi, step):
    shocks = np.array([h.T[0] * np.sqrt(1 - phi**2), *(h.T[1:] - phi * h.T[:-1])]) / step
    return {"persistence": phi, "step": step, "h": h.mean(axis=-1)} | {
        "shocks to h": shocks[[0, 8, -1]],
        "their squares": np.square(shocks).sum(axis=0),
    }


@dataclass(frozen=True)
class Conjugate(World):
    """A Minnesota prior. Its tightness may be estimated, and one coefficient fixed."""

    estimated: bool = False
    restricted: bool = False

    def prior(self, truth):
        prior = minnesota(self)[0]
        prior = bv.Constrained(prior, {"L1.y2": 0.0}) if self.restricted else prior
        return bv.Hierarchical(prior, tightness=HYPERPRIOR) if self.estimated else prior

    def _sds(self, theta):
        return np.append((theta[0] if self.estimated else TIGHTNESS) / np.sqrt(VARIANCES), 1)[
            :, None
        ]

    def unknowns(self, rng):
        theta = np.array([tightness(rng)] * self.estimated)
        wishart = rng.standard_normal((DF, N)) / np.sqrt(SCALE.diagonal())
        L = np.linalg.cholesky(Sigma := np.linalg.inv(wishart.T @ wishart))
        noise = rng.standard_normal((N + 1, N))
        noise[1, 0] *= not self.restricted
        B = minnesota(self)[1] + self._sds(theta) * noise @ L.T
        return SimpleNamespace(B=B, Sigma=Sigma, theta=theta, impact=np.tile(L, (DATES, 1, 1)))

    def place(self, truth, blocks, state):
        state.Sigma = truth.Sigma
        if HierarchicalBlock in blocks:
            blocks[HierarchicalBlock].place(state, truth.theta)

    def features(self, blocks, state, X, Y):
        white = np.linalg.inv(np.linalg.cholesky(state.Sigma)).T
        noise = (state.B[: N + 1] - minnesota(self)[1]) / self._sds(state.theta) @ white
        errors = (Y - X @ state.B) @ white
        # The prior is some more rows, and the errors' projection on them all is B's own error.
        rows = np.vstack([X, np.eye(N + 1, X.shape[1]) / self._sds(state.theta)])
        own = np.linalg.qr(rows)[0].T @ np.vstack([errors, -noise])
        return fit(errors, X) | {
            "B's posterior": np.square(own).sum(),
            "B": state.B,
            "Sigma": [*state.Sigma[np.tril_indices(N)], np.linalg.det(state.Sigma)],
            "theta": state.theta,
            "B's prior": np.square(noise).sum(axis=0),
            "Sigma's prior": np.trace(white.T @ SCALE @ white),
        }


@dataclass(frozen=True)
class Pandemic(Conjugate):
    """It starts in row 6."""

    def prior(self, truth):
        return bv.Pandemic(super().prior(truth), 6)

    @staticmethod
    def _scales(theta):
        *free, decay = theta[-4:]
        return np.array([*[1] * 5, *free, *(1 + (free[2] - 1) * decay ** np.arange(1, 4))])

    def unknowns(self, rng):
        truth, scales = super().unknowns(rng), 1 / rng.uniform(1e-4, 1, 3)
        decay = within(0.001, 0.9999, lambda: rng.beta(3.0356854523, 1.5089213631))
        truth.theta = np.array([*truth.theta, *scales, decay])
        truth.impact *= self._scales(truth.theta)[:, None, None]
        return truth

    def features(self, blocks, state, X, Y):
        scales = self._scales(state.theta)[self.used, None]
        return super().features(blocks, state, X / scales, Y / scales)


class Independence:
    """With complete data the hyperparameters have a chain of their own, and there is no sweep.

    Its draws and the truth are independent given the data, and so must have the same law too.
    """

    def __init__(self, world):
        self.world, self.runs = world, world.runs

    def chain(self, rng):
        truth, var = self.world.simulate(rng)
        posterior = self.world.prior(truth).posterior(var)
        drawn = posterior._continue(posterior._sampler.chain(rng), rng, 1)
        points = {
            "the truth": (truth.B, truth.Sigma, truth.theta),
            "Sampler": [x[0] for x in drawn],
        }
        for name, (B, Sigma, theta) in points.items():
            yield name, self.world.measured({}, State(B, Sigma, theta=theta), truth.y)


@dataclass(frozen=True)
class Mixture(Conjugate):
    """Student-t errors, a common volatility or both. `nu` is None if it is estimated."""

    nu: float | None = None
    common: bool = False

    def prior(self, truth):
        inner, tails = super().prior(truth), "student" if self.nu is None else "normal"
        if self.common:
            return bv.StochasticVolatility(inner, common=True, tails=tails)
        return bv.StudentT(inner, self.nu)

    def unknowns(self, rng):
        truth, nu = super().unknowns(rng), self.nu or 2 + rng.gamma((20 / 14) ** 2, 14**2 / 20)
        phi, step = within(-1, 1, lambda: rng.normal(0.9, 0.2)), abs(rng.normal(0, 0.5))
        h = autoregression(phi, step, rng) * self.common
        weights = np.ones(DATES) if np.isinf(nu) else (nu - 2) / rng.chisquare(nu, DATES)
        truth.latent = Latent(h, phi, step, nu, weights[self.used])
        truth.spare = rng.standard_normal()  # a path's mean over its sd, which here is zero
        truth.scales = np.sqrt(np.exp(h) * weights)[:, None]
        truth.impact *= truth.scales[..., None]
        return truth

    def place(self, truth, blocks, state):
        super().place(truth, blocks, state)
        block = blocks[ScaleMixtureBlock]
        state.own[block], state.scales = truth.latent, truth.scales[self.used]
        if self.common:  # a path that is under way takes its values from the chain
            state.own[block, "path"].x = np.append(truth.latent.h, truth.spare)[None]

    def features(self, blocks, state, X, Y):
        x = state.own[blocks[ScaleMixtureBlock]]
        scales = np.sqrt(np.exp(x.h[self.used]) * x.weights)[:, None]
        features = super().features(blocks, state, X / scales, Y / scales)
        if np.isfinite(x.nu):
            normal = special.ndtri(special.chdtr(x.nu, (x.nu - 2) / x.weights))
            features |= {"nu": x.nu, "weights": [normal.sum(), normal @ normal]}
        return features | (path_features(x.h, x.persistence, x.step) if self.common else {})


@dataclass(frozen=True)
class Proxy(Conjugate):
    """The VAR given an instrument z, which has gaps."""

    def prior(self, truth):
        m = np.where(np.isin(np.arange(ROWS), [0, 1, 4, 5]), np.nan, np.append(0, truth.z))
        return bv.Proxy(super().prior(truth), m, shock="a", instrument_mean=0, instrument_sd=1)

    def unknowns(self, rng):
        truth, variance = super().unknowns(rng), 4 / rng.chisquare(4)
        truth.moments = rng.normal(0, np.sqrt(variance)), variance
        sizes = np.where(self.used, self.sizes, 1)
        truth.z = truth.moments[0] + np.sqrt(variance) * sizes * rng.standard_normal(DATES)
        truth.B = np.vstack([truth.B, truth.impact[0] @ rng.standard_normal(N)])
        truth.shifts = np.outer(truth.z, truth.B[-1])
        return truth

    def place(self, truth, blocks, state):
        super().place(truth, blocks, state)
        state.own[blocks[ProxyBlock]] = Latest(truth.z[self.used], *truth.moments)

    def features(self, blocks, state, X, Y):
        (z, mean, variance), sizes = state.own[blocks[ProxyBlock]], self.sizes[self.used]
        return super().features(blocks, state, np.column_stack([X, z / sizes]), Y) | {
            "z": z[[0, 3, 4]],
            "its moments": [mean, variance, mean**2 / variance],
            "its squares": np.square((z - mean) / sizes).sum() / variance,
        }


@dataclass(frozen=True)
class BySeries(World):
    """A volatility for each equation of the recursive form, with both tightnesses estimated."""

    student: bool = True

    def prior(self, truth):
        inner = bv.Hierarchical(minnesota(self)[0], tightness=HYPERPRIOR)
        return bv.StochasticVolatility(inner, tails="student" if self.student else "normal")

    @staticmethod
    def _sds(theta):
        lags = np.where(np.eye(N), *theta) / np.sqrt(VARIANCES)[:, None]
        return np.vstack([lags, np.ones(N)]) * np.sqrt(VARIANCES)

    def unknowns(self, rng):
        theta, sd = np.array([tightness(rng), tightness(rng)]), np.sqrt(VARIANCES)
        J = np.array([[1, 0], [rng.normal(0, sd[1] / sd[0]), 1]])
        B = minnesota(self)[1] + rng.normal(0, self._sds(theta)) @ J.T
        phi, step = 2 * rng.beta(200, 1.5, N) - 1, np.abs(rng.normal(0, 0.3, N))
        mean, nu = rng.normal(0, 2, (N, 1)), 3 + rng.gamma(2, 2.5, (N, 1))
        h = mean + autoregression(phi, step, rng)
        if h.min() < -16:  # this is rare, and there the sampler's floor under a variance binds
            return self.unknowns(rng)
        variances = np.exp(h) * (nu / rng.chisquare(nu, h.shape) if self.student else 1)
        free = np.column_stack([np.arctanh(phi), np.log(step), np.log(nu - 3)])
        impact = J * (sd * np.sqrt(variances.T))[:, None]
        paths = np.hstack([h, mean / 2]), free[:, : 2 + self.student]
        return SimpleNamespace(
            B=B, theta=theta, J=J, impact=impact, paths=paths, variances=variances
        )

    def place(self, truth, blocks, state):
        paths, (lower, upper) = state.own[blocks[SeriesVolatilityBlock]], HYPERPRIOR.bounds
        paths.x, paths.free = truth.paths
        walker = state.own[blocks[SeriesVolatilityCoefficients]]
        state.theta, walker.position = (
            truth.theta,
            np.log((truth.theta - lower) / (upper - truth.theta)),
        )
        state.own[Shocks] = Shocks(1 / truth.variances[:, self.used], np.empty(0), truth.J)

    def features(self, blocks, state, X, Y):
        paths, shocks = state.own[blocks[SeriesVolatilityBlock]], state.own[Shocks]
        unmixed, h = np.linalg.inv(shocks.J).T, paths.h[:, self.used]
        errors = (Y - X @ state.B) @ unmixed / np.sqrt(VARIANCES)
        noise = (state.B - minnesota(self)[1]) @ unmixed / self._sds(state.theta)
        features = fit(errors * np.sqrt(shocks.weights.T), X)
        features |= path_features(paths.h - paths.mean[:, None], paths.persistence, paths.step)
        if self.student:
            nu = paths.nu[:, None]
            normal = special.ndtri(special.chdtr(nu, nu * np.exp(h) * shocks.weights))
            features |= {"nu": nu, "weights": [normal.sum(), np.square(normal).sum()]}
        return features | {
            "B": state.B,
            "theta": state.theta,
            "B's prior": np.square(noise).sum(axis=0),
            "J": shocks.J[1, 0],
            "level": [paths.mean, h.mean(axis=1)],
        }


WORLDS = {
    "gaps": Conjugate("few", runs=500),
    "restricted_stable": Conjugate("few", stable=True, restricted=True),
    "hierarchical_stable": Conjugate("few", stable=True, estimated=True),
    "integrated_gaps": Conjugate("many", stable=True, runs=250),
    "integrated_growth": Conjugate("growth", estimated=True, restricted=True, runs=150),
    "pandemic": Pandemic("few", estimated=True),
    "student": Mixture("few", restricted=True),
    "given_nu": Mixture(nu=4.0),
    "common_normal": Mixture(nu=np.inf, common=True, estimated=True),
    "common_student": Mixture(common=True),
    "common_mean": Mixture("mean", common=True, estimated=True, runs=200),
    "proxy": Proxy("few", estimated=True),
    "series": BySeries("few"),
    "series_normal_stable": BySeries(stable=True, student=False),
    "series_mean": BySeries("mean", runs=200),
}
CHAINS = {
    "hierarchical": Independence(Conjugate(estimated=True)),
    "pandemic": Independence(Pandemic(estimated=True, runs=200)),
}


@each(WORLDS, "world")
def test_blocks(world):
    assert_invariant(world)


@each(CHAINS, "world")
def test_the_independence_sampler(world):
    assert_invariant(world)


def test_the_level_of_the_volatility_against_sigma_and_the_tightness():
    """That move does not look at the data, so one model serves thousands of runs."""
    world, rng = WORLDS["common_normal"], np.random.default_rng(0)
    step = world.prior(None).posterior(world.simulate(rng)[1])._step
    step.theta.start(state := State(), rng)

    def chain(rng):
        truth = world.unknowns(rng)
        state.B, state.theta, Sigma, now = truth.B, truth.theta, truth.Sigma, truth.latent
        yield "the truth", {"sizes": [*state.theta, np.linalg.det(Sigma), now.h.mean()]}
        for _ in range(3):
            inverse = np.linalg.inv(np.linalg.cholesky(Sigma))
            prior = Rescaling.at(step.conjugacy.update(state.theta), state.B, inverse)
            c = shift_level(step, state, now, prior, inverse, rng)[0]
            Sigma, now = Sigma * np.exp(c), replace(now, h=now.h - c)
        yield "The shift", {"sizes": [*state.theta, np.linalg.det(Sigma), now.h.mean()]}

    assert_invariant(SimpleNamespace(chain=chain, runs=2500))


def subclasses(kind):
    return {y for x in kind.__subclasses__() for y in (x, *subclasses(x))}


def test_every_block_is_tested():
    """A new block needs a `World` whose sweep has it."""
    for module in pkgutil.walk_packages(gibbs.__path__, "pmbvar.gibbs."):
        importlib.import_module(module.name)
    rng = np.random.default_rng(0)
    moves = [name for world in WORLDS.values() for name, _ in world.chain(rng)]
    tested = {block for name in moves for block in name.split(" and ")}
    assert {x.__name__ for x in subclasses(Block) if x.__module__.startswith("pmbvar")} <= tested
