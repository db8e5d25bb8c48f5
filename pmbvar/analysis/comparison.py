"""Comparing models by their marginal likelihoods."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from pmbvar.core import checks
from pmbvar.data.var import VAR


def compare_lags(data: Any, prior: Any, max_lags: int, **options: Any) -> pd.DataFrame:
    """Compare VARs with 1 to `max_lags` lags, all explaining the same observations.

    Marginal likelihoods of different samples cannot be compared, so every model's sample starts
    after the first `max_lags` rows.

    Parameters
    ----------
    data : as for `VAR`
    prior : a proper prior
    max_lags : int
    **options : further arguments of `VAR`, such as `trend`

    Returns
    -------
    DataFrame by lags of `log_marginal_likelihood`, and `probability` under equal prior odds
    """
    max_lags = checks.integer("max_lags", max_lags, 1)
    require_prior(prior)
    longest = VAR(data, max_lags, **options)
    evidence = []
    for lags in range(1, max_lags + 1):
        start = max_lags - lags
        exog = None if longest._exog is None else longest._exog.iloc[start:]
        var = longest._with(longest._data.iloc[start:], exog, lags=lags, offset=start)
        evidence.append(prior.posterior(var).log_marginal_likelihood())
    return pd.DataFrame(
        {"log_marginal_likelihood": evidence, "probability": softmax(evidence)},
        pd.Index(np.arange(1, max_lags + 1), name="lags"),
    )


def require_prior(prior: object) -> None:
    """Refuse anything that cannot be fitted."""
    if isinstance(prior, type) or not callable(getattr(prior, "posterior", None)):
        raise TypeError(f"prior must be a prior, such as Minnesota(), not {prior!r}.")
