"""The marginal likelihood of any PyMC model, from its draws, by bridge sampling."""

import sys
from typing import Any, Self

import numpy as np
import pymc as pm
from scipy import special

from pmbvar.core import checks
from pmbvar.core.checks import Array, Seed
from pmbvar.core.diagnostics import vetted
from pmbvar.core.numerics.linalg import log_det
from pmbvar.core.runtime import blas, compat, notices, progress
from pmbvar.mcmc.graphs.batch import Batch, is_random, nodes_behind
from pmbvar.mcmc.graphs.interpreter import interpret, no_compiler, require_pymc_model
from pmbvar.mcmc.tape.compiler import compile_graph
from pmbvar.mcmc.tape.flattening import FlatModel
from pmbvar.mcmc.tape.stepwise import name_of
from pmbvar.mcmc.whitening.automatic import frame_of, whitened

_FEWEST_DRAWS = 100
# Proposals for each draw of the posterior. They are cheap beside those, and independent.
_PROPOSALS = 3
# Beyond this error the bridge rests on a few draws, and the error itself cannot be relied on.
_LARGEST_ERROR = 0.2
# The library's Potentials for missing values, which have all their constants.
_WHOLE = ("initial_values", "aggregates", "incomplete_rows")


class MarginalLikelihood(float):
    """A log marginal likelihood. It is a float, with its Monte Carlo standard `error`."""

    error: float

    def __new__(cls, value: float, error: float) -> Self:
        self = super().__new__(cls, value)
        self.error = float(error)
        return self

    def __getnewargs__(self) -> tuple[float, float]:  # type: ignore[override]
        return float(self), self.error

    def __repr__(self) -> str:
        return f"{float(self):.3f} (Monte Carlo error {self.error:.3f})"


@blas.single_thread()
def log_marginal_likelihood(
    draws: compat.Draws, model: pm.Model, *, random_seed: Seed = None
) -> MarginalLikelihood:
    r"""Return the log of a model's marginal likelihood, by bridge sampling from its draws.

    .. math:: p(Y) = \int p(Y \mid \theta) \, p(\theta) \, d\theta

    The first half of each chain fits a normal distribution, and the second half is bridged to it.
    The result is a float, and its `error` is its Monte Carlo standard error. That error cannot see
    a mode that the chains never visited. Only models of the same observations can be compared, and
    a vague prior lowers the result by an amount that says little about the model.

    Parameters
    ----------
    draws : the result of any sampler, with all the model's free variables
    model : pm.Model
        Its priors must be proper, and its variables continuous.
    random_seed : int or Generator, optional

    Warns
    -----
    UserWarning
        If the chains have not converged, the draws do not look like this model's, the error is
        large, or a Potential or a transform may have left a prior that does not integrate to one.

    References
    ----------
    - Meng and Wong (1996), Statistica Sinica.
    - Meng and Schilling (2002), Journal of Computational and Graphical Statistics.
    - Frühwirth-Schnatter (2004), Econometrics Journal.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["unemp", "rate"]], lags=1)
    >>> exact, model = bv.Minnesota().posterior(var), bv.Minnesota().model(var)
    >>> found = bv.log_marginal_likelihood(exact.sample(random_seed=1), model, random_seed=1)
    >>> abs(found - exact.log_marginal_likelihood()) < 0.05
    True
    """
    require_pymc_model(model)
    rng, groups = checks.generator(random_seed), compat.groups_of(draws)
    _require_proper(model)
    values = _free_values(groups, model)
    vetted(
        compat.container({k: x.copy() for k, x in groups.items()}),
        "chains",
        "Sample for longer.",
        list(values),
    )
    model = whitened(model)
    flat = FlatModel.of(model)
    density = compile_graph(flat, flat.density, lambda line: print(line, file=sys.stderr))
    function, frame = density.make(), frame_of(model, density)
    positions = _positions(model, values)
    z = positions if frame is None else frame.coordinates(positions)
    fitting, bridging = np.array_split(z, 2, axis=1)
    centre, root = _normal_fit(fitting)
    constant = log_det(root) + len(centre) / 2 * np.log(2 * np.pi)
    constant += 0 if frame is None else np.linalg.slogdet(frame.spread)[1]
    constant += sum(_lkj_shortfall(x) for x in model.free_RVs if _is_lkj(x))

    def at(points: Array) -> Array:
        """Return the log density and its gradient by position, for standardised `points`."""
        x = centre + points.reshape(-1, len(centre)) @ root.T
        with progress.each("Bridge sampling", x if frame is None else frame.position(x)) as rows:
            results = np.array([function(one).copy() for one in rows])
        results[:, 0] = np.nan_to_num(results[:, 0], nan=-np.inf, neginf=-np.inf)
        return results.reshape(*points.shape[:-1], -1)

    def log_ratios(points: Array, heights: Array) -> Array:
        """Compare with the normal a posterior that is made symmetric, by its mirror image."""
        both = np.logaddexp(heights, at(-points)[..., 0]) - np.log(2)
        return both + np.square(points).sum(axis=-1) / 2 + constant

    ours = np.linalg.solve(root, (bridging - centre).mT).mT
    found = at(ours)
    if not np.isfinite(found[..., 0]).all():
        raise ValueError("The model has no density at some of the draws. Pass its own draws.")
    _warn_unless_stationary(found[..., 1:], positions[:, fitting.shape[1] :])
    theirs = rng.standard_normal((_PROPOSALS * ours[..., 0].size, len(centre)))
    result = _bridged(log_ratios(ours, found[..., 0]), log_ratios(theirs, at(theirs)[..., 0]))
    if not result.error <= _LARGEST_ERROR:
        notices.warn(
            f"The posterior of these {len(centre):,} unknowns is far from normal, or the draws are "
            f"too few for so many. The error of {result.error:.2f} may itself be much too small. "
            f"Take several times as many draws, or compare models by backtest."
        )
    return result


def _require_proper(model: pm.Model) -> None:
    """Refuse a prior that has no integral, and warn of one whose integral may not be one."""
    if model.discrete_value_vars:
        raise ValueError(
            f"Bridge sampling needs continuous variables. Sum "
            f"{checks.listing(model.discrete_value_vars)} out of the model."
        )
    if improper := [
        x.name
        for x in model.free_RVs
        if any(word in name_of(x.owner.op) for word in ("Flat", "Improper"))
    ]:
        raise ValueError(
            f"The prior of {checks.listing(improper)} is improper, so the model has no marginal "
            f"likelihood. Use a proper prior, such as Minnesota(), or compare models by backtest."
        )
    doubts = [f"the Potential {x.name!r}" for x in model.potentials if x.name not in _WHOLE]
    doubts += [f"the transform of {x.name!r}" for x in model.free_RVs if _narrows(model, x)]
    sds = [(x, x.owner.op.dist_params(x.owner)[2:]) for x in model.free_RVs if _is_lkj(x)]
    doubts += [f"the sd_dist of {x.name!r}" for x, sd in sds if sd and _is_unbounded(sd[0])]
    if doubts:
        notices.warn(
            f"The marginal likelihood counts {' and '.join(doubts[:4])} as written. Unless the "
            f"prior still integrates to one, and the likelihood has all its constants, it is off "
            f"by the constant that is missing."
        )


def _narrows(model: pm.Model, rv: Any) -> bool:
    """Tell whether a transform leaves out part of a prior, as one that orders its entries does."""
    name = str(getattr(model.rvs_to_transforms[rv], "name", None))
    narrowing = any(word in name for word in ("ordered", "chain", "sumto1"))
    return narrowing or (_is_unbounded(rv) and name not in ("None", "whitened"))


def _is_unbounded(rv: Any) -> bool:
    return getattr(rv.owner.op, "name", None) in ("normal", "t", "laplace", "cauchy")


def _is_lkj(rv: Any) -> bool:
    return "LKJ" in type(rv.owner.op).__name__


def _lkj_shortfall(rv: Any) -> float:
    """Return what PyMC's log density of an LKJ variable lacks. PyMC 5 has a wrong constant.

    The right one is Lewandowski, Kurowicka and Joe's (2009), and PyMC's shows at the identity.
    """
    n, eta = rv.owner.op.dist_params(rv.owner)[:2]
    if any(is_random(x) for x in nodes_behind([eta], set())):
        return 0.0  # only a version with the right constant lets eta be estimated
    with no_compiler():
        size, shape = (x.item() for x in Batch(1).evaluate([n, eta], {}))
        sd = pm.Exponential.dist(1.0)
        law = pm.LKJCholeskyCov.dist(n=size, eta=shape, sd_dist=sd, compute_corr=False)
        (theirs,) = interpret([], [pm.logp(law, np.eye(size)[np.tril_indices(size)]) + size])()
    k = np.arange(1, size)
    return float(-(k * special.betaln(0.5, shape + (k - 1) / 2)).sum() - theirs)


def _free_values(groups: Any, model: pm.Model) -> dict[str, Array]:
    """Return the draws of each free variable, (chain, draw, ...)."""
    posterior, values = groups.get("posterior", {}), {}
    constants = groups.get("constant_data", {})
    for x in (x for x in model.data_vars if x.name in ("data", "X") and x.name in constants):
        if not np.array_equal(x.get_value(), constants[x.name].values):
            raise ValueError(
                "model was built on other data or lags than these draws were fitted to. Pass the "
                "model that was sampled."
            )
    if absent := [x.name for x in model.free_RVs if x.name not in posterior]:
        raise ValueError(
            f"The draws lack {checks.listing(absent)}, which the model has. Pass the result of "
            f"sample(model)."
        )
    for rv in model.free_RVs:
        x, dims = posterior[rv.name], model.named_vars_to_dims.get(rv.name) or ()
        x = x.expand_dims("chain") if "chain" not in x.dims else x
        if x.sizes.get("draw", 0) < _FEWEST_DRAWS:
            raise ValueError(f"Bridge sampling needs at least {_FEWEST_DRAWS} draws in each chain.")
        values[rv.name] = x.transpose(
            "chain", "draw", *(dims if set(dims) <= set(x.dims) else ()), ...
        ).values
    return values


def _positions(model: pm.Model, values: dict[str, Array]) -> Array:
    """Return the draws on the scale on which NUTS moves, (chain, draw, size)."""
    shape = next(iter(values.values())).shape[:2]
    known = {x: values[x.name].reshape(-1, *values[x.name].shape[2:]) for x in model.free_RVs}
    with no_compiler():
        transforms = [(x, model.rvs_to_transforms[x]) for x in model.free_RVs]
        graphs = [x if to is None else to.forward(x, *x.owner.inputs) for x, to in transforms]
        try:
            parts = Batch(shape[0] * shape[1]).evaluate(graphs, known)
        except ValueError:
            raise ValueError(
                "The draws do not have the model's shapes. Pass its own draws."
            ) from None
    return np.concatenate([x.reshape(*shape, -1) for x in parts], axis=-1)


def _normal_fit(z: Array) -> tuple[Array, Array]:
    """Return the mean and a factor of the covariance, with correlations shrunk as far as helps.

    How far is judged by fitting one half of each chain, and scoring the other.
    """
    first, second = (x.reshape(-1, z.shape[-1]) for x in np.array_split(z, 2, axis=1))

    def factor(x: Array, weight: float) -> Array:
        covariance = np.atleast_2d(np.cov(x.T))
        return np.linalg.cholesky(
            weight * covariance + (1 - weight) * np.diag(covariance.diagonal())
        )

    def score(weight: float) -> float:
        root = factor(first, weight)
        squares = np.square(np.linalg.solve(root, (second - first.mean(axis=0)).T)).sum(axis=0)
        return float(-log_det(root) - squares.mean() / 2)

    whole = np.vstack([first, second])
    if not (first.std(axis=0) > 0).all():
        raise ValueError("Some variable never moves in these draws. Check them with diagnose.")
    best = max((0, 0.25, 0.5, 0.75, 0.9, 0.99, 0.9999), key=score)
    return whole.mean(axis=0), factor(whole, best)


def _warn_unless_stationary(gradients: Array, positions: Array) -> None:
    """Under its own posterior a density's gradient g has E g = 0, and E (x - E x)'g = -size."""
    spread = ((positions - positions.mean(axis=(0, 1))) * gradients).sum(axis=-1, keepdims=True)
    terms = np.concatenate([gradients, spread + positions.shape[-1]], axis=-1)
    with np.errstate(all="ignore"):
        plain = np.abs(terms.mean(axis=(0, 1)) / terms.std(axis=(0, 1)))
    terms = terms[..., np.argsort(np.nan_to_num(plain))[-10:]]  # ArviZ is slow, so only the worst
    ess = np.minimum(compat.diagnostic_of("ess", terms, method="mean"), terms[..., 0].size)
    if (np.abs(terms.mean(axis=(0, 1))) * np.sqrt(ess) > 6 * terms.std(axis=(0, 1))).any():
        notices.warn(
            "These draws do not look like those of this model's posterior, so the marginal "
            "likelihood cannot be trusted. They may be of another prior or other data, or cut down "
            "by stable_only or by sign restrictions. Pass the whole result of sample(model)."
        )


def _bridged(ours: Array, theirs: Array) -> MarginalLikelihood:
    """Solve Meng and Wong's equation, given log ratios at the draws (chain, draw) and proposals."""

    def effective(x: Array) -> float:
        return float(
            np.nan_to_num(compat.diagnostic_of("ess", x[..., None], method="mean")[0], nan=x.size)
        )

    odds = np.log(min(effective(ours), ours.size) / len(theirs))
    value = float(np.median(ours))
    for _ in range(1000):
        above = special.expit(theirs - value + odds)
        below = special.expit(value - ours - odds)
        change = float(np.log(above.mean() / below.mean()) - odds) if above.any() else 0.0
        value += change
        if abs(change) < 1e-9:
            break
    if not above.any():
        raise ValueError(
            "No proposal came near the posterior, so there is no estimate. Check that the draws "
            "are this model's, and take many more."
        )
    variance = above.var() / above.mean() ** 2 / len(theirs)
    variance += below.var() / below.mean() ** 2 / min(effective(below), below.size)
    return MarginalLikelihood(value, np.sqrt(variance))
