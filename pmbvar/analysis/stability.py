"""Keeping the stable draws of any sampler."""

import numpy as np

from pmbvar.core.numerics.difference_equation import is_stable
from pmbvar.core.runtime import compat
from pmbvar.data.fitted import Fitted


def stable_only(draws: compat.Draws, *, group: str | None = None) -> compat.Draws:
    r"""Return the draws whose roots all lie inside the unit circle.

    With :math:`\rho(B)` the largest modulus of the companion matrix's eigenvalues, their density is

    .. math:: p(B, \Sigma \mid Y, \text{stable}) \propto p(B, \Sigma \mid Y) \, 1\{\rho(B) < 1\}.

    That is the posterior under the same prior cut off at stability. This does for NUTS what
    ``stable=True`` does for the other samplers. Every chain is cut to the length of the shortest,
    and the share of stable draws is ``result.posterior.attrs["acceptance_rate"]``.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> draws = bv.Minnesota().posterior(var).sample(50, chains=2, random_seed=1)
    >>> bool((bv.companion_form(bv.stable_only(draws))["largest_root"] < 1).all())
    True
    """
    fitted = Fitted.read(draws, group, "stable_only")
    stable = is_stable(fitted.var.lag_matrices(fitted.B)).reshape(fitted.shape)
    if not (length := int(stable.sum(axis=1).min())):
        raise ValueError(
            f"Only {stable.sum()} of {stable.size:,} draws are stable, and some chain has none. "
            f"Take more draws, or difference the trending series."
        )
    numbers = np.arange(stable.size).reshape(stable.shape)
    kept = fitted.resampled(
        np.array([x[ok][:length] for x, ok in zip(numbers, stable, strict=True)])
    )
    kept.parameters.attrs["acceptance_rate"] = float(stable.mean())
    return compat.container(kept.groups)
