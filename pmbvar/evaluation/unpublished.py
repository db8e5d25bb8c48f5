"""What was not yet published at an origin: hiding it, and its law given what was."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pmbvar.analysis.nowcasting.unobserved import (
    Given,
    Normal,
    Unobserved,
    published,
    warn_if_unanchored,
)
from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.runtime.chunks import for_chunks
from pmbvar.data.dates import calendar
from pmbvar.data.models.var import Autoregression
from pmbvar.dynamics.linear import LinearDynamics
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


def nowcast(
    dynamics: LinearDynamics, terms: Array, wanted: Array, rng: np.random.Generator
) -> Predictive:
    """Return the law of the values that are `wanted` (rows, n), as they will be published.

    The last rows are the dates of `terms`, and any before those are the data's last.
    """
    if not wanted.any():
        return Predictive(*np.ones((2, dynamics.count, *wanted.shape)))
    var, B, steps = dynamics.var, dynamics.fitted.B, len(terms)
    stop = len(var.index) + steps
    weights = published(var, np.argwhere(wanted) + np.array([stop - len(wanted), 0]), stop)
    unobserved = Unobserved(Given(dynamics, rng), var, weights, steps)
    scales, inputs = dynamics.future(steps, rng), terms @ B[:, len(var.series) * var.lags :]
    mean, sd = np.ones((2, len(B), *wanted.shape))

    def work(chunk: slice) -> None:
        law = Normal(unobserved, chunk, None if scales is None else scales[chunk])
        mean[chunk, wanted] = law.mean(inputs[chunk])
        sd[chunk, wanted] = np.linalg.norm(law.root, axis=1)

    warn_if_unanchored(var)
    for_chunks(work, len(B), unobserved.size)
    if not np.isfinite(sd).all():
        raise ValueError("Explosive draws overflow. Forecast fewer steps, or use stable=True.")
    return Predictive(mean, sd, scales is not None)
