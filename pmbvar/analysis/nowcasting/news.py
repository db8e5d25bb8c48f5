"""News: how much each release of data moved a nowcast (Banbura and Modugno 2014)."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse
from scipy.linalg.lapack import dtbtrs

from pmbvar.analysis.nowcasting import own_periods, vintages
from pmbvar.core import checks
from pmbvar.core.checks import Array, Seed
from pmbvar.core.runtime import blas, compat
from pmbvar.data.dates import calendar
from pmbvar.data.fitted import Fitted
from pmbvar.data.missing.gaps import Gaps
from pmbvar.data.missing.smoother import Smoother
from pmbvar.data.models.var import Autoregression, future_exog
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
        Any volatilities and tail weights count among the parameters. After the data of the draws
        they are simulated.
    old, new : table or VAR
        The whole data at the two times, laid out as for `VAR`.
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
        `old` and `new`; `revisions` by series; and `actual`, `expected`, `weight` and `impact` by
        `release`, which is labelled like "2019-11 ip" and can be grouped by `release_series`.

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
    var = fitted.var
    if not isinstance(series, str):
        raise TypeError(f"series must name one series, such as {var.series[0]!r}, not {series!r}.")
    (column,) = checks.positions("series", series, list(var.series))
    dates = calendar.shifted(var.index, 0, len(var.index) + _FURTHEST)
    before, after = (
        vintages.on_dates(x, name, var, dates) for name, x in (("old", old), ("new", new))
    )
    released = np.argwhere(np.isnan(before) & ~np.isnan(after))
    if not len(released) and (np.isnan(after) & ~np.isnan(before)).any():
        raise ValueError("new has fewer values than old, and none of its own. Swap the two.")
    row, step = _target(var, series, date, dates, before[:, column])
    cells = [*released, (row, column), *[(row - step, column)] * checks.flag("change", change)]
    last = np.flatnonzero(~np.isnan(np.fmax(before, after)).all(axis=1))[-1]
    dates = dates[: max(len(var.index), row + 1, last + 1)]
    before, after = before[: len(dates)], after[: len(dates)]
    combinations = _published(var, cells, dates)
    if change:
        combinations = sparse.vstack([combinations[:-2], combinations[[-2]] - combinations[[-1]]])

    # The old vintage, and then with the revisions of one series after another.
    revised = np.where(np.isnan(before), np.nan, after)
    changed = np.flatnonzero(((revised != before) & ~np.isnan(before)).any(axis=0))
    tables = [np.where(np.arange(len(var.series)) <= j, revised, before) for j in (-1, *changed)]
    terms = _exog(var, exog, dates)
    models = (
        var.from_settings(pd.DataFrame(x, dates, list(var.series)), terms, var.settings())
        for x in tables
    )
    laws = [_Expectations(model, sparse.csr_array(combinations)) for model in models]

    count, scales = len(fitted.B), _scales(fitted, len(dates) - len(var.index), rng)
    stages = np.empty((count, len(laws)))
    expected, weight = np.empty((2, count, len(released)))
    for i, parameters in enumerate(zip(fitted.B, fitted.Sigma, scales, strict=True)):
        for stage, law in enumerate(laws):
            mean, root = law.given(*parameters, spread=law is laws[-1])
            stages[i, stage] = mean[-1]
        expected[i], weight[i] = mean[:-1], _weights(root)

    actual, revisions = after[tuple(released.T)], np.zeros((count, len(var.series)))
    impact, revisions[:, changed] = weight * (actual - expected), np.diff(stages)
    when, what = dates[released[:, 0]], np.array(var.series)[released[:, 1]]
    labels = [f"{calendar.label(t)} {name}" for t, name in zip(when, what, strict=True)]
    by_release = {"expected": expected, "weight": weight, "impact": impact}
    result = xr.Dataset(
        {
            "old": fitted.labelled("old", stages[:, 0], {}),
            "new": fitted.labelled("new", stages[:, -1] + impact.sum(axis=1), {}),
            "revisions": fitted.labelled("revisions", revisions, {"series": list(var.series)}),
            "actual": ("release", actual),
        }
        | {name: fitted.labelled(name, x, {"release": labels}) for name, x in by_release.items()},
        attrs={"target": f"{'change in ' * change}{series} at {calendar.label(dates[row])}"},
    )
    return result.assign_coords(release_series=("release", what))


def _weights(root: Array) -> Array:
    """Regress the target on the releases, given a root of their covariance with the target last."""
    units = np.linalg.norm(root[:, :-1], axis=0)
    return np.linalg.lstsq(root[:, :-1] / units, root[:, -1], rcond=None)[0] / units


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


def _published(var: Autoregression, cells: list[Any], dates: pd.Index) -> sparse.csr_array:
    """Return the matrix that turns the flattened path into what is published in `cells`."""
    n, weights = len(var.series), own_periods.weights(var)
    matrix = sparse.lil_array((len(cells), len(dates) * n))
    for i, (row, j) in enumerate(cells):
        if (first := row + 1 - len(weights[j])) < 0:
            raise ValueError(
                f"A release or the target of {var.series[j]!r} reaches back before the first date, "
                f"{calendar.label(dates[0])}. Choose a later date, or put that value in both."
            )
        matrix[i, np.arange(first, row + 1) * n + j] = weights[j]
    return sparse.csr_array(matrix)


def _exog(var: Autoregression, exog: Any, dates: pd.Index) -> pd.DataFrame | None:
    known, later = var.exog, dates[len(var.index) :]
    values = future_exog(var, exog, later) if len(later) else None
    if known is None or values is None:
        return known
    return pd.DataFrame(np.vstack([known, values]), dates, known.columns)


def _scales(fitted: Fitted, steps: int, rng: np.random.Generator) -> list[Array | None]:
    """Return each draw's scales at the dates in its likelihood and the `steps` after them."""
    errors, count = dynamics_of(fitted), len(fitted.B)
    if not errors.known:
        raise ValueError(
            "news needs errors that are normal given their scales, and this model has a likelihood "
            "of its own. Fit one of the library's priors, or use add_likelihood."
        )
    parts = errors.realised(rng), errors.future(steps, rng) if steps else None
    if all(part is None for part in parts):
        return [None] * count
    width = max(part.shape[-1] for part in parts if part is not None)
    filled = [
        np.broadcast_to(1.0 if part is None else part, (count, rows, width))
        for part, rows in zip(parts, (len(fitted.var.time), steps), strict=True)
    ]
    return list(np.concatenate(filled, axis=1))


class _Expectations:
    """The law of some linear `combinations` of the path, given one vintage."""

    def __init__(self, var: Autoregression, combinations: sparse.csr_array) -> None:
        gaps = Gaps.of(var)
        self.guess, self.base = gaps.guess, combinations @ gaps.filled.ravel()
        self.smoother = Smoother(var, gaps) if len(gaps.free) else None
        on_cells = combinations[:, gaps.rows * len(var.series) + gaps.columns]
        self.slopes = (on_cells if gaps.loadings is None else on_cells @ gaps.loadings).toarray()

    def given(
        self, B: Array, Sigma: Array, scales: Array | None, *, spread: bool
    ) -> tuple[Array, Array]:
        """Return their mean, and if `spread` a matrix R for which R'R is their covariance."""
        if self.smoother is None:
            return self.base, self.slopes.T
        law = self.smoother.conditional(B, Sigma, scales)
        root = dtbtrs(law.band, self.slopes.T, trans="T")[0] if spread else self.slopes.T[:0]
        return self.base + self.slopes @ (law.mean - self.guess), root
