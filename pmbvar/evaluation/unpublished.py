"""What was not yet published at an origin: hiding it, and its law given what was."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pmbvar.analysis.nowcasting import own_periods
from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.numerics.difference_equation import propagate
from pmbvar.core.runtime.chunks import for_chunks
from pmbvar.data.dates import calendar
from pmbvar.data.fitted import Fitted, cholesky
from pmbvar.data.models.var import Autoregression
from pmbvar.dynamics.recorded import dynamics_of
from pmbvar.evaluation.predictive import Predictive


def checked_delays(delays: Any, var: Autoregression) -> Array:
    """Return each series' delay in rows."""
    late = np.zeros(len(var.series), dtype=int)
    if delays is not None and not isinstance(delays, Mapping | pd.Series):
        raise TypeError(
            f"delays must be a dict of rows by series, such as {{{var.series[0]!r}: 1}}, not "
            f"{delays!r}."
        )
    for name, delay in dict({} if delays is None else delays).items():
        (j,) = checks.positions("delays", str(name), list(var.series))
        late[j] = checks.integer(f"delays[{name!r}]", delay, 0)
    return late


def as_published(past: Autoregression, late: Array) -> Autoregression:
    """Return `past` without the last `late` rows of each series."""
    if not late.any():
        return past
    if late.max() >= len(past.index) - past.lags:
        raise ValueError(
            f"A delay of {late.max()} rows hides all of {past.series[late.argmax()]!r} at the "
            f"origin {calendar.label(past.index[-1])}. Use a later start, or a longer window."
        )
    hidden = np.arange(len(past.index))[::-1, None] < late
    left_out = hidden[past.lags :] & np.isinf(past.error_scales)[:, None]
    for row, j in np.argwhere(left_out):
        if past.series[j] not in past.aggregated:
            raise ValueError(
                f"At the origin {calendar.label(past.index[-1])}, {past.series[j]!r} is not out "
                f"for {calendar.label(past.index[past.lags + row])}, which exclude= leaves out, so "
                f"nothing can impute it. Use Pandemic or volatility= instead, or a later start."
            )
    return past.from_settings(past.data.mask(hidden), past.exog, past.settings())


def nowcast(fitted: Fitted, terms: Array, lead: int, rng: np.random.Generator) -> Predictive:
    """Return the law of the last `lead` rows' values, as published, and of those that follow.

    A draw of the missing values has no spread, and so no density. So each draw is kept only up to a
    row before any that a result involves. From there its path is a linear function of normal
    shocks, which are conditioned on the values that were published since.
    """
    var, B, errors = fitted.var, fitted.B, dynamics_of(fitted)
    n, p, end, weights = len(var.series), var.lags, len(var.index), own_periods.weights(var)
    reach = max(map(len, weights)) - 1
    kept = max(p, reach)
    if end - lead - reach < kept:
        raise ValueError("The sample is too short for these delays. Use a later start.")
    # Starting earlier than is needed makes the draws' normals more alike, and the scores steadier.
    margin = max([p, *(x.length for x in var.aggregations.values())])
    first = max(end - lead - reach - margin, kept)
    past, rows = end - first, end - first + len(terms)
    drawn = np.broadcast_to(fitted.data(first - kept), (len(B), kept + past, n))

    scales = np.ones((len(B), rows, n))
    scales[:, :past] = var.error_scales[first - p :, None]
    used = np.flatnonzero(np.isfinite(var.error_scales[first - p :]))
    if (realised := errors.realised(rng)) is not None:
        scales[:, used] *= realised[:, realised.shape[1] - len(used) :]
    if (future := errors.future(len(terms), rng)) is not None:
        scales[:, past:] = future
    lags, factor = var.lag_matrices(B), cholesky(fitted.Sigma)
    inputs = np.vstack([var.terms(first, end), terms]) @ B[:, n * p :]
    # The model says nothing of a date that is left out, so its values stay as they were drawn.
    left_out = np.setdiff1d(np.arange(past), used)

    # Row (t, j) of `publish` turns the path into what series j would publish at t.
    publish = np.zeros((rows, n, kept + rows, n))
    for t, (j, w) in ((t, pair) for t in range(rows) for pair in enumerate(weights)):
        publish[t, j, kept + t + 1 - len(w) : kept + t + 1, j] = w
    data = var.data.to_numpy()[first:]
    seen = ~np.isnan(data) & publish[:past, :, kept + used].any(axis=(2, 3))
    given = publish[:past][seen].reshape(-1, (kept + rows) * n)
    targets = publish[past - lead :].reshape(-1, (kept + rows) * n)
    mean, sd = np.empty((2, len(B), len(targets)))

    def work(chunk: slice) -> None:
        # The first column is the path without shocks, and each other one a shock's effect.
        path = np.zeros((len(drawn[chunk]), kept + rows, n, 1 + rows * n))
        path[:, :kept, :, 0], path[:, kept:, :, 0] = drawn[chunk, :kept], inputs[chunk]
        for t in range(rows):
            if t in left_out:
                path[:, kept + t, :, 0] = drawn[chunk, kept + t]
                continue
            path[:, kept + t, :, 1 + t * n : 1 + (t + 1) * n] = (
                factor[chunk] * scales[chunk, t, None]
            )
            step = path[:, kept + t - p : kept + t + 1].copy()
            propagate(lags[chunk], step)
            path[:, kept + t] = step[:, -1]
        flat = path.reshape(len(path), -1, path.shape[-1])
        result, known = targets @ flat, given @ flat
        centre, loadings = result[..., 0], result[..., 1:]
        if len(given):
            Q, R = np.linalg.qr(known[..., 1:].mT)
            surprise = np.linalg.solve(R.mT, data[seen][:, None] - known[..., :1])
            explained = loadings @ Q
            centre, loadings = centre + (explained @ surprise)[..., 0], loadings - explained @ Q.mT
        mean[chunk], sd[chunk] = centre, np.linalg.norm(loadings, axis=-1)

    for_chunks(work, len(B), 3 * (kept + rows) * rows * n * n)
    if not np.isfinite(sd).all():
        raise ValueError("Explosive draws overflow. Forecast fewer steps, or use stable=True.")
    return Predictive(mean.reshape(len(B), -1, n), sd.reshape(len(B), -1, n), future is not None)
