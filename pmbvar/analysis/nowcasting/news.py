"""News: how much each release of data moved a nowcast (Banbura and Modugno 2014)."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.analysis.nowcasting import own_periods
from pmbvar.analysis.nowcasting.unobserved import (
    Given,
    Normal,
    Unobserved,
    published,
    warn_if_unanchored,
)
from pmbvar.analysis.nowcasting.vintages import Vintage, revised_in_turn
from pmbvar.core import checks
from pmbvar.core.checks import Array, Seed
from pmbvar.core.runtime import blas, compat
from pmbvar.core.runtime.chunks import for_chunks
from pmbvar.data.dates import calendar
from pmbvar.data.fitted import Fitted
from pmbvar.data.models.var import Autoregression
from pmbvar.dynamics.recorded import dynamics_of

# How many rows the vintages and the target may lie beyond the data of the draws.
_FURTHEST = 120


@blas.single_thread()
def news(
    draws: compat.Draws,
    old: Any,
    new: Any,
    series: str,
    date: Any = None,
    *,
    change: bool = False,
    exog: Any = None,
    random_seed: Seed = None,
) -> xr.Dataset:
    r"""Split the move of a nowcast between two vintages into the effect of each release.

    For each draw of the parameters, which stay as they are,

    .. math::

        \text{new} - \text{old} = \sum \text{revisions}
        + \sum_j \text{weight}_j \, (\text{actual}_j - \text{expected}_j),

    where `old` and `new` are the target's expected values. Revised values are taken in first, and
    the releases are then expected from the revised data (Banbura and Modugno 2014).

    Parameters
    ----------
    draws : draws, or a mode, fitted to either vintage or to another with the same first date
        Any volatilities and tail weights count among the parameters, and are simulated after the
        data of the draws. The instrument of a `Proxy` is known in both vintages.
    old, new : table or VAR
        The whole data at the two times, laid out as for `VAR`. Exogenous regressors are a VAR's
        own, or a table's columns of their names, or else those of the draws.
    series : str
        The target. If it is aggregated, that is its published value for a whole period.
    date : date, optional
        Of the target, such as "2019Q4". By default the first after the last value in `old`.
    change : bool
        Make the target the change on the period before, which for 100 x log is growth in percent.
    exog : DataFrame or array, optional
        The exogenous regressors after the data of the draws, up to the last date that is needed.
    random_seed : int or Generator, optional
        For the volatility models; nothing else is random.

    Returns
    -------
    Dataset by chain and draw
        `old` and `new`; `revisions` by series, with any exogenous regressor that was revised; and
        `actual`, `expected`, `weight` and `impact` by `release`, which is labelled like
        "2019-11 ip" and can be grouped by `release_series`.

    References
    ----------
    - Bańbura and Modugno (2014), Journal of Applied Econometrics.

    Examples
    --------
    >>> data = bv.datasets.us_monthly().loc["2000":"2019-11", ["ip", "emp"]]
    >>> old, new = data.iloc[:-1], data
    >>> estimate = bv.Minnesota().posterior(bv.VAR(old, lags=2)).mode()
    >>> bv.news(estimate, old, new, "ip", "2019-12")["release"].values.tolist()
    ['2019-11 ip', '2019-11 emp']
    """
    fitted, rng = Fitted.read(draws, None, "news"), checks.generator(random_seed)
    fitted.require("mean")
    var, dynamics, change = fitted.var, dynamics_of(fitted), checks.flag("change", change)
    if not dynamics.known:
        raise ValueError(
            "news needs errors that are normal given their scales, and this model has a likelihood "
            "of its own. Fit one of the library's priors, or use add_likelihood."
        )
    if not isinstance(series, str):
        raise TypeError(f"series must name one series, such as {var.series[0]!r}, not {series!r}.")
    (column,) = checks.positions("series", series, list(var.series))
    dates = calendar.shifted(var.index, 0, len(var.index) + _FURTHEST)
    before, after = Vintage.read(old, "old", var, dates), Vintage.read(new, "new", var, dates)
    known, now = ~np.isnan(before.values), ~np.isnan(after.values)
    if not len(released := np.argwhere(now & ~known)) and (known & ~now).any():
        raise ValueError("new has fewer values than old, and none of its own. Swap the two.")
    row, step = _target(var, series, date, dates, before.values[:, column])
    dates = dates[: max(len(var.index), row + 1, np.flatnonzero((known | now).any(axis=1))[-1] + 1)]
    cells = np.array([*released, (row, column), *[(row - step, column)] * change])
    weights = published(var, cells, len(dates))
    if change:
        weights = np.concatenate([weights[:-2], weights[[-2]] - weights[[-1]]])

    names, models = revised_in_turn(before, after, var, dates, exog)
    warn_if_unanchored(models[-1])
    given = Given(dynamics, rng, len(dates) - len(var.index))
    stages, expected, weight = _expectations(given, models, weights)

    actual, labels = after.values[tuple(released.T)], list(dict.fromkeys([*var.series, *names]))
    impact, revisions = weight * (actual - expected), np.zeros((len(stages), len(labels)))
    revisions[:, [labels.index(name) for name in names]] = np.diff(stages)
    # Each result is stated on its own vintage's base.
    first, last = (x.shifts[column] * (not change) for x in (before, after))
    revisions[:, column] += last - first
    shifts = after.shifts[released[:, 1]]
    when, what = dates[released[:, 0]], np.array(var.series)[released[:, 1]]
    releases = [f"{calendar.label(t)} {name}" for t, name in zip(when, what, strict=True)]
    by_release = {"expected": expected + shifts, "weight": weight, "impact": impact}
    result = xr.Dataset(
        {
            "old": fitted.labelled("old", stages[:, 0] + first, {}),
            "new": fitted.labelled("new", stages[:, -1] + impact.sum(axis=1) + last, {}),
            "revisions": fitted.labelled("revisions", revisions, {"series": labels}),
            "actual": ("release", actual + shifts),
        }
        | {name: fitted.labelled(name, x, {"release": releases}) for name, x in by_release.items()},
        attrs={"target": f"{'change in ' * change}{series} at {calendar.label(dates[row])}"},
    )
    return result.assign_coords(release_series=("release", what))


def _expectations(
    given: Given, models: list[Autoregression], weights: Array
) -> tuple[Array, Array, Array]:
    """Return the target's mean under each model, and under the last the releases' and weights.

    The target is the last of the combinations `weights`, and the releases are the others.
    """
    count, n = len(given.B), weights.shape[-1]
    stages, (expected, weight) = np.empty((count, len(models))), np.empty((2, count, len(weights)))
    parts = [Unobserved(given, x, weights if x is models[-1] else weights[-1:], 0) for x in models]

    def work(chunk: slice) -> None:
        nothing = np.empty((len(stages[chunk]), 0, n))
        for stage, part in enumerate(parts):
            law = Normal(part, chunk)
            stages[chunk, stage] = (mean := law.mean(nothing))[:, -1]
        expected[chunk], root = mean, law.root
        units = np.linalg.norm(root[..., :-1], axis=1, keepdims=True)
        slopes = np.linalg.pinv(root[..., :-1] / units) @ root[..., -1:]
        weight[chunk, :-1] = slopes[..., 0] / units[:, 0]

    for_chunks(work, count, parts[-1].size)
    return stages, expected[:, :-1], weight[:, :-1]


def _target(
    var: Autoregression, series: str, date: Any, dates: pd.Index, known: Array
) -> tuple[int, int]:
    """Return the last row of the target's period, and the rows in a period."""
    own = own_periods.of_model(var).get(series)
    step = own.length if own else 1
    if date is None:
        if np.isnan(known).all():
            raise ValueError(f"old has no values of {series!r}. Pass the whole vintage.")
        return int(np.flatnonzero(~np.isnan(known))[-1]) + step, step
    rows = calendar.rows(dates, date, "date")
    if len(rows) > step or (own and not own_periods.last_rows(var, series, rows[-1:]).all()):
        raise ValueError(
            f"date must be one period of {series!r}{', or its last row' * bool(own)}, and "
            f"{date!r} is not. Leave it out for the first period that old lacks."
        )
    return int(rows[-1]), step
