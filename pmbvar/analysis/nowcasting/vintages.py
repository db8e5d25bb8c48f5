"""Other vintages of a VAR's data, put on its dates."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pmbvar.analysis.nowcasting import own_periods
from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.runtime import notices
from pmbvar.data.dates import calendar, matching
from pmbvar.data.models import naming
from pmbvar.data.models.linear import LinearModel
from pmbvar.data.models.var import Autoregression, future_exog
from pmbvar.data.tables import frames


@dataclass(frozen=True, eq=False)
class Vintage:
    """The series' `values` and any `exog` on some dates, with NaN where it has none.

    A series in logs that has a new base year is put back on the draws' base. `shifts` (n,) is what
    that took from each.
    """

    values: Array
    exog: Array
    shifts: Array

    @classmethod
    def read(cls, vintage: Any, argument: str, var: Autoregression, dates: pd.Index) -> Self:
        """Take a table or a VAR. `dates` start as those of `var` do."""
        given = vintage.data if isinstance(vintage, LinearModel) else vintage
        frame = frames.numeric_frame(given, argument, "y")
        if absent := [name for name in var.series if name not in frame.columns]:
            raise ValueError(
                f"{argument} has no series {checks.listing(absent)}. Give it every series of the "
                f"VAR."
            )
        rows = matching.locate(calendar.regular(frame.index), dates, argument)
        if not (rows == 0).any() or rows[-1] == matching.OUTSIDE:
            raise ValueError(
                f"{argument} runs from {calendar.label(frame.index[0])} to "
                f"{calendar.label(frame.index[-1])}. Pass the whole vintage: from the first date "
                f"of the VAR, {calendar.label(dates[0])}, to at most {calendar.label(dates[-1])}."
            )
        others = frame.drop(columns=list(var.series))
        if isinstance(vintage, Autoregression):
            _require_same_model(vintage, argument, var, rows)
            others = others.iloc[:, :0] if vintage.exog is None else vintage.exog
        others = others.reindex(columns=[] if var.exog is None else var.exog.columns)
        table, inside = np.hstack([frame[list(var.series)], others]), rows != matching.OUTSIDE
        placed = np.full((len(dates), table.shape[1]), np.nan)
        placed[rows[inside]] = table[inside]
        values, exog = np.split(placed, [len(var.series)], axis=1)
        _require_last_rows(values, argument, var, dates)
        logs = [name for name, x in naming.scales(var.units).items() if x in naming.LOG_FACTORS]
        shifts = _new_bases(values, argument, var.data, logs)
        if var.exog is not None:
            _new_bases(exog, argument, var.exog, ())
        return cls(values - shifts, exog, shifts)


def _require_same_model(
    vintage: Autoregression, argument: str, var: Autoregression, rows: Array
) -> None:
    """Object to settings of a vintage that differ from those of the draws, which alone count."""
    for name in var.series:
        for what, theirs, ours in (
            ("rule", vintage.aggregated.get(name), var.aggregated.get(name)),
            ("units", *(naming.scales(x.units).get(name) for x in (vintage, var))),
        ):
            if theirs and ours and theirs != ours:
                raise ValueError(
                    f"In {argument}, {name!r} has the {what} {theirs!r}, and in the draws "
                    f"{ours!r}. Give the vintages the form of the data that were fitted."
                )
    stated, rows = np.ones(rows.max() + 1), rows[vintage.lags :]
    stated[var.lags : len(var.index)] = var.error_scales[: max(len(stated) - var.lags, 0)]
    own = vintage.error_scales[rows >= var.lags]
    if ((own != 1) & (own != stated[rows[rows >= var.lags]])).any():
        notices.warn(
            f"The exclude= or volatility= of {argument} is not that of the draws, and is ignored. "
            f"To use it, fit the draws to that VAR."
        )


def _require_last_rows(values: Array, argument: str, var: Autoregression, dates: pd.Index) -> None:
    for name in var.aggregated:
        seen = np.flatnonzero(~np.isnan(values[:, var.series.index(name)]))
        if len(wrong := seen[~own_periods.last_rows(var, name, seen)]):
            raise ValueError(
                f"{argument} has a value of {name!r} at {calendar.label(dates[wrong[0]])}, which "
                f"does not end one of its periods. Put each value in its period's last row, as "
                f"join_frequencies does."
            )


def _new_bases(values: Array, argument: str, data: pd.DataFrame, logs: Collection[str]) -> Array:
    """Return the shift of each series in `logs` from the fitted `data`, and warn of any change.

    A revision changes some values, each by its own amount. A new base year changes them all alike.
    """
    shifts = np.zeros(data.shape[1])
    for j, (name, fitted) in enumerate(data.items()):
        pair = np.array([fitted, values[: len(fitted), j]])
        ours, theirs = pair[:, ~np.isnan(pair).any(axis=0)]
        if len(ours) < 2 or np.array_equal(ours, theirs):
            continue
        with np.errstate(divide="ignore", invalid="ignore"):
            shift, factor = _common(theirs - ours), _common(theirs / ours - 1)
        # How far each way of undoing the change leaves the series, beside its own variation.
        left = {"": np.abs(theirs - ours).mean()}
        left[f": subtract {shift:.6g}"] = np.abs(theirs - shift - ours).mean()
        if factor > -1:
            left[f": divide by {1 + factor:.6g}"] = np.abs(theirs / (1 + factor) - ours).mean()
        near = [undo for undo, gap in left.items() if gap < ours.std() / 10]
        best = min(near, key=left.__getitem__, default="")
        if shift and name in logs and list(left)[1] in near:
            shifts[j] = shift
            notices.warn(
                f"In {argument}, all of {name!r} lies {shift:+.4g} from the data that the draws "
                f"were fitted to. That is taken as a new base year, which moves no growth rate."
            )
        elif shift or factor or left[""] > ours.std(ddof=1):
            notices.warn(
                f"In {argument}, {name!r} is far from the data that the draws were fitted to, or "
                f"differs from them throughout, and that counts as a revision. Give the vintages "
                f"the same units and base year as those{best}."
            )
    return shifts


def _common(changes: Array) -> float:
    """Return the change that most values share, roughly, or zero if there is none."""
    low, middle, high = np.nanquantile(np.nan_to_num(changes, nan=0), [0.2, 0.5, 0.8])
    return float(middle) if high - low < abs(middle) > 1e-9 else 0.0


def revised_in_turn(
    old: Vintage, new: Vintage, var: Autoregression, dates: pd.Index, exog: Any
) -> tuple[list[str], list[Autoregression]]:
    """Return what was revised, and the VAR of `old` before and after each of those revisions.

    `exog` is the user's, for the `dates` after the data of `var`.
    """
    n, count, names = len(var.series), len(dates), list(var.series)
    before, after = (np.hstack([x.values, x.exog])[:count] for x in (old, new))
    after[:, :n][np.isnan(before[:, :n])] = np.nan
    later, known = dates[len(var.index) :], var.exog
    lacking = np.isnan(before + after)[len(var.index) :, n:].any()
    ahead = future_exog(var, exog, later) if lacking or (exog is not None and len(later)) else None
    if known is not None:
        usual = np.vstack([known, before[len(var.index) :, n:] if ahead is None else ahead])
        for table in (before, after):
            np.copyto(table[:, n:], usual, where=np.isnan(table[:, n:]))
        names += [f"{name} (exog)" if name in names else name for name in known.columns]
    changed = np.flatnonzero(((after != before) & ~np.isnan(before)).any(axis=0))
    models = []
    for j in (-1, *changed):
        table = np.where(np.arange(len(names)) <= j, after, before)
        terms = None if known is None else pd.DataFrame(table[:, n:], dates, known.columns)
        data = pd.DataFrame(table[:, :n], dates, names[:n])
        models.append(var.from_settings(data, terms, var.settings()))
    return [names[j] for j in changed], models
