"""The PyMC model in which each equation of the recursive form has its own stochastic volatility.

The coefficients and the log variances are written as functions of flat variables, and Potentials
give them their densities and Jacobians. A short `pilot` run sets those functions and nothing else.
"""

import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.tensor import TensorVariable

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import invert_upper, triangular_root
from pmbvar.data import container
from pmbvar.data.container import B_DIMS, SIGMA_DIMS, Y_DIMS, Source
from pmbvar.data.dates import calendar
from pmbvar.data.missing.gaps import Gaps
from pmbvar.data.missing.smoother import Smoother
from pmbvar.data.models.var import Autoregression
from pmbvar.laws import series_volatility as laws
from pmbvar.laws.series_volatility import SeriesVolatilityPrior
from pmbvar.mcmc.building import kernels, parts
from pmbvar.mcmc.graphs.interpreter import no_compiler
from pmbvar.mcmc.hierarchical import add_hyperparameters
from pmbvar.mcmc.whitening.transforms import cosine_waves

# About what one observation says of its log variance.
_INFORMATION = 0.4


def series_volatility_model(
    prior: SeriesVolatilityPrior,
    var: Autoregression,
    student: bool,
    source: Source,
    pilot: xr.Dataset,
) -> pm.Model:
    """Return the model. `pilot` is a posterior group of the Gibbs sampler's."""
    used, n = np.isfinite(var.error_scales), len(var.series)
    usual = {str(name): x.mean(["chain", "draw"]).values for name, x in pilot.items()}
    sds = np.exp(usual["log_variance"][used] / 2) / prior.sd
    with no_compiler(), parts.base_model(var) as model:
        model.add_coords(
            {"period": calendar.labels(var.index[var.lags :]), container.PRIOR: [source.settings]}
        )
        parts.add_data(container.PRIOR_VARIABLE)
        settings: dict[str, Any] = dict(prior.fixed)
        if names := list(prior.hyperparameters.named):
            theta = add_hyperparameters(prior.hyperparameters, np.array([usual[x] for x in names]))
            settings |= {name: theta[j] for j, name in enumerate(names)}
        X, Y = var.weighted()
        if not var.complete:
            smoother, (X, Y) = Smoother(var, Gaps.of(var)), (X.copy(), Y.copy())
            X[smoother.touched], Y[smoother.touched] = smoother.rows(usual["missing"])
            scales = sds * prior.sd / np.linalg.cholesky(usual["Sigma"]).diagonal()
            law = smoother.conditional(usual["B"], usual["Sigma"], scales)
            model.missing_guess = law.mean, law.root()
        table = np.hstack([X, Y - X @ prior.mean])
        betas = [_equation(prior, i, settings, table / sds[:, [i]]) for i in range(n)]
        stacked = pt.stack([pt.concatenate([x, pt.zeros(n - i)]) for i, x in enumerate(betas)])
        G, inverse = stacked[:, : X.shape[1]], np.eye(n) - stacked[:, X.shape[1] :]
        J = pt.linalg.solve_triangular(inverse, np.eye(n), lower=True, b_ndim=2)
        B = pm.Deterministic("B", prior.mean + (J @ G).T, dims=B_DIMS)

        level, h = _log_scales(len(used), used.mean())
        errors = parts.residuals(B, container.SERIES_VOLATILITY) @ inverse.T
        unit = prior.sd * var.volatility[:, None]
        errors = pt.sqrt(errors**2 + prior.floor * unit**2)
        scale = pt.exp(h[np.flatnonzero(used)] / 2) * unit
        shift: Any = 2 * np.log(prior.sd)
        if student:
            excess = pm.Gamma("excess", laws.EXCESS_SHAPE, laws.EXCESS_RATE, dims="equation")
            nu = pm.Deterministic("nu", laws.LOWEST_NU + excess, dims="equation")
            pm.Potential("likelihood", pm.logp(pm.StudentT.dist(nu, sigma=scale), errors).sum())
            shift += pt.log(nu / (nu - 2))
        else:
            pm.Potential("likelihood", pm.logp(pm.Normal.dist(0, scale), errors).sum())

        h = pm.Deterministic("log_variance", h + shift, dims=("period", "equation"))
        pm.Deterministic("volatility_mean", level + shift, dims="equation")
        pm.Deterministic("Sigma", (J * pt.exp(h.mean(axis=0))) @ J.T, dims=SIGMA_DIMS)
        variance = pt.exp(h[np.flatnonzero(used)]) @ (J**2).T
        pm.Deterministic("error_sd", pt.sqrt(variance) * var.volatility[:, None], dims=Y_DIMS)
    return model


def _equation(
    prior: SeriesVolatilityPrior, i: int, settings: dict[str, Any], table: Array
) -> TensorVariable:
    """Add equation i's coefficients. `table` is [X Z] with its rows' usual weights."""
    size = len(prior.mean) + i
    own, cross, rest = (kind[i, :size] for kind in prior.kinds())
    shrink = own * settings["tightness"] + cross * settings["cross_tightness"] + rest
    sd = pt.as_tensor(prior.sd[i] * prior.units[:size] * shrink)
    rows = np.vstack([np.empty((0, len(prior.units))), *prior.rows.values()])
    noise = [pt.ones(len(x)) * settings[name] * prior.sd[i] for name, x in prior.rows.items()]
    row_sd = pt.concatenate(noise) if noise else pt.ones(0)

    # NUTS moves in the coefficients as whitened by their posterior at the current settings.
    table = table / prior.sd[i]
    loose = np.diag(1 / (prior.sd[i] * prior.units[:size]))
    frame = invert_upper(triangular_root(np.vstack([table[:, :size], loose, rows[:, :size]])))
    data, beliefs = table[:, :size] @ frame, frame / sd[:, None]
    precision, score = data.T @ data + beliefs.T @ beliefs, data.T @ table[:, size]
    if noise:
        dummies = rows[:, :size] @ frame / row_sd[:, None]
        precision, score = (
            precision + dummies.T @ dummies,
            score + dummies.T @ (rows[:, size] / row_sd),
        )
    inverse = kernels.inverse_factor(precision)
    beta = frame @ (inverse.T @ (inverse @ score + pm.Flat(f"z_{i + 1}", shape=size)))

    density = pm.logp(pm.Normal.dist(0, sd), beta).sum() + kernels.log_diagonal(inverse)
    if noise:  # conditioning on the dummy rows: their likelihood, over their marginal density
        density += pm.logp(pm.Normal.dist(rows[:, :size] @ beta, row_sd), rows[:, size]).sum()
        spread = rows[:, :size] * sd
        marginal = spread @ spread.T + row_sd**2 * np.eye(len(rows))
        density -= kernels.normal_rows(pt.as_tensor(rows[None, :, size]), marginal, 1.0).sum()
    pm.Potential(f"prior_{i + 1}", density)
    return beta


def _log_scales(dates: int, share_seen: float) -> tuple[TensorVariable, TensorVariable]:
    """Add each equation's autoregression, and return its mean (n,) and its path (dates, n)."""
    level = pm.Normal("level", 0, laws.LEVEL_SD, dims="equation")
    half = pm.Beta("half", *laws.PERSISTENCE_SHAPES, dims="equation")
    phi = pm.Deterministic("volatility_persistence", 2 * half - 1, dims="equation")
    step = pm.HalfNormal("volatility_step", laws.STEP_SD, dims="equation")

    # Cosines all but diagonalise an autoregression, so each gets about its posterior sd.
    frequency, waves = cosine_waves(dates)
    believed = (1 + phi**2 - 2 * phi * np.cos(frequency)[:, None]) / step**2
    believed += (frequency == 0)[:, None] * 2 * phi * (1 - phi) / dates / step**2
    total = believed + _INFORMATION * share_seen
    centre = believed / total * (frequency == 0)[:, None] * math.sqrt(dates) * level
    h = waves @ (centre + pm.Flat("z", dims=("period", "equation")) / pt.sqrt(total))

    first = pm.logp(pm.Normal.dist(level, step / pt.sqrt(1 - phi**2)), h[0]).sum()
    later = pm.logp(pm.Normal.dist(level + phi * (h[:-1] - level), step), h[1:]).sum()
    pm.Potential("autoregressions", first + later - pt.log(total).sum() / 2)
    return level, h
