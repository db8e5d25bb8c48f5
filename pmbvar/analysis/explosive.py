"""Noticing when explosive draws distort a result.

Data in levels put many draws just outside the unit circle, and over a few years those do no
harm. So the warning needs both a cause and a symptom.
"""

import numpy as np

from pmbvar.analysis.reporting.summaries import mean_and_quantiles
from pmbvar.core.checks import Array
from pmbvar.core.numerics.difference_equation import is_stable, is_within, largest_root
from pmbvar.core.runtime import blas, notices

# A root matters once it has doubled a deviation within the forecast.
_GROWTH = 2.0
# The standard deviation of a normal is its interquartile range over 1.349.
_HEAVY_TAILS = 1.5 / 1.349
# Eigenvalues cost (n p)^3 a draw, so the share is estimated within this budget.
_BUDGET = 2e9


class ExplosiveWarning(UserWarning):
    r"""Draws with a root outside the unit circle dominate a result, or make it meaningless.

    A draw is explosive if its companion matrix :math:`A` has an eigenvalue with :math:`\lvert
    \lambda \rvert > 1`. Drawing with ``stable=True`` leaves such draws out.

    Examples
    --------
    >>> import warnings
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> with warnings.catch_warnings(action="error", category=bv.ExplosiveWarning):
    ...     draws = bv.Minnesota().posterior(var).sample(50, stable=True, random_seed=1)
    ...     bv.irf(draws, 200).sizes["horizon"]
    201
    """


@blas.single_thread()
def warn_if_distorted(lags: Array, paths: Array) -> None:
    """Warn if explosive draws of `lags` show in `paths` (draws, steps, n)."""
    steps, last = paths.shape[1], np.asfortranarray(paths[:, -1])
    if not np.isfinite(last).all():
        share = 1 - np.isfinite(last).all(axis=1).mean()
        raise ValueError(
            f"{share:.1%} of the draws are so explosive that they overflow within {steps} steps. "
            f"Forecast fewer steps, or draw with stable=True."
        )
    limit = _GROWTH ** (1 / steps)
    lower, upper = mean_and_quantiles(last, np.array([0.25, 0.75]))[1]
    with np.errstate(over="ignore"):
        heavy = (last.std(axis=0) > _HEAVY_TAILS * (upper - lower) + 1e-12 * np.abs(upper)).any()
    if not heavy and is_within(_typical(lags), limit):
        return
    _warn_of_roots(lags, steps, "the forecast's mean and outer bands", "forecast fewer steps")


@blas.single_thread()
def warn_if_responses_distorted(lags: Array, responses: Array) -> None:
    """Warn if explosive draws of `lags` show in `responses` (draws, periods, series, shocks)."""
    steps = responses.shape[1] - 1
    if steps < 2:
        return
    some = np.abs(responses[:: -(-len(responses) // 64), [0, steps // 8, steps // 3, steps]])
    usual = np.sort(some, axis=0)[3 * len(some) // 4]
    last = responses[:, -1]
    with np.errstate(over="ignore"):
        heavy = np.einsum("dij,dij->ij", last, last) / len(last) > (3 * usual.max(axis=0)) ** 2
    # Either a few draws dwarf the usual response at any horizon, or that itself is running away.
    growing = (usual[-1].max(axis=-1) > _GROWTH * usual[:-1].max(axis=(0, -1))).any()
    limit = _GROWTH ** (1 / steps)
    if heavy.any() or (growing and not is_within(_typical(lags), limit)):
        what = "the responses and variance shares at long horizons"
        _warn_of_roots(lags, steps, what, "use a shorter horizon")


def _typical(lags: Array) -> Array:
    """Return the mean of a few hundred of the draws."""
    return lags[:: -(-len(lags) // 300)].mean(axis=0)


def _warn_of_roots(lags: Array, steps: int, what: str, shorten: str) -> None:
    affordable = max(20, int(_BUDGET / lags.shape[-1] ** 3))
    stride = -(-len(lags) // affordable)
    roots = largest_root(lags[::stride])
    if roots.max() > _GROWTH ** (1 / steps):
        notices.warn(
            f"{'About ' * (stride > 1)}{(roots > 1).mean():.1%} of the draws are explosive (roots "
            f"up to {roots.max():.3f}), and over {steps} steps they distort {what}. Report "
            f"medians, {shorten}, tighten the prior, or draw with stable=True.",
            ExplosiveWarning,
        )


def warn_if_means_distorted(lags: Array, last: Array) -> None:
    """Warn if explosive draws carry off the means of a decomposition's `last` date (draws, ...)."""
    flat = last.reshape(len(last), -1)
    lower, upper = mean_and_quantiles(flat, np.array([0.05, 0.95]))[1]
    # The standard deviation of a normal is 0.3 times the width of its 90% band.
    heavy = (flat.std(axis=0) > upper - lower + 1e-9 * np.abs(upper)).any()
    if heavy and (share := 1 - is_stable(lags[:1000]).mean()):
        notices.warn(
            f"About {share:.0%} of the draws are explosive, and they distort the mean "
            f"contributions. Report medians, use a later start, or draw with stable=True.",
            ExplosiveWarning,
        )
