"""Other vintages of a VAR's data, put on its dates."""

from typing import Any

import numpy as np
import pandas as pd

from pmbvar.analysis.nowcasting import own_periods
from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.runtime import notices
from pmbvar.data.dates import calendar, matching
from pmbvar.data.models.linear import LinearModel
from pmbvar.data.models.var import Autoregression
from pmbvar.data.tables import frames


def on_dates(vintage: Any, argument: str, var: Autoregression, dates: pd.Index) -> Array:
    """Return a table or a VAR's data on `dates`, which start as those of `var` do."""
    given = vintage.data if isinstance(vintage, LinearModel) else vintage
    frame = frames.numeric_frame(given, argument, "y")
    if absent := [name for name in var.series if name not in frame.columns]:
        raise ValueError(
            f"{argument} has no series {checks.listing(absent)}. Give it every series of the VAR."
        )
    rows = matching.locate(calendar.regular(frame.index), dates, argument)
    if not (rows == 0).any() or rows[-1] == matching.OUTSIDE:
        raise ValueError(
            f"{argument} runs from {calendar.label(frame.index[0])} to "
            f"{calendar.label(frame.index[-1])}. Pass the whole vintage: from the first date of "
            f"the VAR, {calendar.label(dates[0])}, to at most {calendar.label(dates[-1])}."
        )
    values, inside = np.full((len(dates), len(var.series)), np.nan), rows != matching.OUTSIDE
    values[rows[inside]] = frame[list(var.series)].to_numpy()[inside]
    for name in var.aggregated:
        seen = np.flatnonzero(~np.isnan(values[:, var.series.index(name)]))
        if len(wrong := seen[~own_periods.last_rows(var, name, seen)]):
            raise ValueError(
                f"{argument} has a value of {name!r} at {calendar.label(dates[wrong[0]])}, which "
                f"does not end one of its periods. Put each value in its period's last row, as "
                f"join_frequencies does."
            )
    fitted = var.data
    distance = (fitted - values[: len(fitted)]).abs().mean()
    if far := distance.index[distance > fitted.std()].tolist():
        notices.warn(
            f"In {argument}, {checks.listing(far)} is far from the data that the draws were fitted "
            f"to. Give the vintages the same units and base year as those."
        )
    return values
