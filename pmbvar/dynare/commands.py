"""bvar_density, bvar_forecast and bvar_irf."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.analysis.forecasting.forecasts import forecast
from pmbvar.analysis.reporting.summaries import summarize
from pmbvar.analysis.responses.impulses import irf
from pmbvar.core import checks
from pmbvar.core.checks import Array, Seed
from pmbvar.core.numerics.difference_equation import largest_root, run_forward
from pmbvar.core.numerics.linalg import invert_upper
from pmbvar.core.runtime import compat
from pmbvar.data import container
from pmbvar.dynare.options import Fit, Options
from pmbvar.dynare.results import Densities, Forecasts, Responses
from pmbvar.identification.apply import identify
from pmbvar.identification.cholesky import Cholesky
from pmbvar.identification.square_root import SquareRoot

SCHEMES = {"Cholesky": Cholesky(), "SquareRoot": SquareRoot()}


def bvar_density(data: Any, max_lags: int, **options: Any) -> Densities:
    r"""Return the log marginal data density for 1 to `max_lags` lags, on one sample.

    Under the `Sims` prior, the density is

    .. math:: p(Y) = \int p(Y \mid B, \Sigma) \, p(B, \Sigma) \, dB \, d\Sigma.

    Parameters
    ----------
    data : DataFrame, array, or the path of a datafile
    max_lags : int
    **options
        Dynare's: varobs, xls_sheet, xls_range, first_obs, presample, nobs, prefilter, constant,
        noconstant, loglinear, logdata, and bvar_prior_tau, _decay, _lambda, _mu, _omega, _flat
        and _train.

    Returns
    -------
    A Series by lags. Its `prior[lags]` and `posterior[lags]` hold df, S, PhiHat and XXi.

    Examples
    --------
    >>> data = bv.datasets.us_macro()[["unemp", "rate"]]
    >>> bv.dynare.bvar_density(data, 2, first_obs=3).round(1).tolist()
    [-328.5, -273.9]
    """
    max_lags, settings = checks.integer("max_lags", max_lags, 1), Options.of(options)
    frame = settings.load(data)
    densities, priors, posteriors = {}, {}, {}
    for lags in range(1, max_lags + 1):
        fit = Fit.of(frame, lags, settings, max_lags)
        prior, posterior = settings.prior().moments(fit.var), fit.posterior
        if not prior.proper:
            raise ValueError(
                f"The prior has {prior.df:g} degrees of freedom, and needs {frame.shape[1]} to "
                f"have a density. Raise bvar_prior_omega or bvar_prior_train."
            )
        densities[lags] = posterior.log_marginal_likelihood()
        priors[lags] = _stored(fit, prior.df, prior.scale, prior.location, prior.root)
        root = posterior.precision_root
        posteriors[lags] = _stored(fit, posterior.df, posterior.scale, posterior.location, root)
    result = Densities(densities, name="log_marginal_data_density")
    result.index.name, result.prior, result.posterior = "lags", priors, posteriors
    return result


def bvar_forecast(data: Any, lags: int, *, random_seed: Seed = None, **options: Any) -> Forecasts:
    """Forecast `forecast` periods from the end of the sample, with and without shocks.

    It takes the options of `bvar_density`, and `forecast`, `bvar_replic` and `conf_sig`.

    Returns
    -------
    `no_shock`, `with_shocks`, their simulations, `rmse` and `explosive_draws`, with a `plot()`

    Examples
    --------
    >>> data = bv.datasets.us_macro()[["unemp", "rate"]]
    >>> result = bv.dynare.bvar_forecast(data, 2, first_obs=3, forecast=4, bvar_replic=100)
    >>> len(result.plot().axes)
    2
    """
    settings, rng = Options.of(options), checks.generator(random_seed)
    if settings.forecast is None:
        raise ValueError("bvar_forecast needs the option forecast, the number of periods.")
    fit, draws, explosive = _draw(data, lags, settings, rng)
    calm, shocked = (
        forecast(draws, settings.forecast, shocks=shocks, random_seed=rng) + fit.mean.to_numpy()
        for shocks in (False, True)
    )
    no_shock, with_shocks = (
        _summary(paths, settings.conf_sig, "HPDinf", "HPDsup") for paths in (calm, shocked)
    )
    history = pd.concat([fit.var.data + fit.mean, fit.later])
    return Forecasts(
        no_shock, with_shocks, calm, shocked, _rmse(fit), explosive, settings.conf_sig, history
    )


def bvar_irf(
    data: Any,
    lags: int,
    identification: str = "Cholesky",
    *,
    random_seed: Seed = None,
    **options: Any,
) -> Responses:
    """Return `irf` periods of responses, under "Cholesky" or "SquareRoot" (in any case).

    It takes the options of `bvar_density`, and `irf`, `bvar_replic` and `conf_sig`.

    Returns
    -------
    `irf`, its simulations `sims` and `explosive_draws`, with a `plot()`

    Examples
    --------
    >>> data = bv.datasets.us_macro()[["unemp", "rate"]]
    >>> bv.dynare.bvar_irf(data, 2, first_obs=3, irf=8, bvar_replic=100).sims.shape
    (1, 100, 8, 2, 2)
    """
    spellings = {name.lower(): name for name in SCHEMES}
    identification = spellings.get(str(identification).lower(), identification)
    scheme = SCHEMES[checks.choice("identification", identification, list(SCHEMES))]
    settings = Options.of(options)
    _, draws, explosive = _draw(data, lags, settings, checks.generator(random_seed))
    sims = irf(identify(draws, scheme), settings.irf - 1)
    summary = _summary(sims, settings.conf_sig, "Lower_bound", "Upper_bound")
    return Responses(summary, sims, explosive, settings.conf_sig)


def _draw(
    data: Any, lags: int, settings: Options, rng: np.random.Generator
) -> tuple[Fit, compat.Draws, int]:
    lags = checks.integer("lags", lags, 1)
    fit = Fit.of(settings.load(data), lags, settings, lags)
    draws = fit.posterior.sample(settings.bvar_replic, chains=1, random_seed=rng)
    roots = largest_root(fit.var.lag_matrices(draws.posterior["B"].values[0]))
    return fit, draws, int((roots > 1).sum())


def _stored(fit: Fit, df: float, S: Array, PhiHat: Array, root: Array) -> xr.Dataset:
    inverse = invert_upper(root)
    variables: container.Variables = {
        "df": ((), np.array(int(df))),
        "S": (container.SIGMA_DIMS, S),
        "PhiHat": (container.B_DIMS, PhiHat),
        "XXi": (("regressor", "regressor_bis"), inverse @ inverse.T),
    }
    return container.dataset(
        variables, container.parameter_coords(fit.var.regressors, fit.var.series)
    )


def _summary(sims: xr.DataArray, conf_sig: float, lower: str, upper: str) -> xr.Dataset:
    summary = summarize(sims, conf_sig).isel(prob=0, drop=True)
    summary = summary.rename(mean="Mean", median="Median", lower=lower, upper=upper)
    return summary.assign(Var=sims.var(("chain", "draw"), ddof=1))[
        ["Mean", "Median", "Var", lower, upper]
    ]


def _rmse(fit: Fit) -> pd.Series | None:
    """Return the error of one path at the posterior mean, over all the rows after the sample."""
    if not fit.later.count().all():
        return None
    var, B = fit.var, fit.posterior.location
    inputs = np.tile(B[-1] * var.constant, (len(fit.later), 1))
    start = var.values[-var.lags :]
    path = run_forward(var.lag_matrices(B[None]), start, inputs[None])[0]
    return ((fit.later - fit.mean - path) ** 2).mean().pow(0.5).rename("rmse")
