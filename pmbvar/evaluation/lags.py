"""Choosing the number of lags by the marginal likelihood."""

from typing import Any, TypedDict, Unpack

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from pmbvar.analysis.nowcasting.unobserved import Given, Normal, Unobserved
from pmbvar.core import checks
from pmbvar.core.runtime import notices, progress
from pmbvar.data.fitted import Fitted
from pmbvar.data.models.var import VAR, Autoregression
from pmbvar.data.tables import frames
from pmbvar.dynamics.recorded import dynamics_of
from pmbvar.posterior import Posterior
from pmbvar.priors.base import Prior, require_prior

_DRAWS = 4000


class _Options(TypedDict, total=False):
    constant: bool
    trend: bool
    exog: Any
    volatility: Any
    exclude: Any


def compare_lags(
    data: Any, prior: Prior, max_lags: int, **options: Unpack[_Options]
) -> pd.DataFrame:
    r"""Compare VARs with 1 to `max_lags` lags, all explaining the same observations.

    Under equal prior odds, the probability of :math:`p` lags is

    .. math:: P(p \mid Y) = \frac{p(Y \mid p)}{\sum_q p(Y \mid q)}.

    Marginal likelihoods of different samples cannot be compared, so every model's sample starts
    after the first `max_lags` rows. The data may have a ragged end. The prior's settings then come
    from the complete rows, and the values after those add their predictive density, which is an
    average over draws from a fixed seed.

    Parameters
    ----------
    data : as for `VAR`
    prior : a proper prior
    max_lags : int
    **options : further arguments of `VAR`, such as `trend`

    Returns
    -------
    DataFrame by lags of `log_marginal_likelihood`, and `probability` under equal prior odds

    Examples
    --------
    >>> data = bv.datasets.us_macro()[["gdp", "prices", "rate"]]
    >>> bv.compare_lags(data, bv.Minnesota(), 4)["probability"].round(2).tolist()
    [0.0, 0.0, 0.0, 1.0]
    """
    max_lags = checks.integer("max_lags", max_lags, 1)
    require_prior(prior)
    if "aggregated" in options:
        raise ValueError(
            "With aggregated series there is no closed-form marginal likelihood for compare_lags. "
            "Compare the lags by the scores of backtest."
        )
    if options:
        checks.positions("The list of options", list(options), list(_Options.__annotations__))
    longest = VAR(data, max_lags, **options)
    whole = np.flatnonzero(~np.isnan(longest.values).any(axis=1))
    end = int(whole[-1]) + 1 if len(whole) and whole[-1] >= max_lags else len(longest.index)
    remedy = "compare_lags takes missing values only at the end. Start the sample after this one."
    frames.require_complete(longest.data.iloc[:end], "data", remedy)
    evidence, said = [], dict[str, str]()
    with progress.each("Comparing lags", range(1, max_lags + 1)) as lengths:
        for lags in lengths:
            var = longest.with_fewer_lags(lags)
            complete = var.window(0, end - (max_lags - lags))
            with notices.collected() as messages:
                posterior = prior.posterior(complete)
                evidence.append(posterior.log_marginal_likelihood())
                if not var.complete:
                    evidence[-1] += _log_predictive(posterior, var, len(complete.index))
            said |= {message[:30]: message for message in messages}
    for message in said.values():
        notices.warn(message)
    return pd.DataFrame(
        {"log_marginal_likelihood": evidence, "probability": softmax(evidence)},
        pd.Index(np.arange(1, max_lags + 1), name="lags"),
    )


def _log_predictive(posterior: Posterior, var: Autoregression, first: int) -> float:
    """Return the log density of what is observed from row `first` on, given the rows before."""
    later, scales = var.values[first:], var.error_scales[first - var.lags :]
    if np.isinf(scales).any():
        raise ValueError("exclude names a date in the ragged end. End the data before it instead.")
    if not (seen := ~np.isnan(later)).any():
        return 0.0
    fitted = Fitted.read(posterior.sample(_DRAWS, chains=1, random_seed=0), None, "compare_lags")
    dynamics, rng, steps = dynamics_of(fitted), np.random.default_rng(0), len(later)
    inputs = var.terms(first, len(var.index)) @ fitted.B[:, len(var.series) * var.lags :]
    estimated = dynamics.future(steps, rng)
    scales = scales[None, :, None] * (1 if estimated is None else estimated)
    weights = np.eye(seen.size)[seen.ravel()].reshape(-1, *seen.shape)
    unobserved = Unobserved(Given(dynamics, rng), fitted.var, weights, steps)
    densities = Normal(unobserved, slice(None), scales).log_density(later[seen], inputs)
    return float(logsumexp(densities) - np.log(len(densities)))
