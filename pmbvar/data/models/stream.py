"""The end of a growing data set: just enough to turn new rows into regression rows."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.data.dates import calendar, matching
from pmbvar.data.models.var import Autoregression, future_exog
from pmbvar.data.tables import any_table, frames


@dataclass(frozen=True, eq=False)
class Stream:
    """The last p + 1 rows of the series and of `exog`, `added` rows after the end of `model`."""

    model: Autoregression
    values: Array
    exog: Array | None
    added: int = 0

    @classmethod
    def at_end_of(cls, var: Autoregression) -> Self:
        model = var.window(len(var.index) - var.lags - 1, len(var.index))
        exog = None if model.exog is None else model.exog.to_numpy()
        return cls(model, model.values, exog)

    def _dates(self, first: int, count: int) -> pd.Index:
        """Return `count` dates, from the one that is `first` rows into `model`'s data."""
        return calendar.shifted(self.model.index, first, count)

    def extended(self, new_rows: Any, exog: Any) -> tuple[Self, Array, Array]:
        """Return the stream after `new_rows`, and their X and Y."""
        model, kept = self.model, len(self.values)
        new = self._checked(new_rows)
        future = None
        if exog is not None or self.exog is not None:
            future = future_exog(model, exog, self._dates(kept + self.added, len(new)))
        values = np.vstack([self.values, new])
        past = [values[kept - lag : len(values) - lag] for lag in range(1, kept)]
        terms = model.terms(kept + self.added, kept + self.added + len(new), future)
        Y, X = model.from_levels(new, np.hstack([*past, terms]))
        if self.exog is not None and future is not None:
            future = np.vstack([self.exog, future])[-kept:].copy()
        return type(self)(model, values[-kept:].copy(), future, self.added + len(new)), X, Y

    def _checked(self, new_rows: Any) -> Array:
        series = list(self.model.series)
        if isinstance(new_rows, np.ndarray) and not new_rows.dtype.names:
            return self._unlabelled(new_rows)
        new_rows = any_table.one_row(new_rows, series)
        if any_table.is_single(new_rows):
            return self._unlabelled(new_rows)
        frame, _, named = frames.numeric_table(new_rows, "new_rows", "y")
        dated = not any_table.is_numbered(frame.index)
        if not named and not dated:
            return self._unlabelled(frame.iloc[:, 0] if np.ndim(new_rows) == 1 else frame)
        if not named and frame.shape[1] == len(series):
            frame.columns = series
        if absent := [name for name in series if name not in frame.columns]:
            raise ValueError(f"new_rows has no column {checks.listing(absent)}. Add it.")
        frame, dates = frame[series], self._dates(len(self.values) + self.added, len(frame))
        if dated:
            rows = matching.locate(
                frame.index, dates, "new_rows", matching.spacing(self.model.index)
            )
            if len(wrong := np.flatnonzero(rows != np.arange(len(dates)))):
                raise ValueError(
                    f"new_rows has {calendar.label(frame.index[wrong[0]])} where "
                    f"{calendar.label(dates[wrong[0]])} is next. Pass each row once, in order."
                )
        frames.require_complete(frame.set_axis(dates), "new_rows", "Updates need every series.")
        return frame.to_numpy()

    def _unlabelled(self, new_rows: Any) -> Array:
        series = self.model.series
        if np.ma.is_masked(new_rows):
            new_rows = np.ma.filled(new_rows.astype(float), np.nan)
        new = checks.finite_array("new_rows", new_rows)
        new = new.reshape(-1, 1) if len(series) == 1 and new.ndim < 2 else np.atleast_2d(new)
        if new.ndim != 2 or new.shape[1] != len(series) or not len(new):
            raise ValueError(
                f"new_rows has shape {new.shape}, but needs one or more rows of "
                f"{checks.listing(series)}."
            )
        return new

    def latest(self) -> Autoregression:
        """Return the model of the rows that are kept."""
        model, dates = self.model, self._dates(self.added, len(self.values))
        if isinstance(dates, pd.DatetimeIndex) and dates.freq is None:  # the clocks skipped one
            dates = calendar.regular(dates)
        data = pd.DataFrame(self.values, dates, model.series)
        exog = None if model.exog is None else pd.DataFrame(self.exog, dates, model.exog.columns)
        settings: dict[str, Any] = model.settings() | {"excluded": [], "volatility": [[], []]}
        return model.from_settings(
            data, exog, settings | {"offset": settings["offset"] + self.added}
        )
