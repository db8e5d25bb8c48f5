"""Fan charts."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from pmbvar.analysis.nowcasting import own_periods
from pmbvar.analysis.nowcasting.own_periods import Own
from pmbvar.analysis.reporting import joining, measures
from pmbvar.analysis.reporting.conversion import in_measures_of
from pmbvar.analysis.responses.impulses import Names
from pmbvar.core import checks
from pmbvar.core.runtime import compat
from pmbvar.data import container
from pmbvar.data.dates import calendar, frequencies, matching
from pmbvar.data.models.linear import LinearModel
from pmbvar.data.restore import restore
from pmbvar.data.tables import frames
from pmbvar.plots import style


def plot_forecast(
    x: xr.DataArray | xr.Dataset | Mapping[str, xr.DataArray | xr.Dataset],
    *,
    history: Any = None,
    last: int | None = None,
    series: Names = None,
    prob: style.Probabilities = None,
    ax: Any = None,
) -> Figure:
    """Plot fan charts, a panel for each series.

    Parameters
    ----------
    x : the result of `forecast`, `imputed`, `growth` or `aggregate`, or its summary
        A dict of several, by label, draws them over each other.
    history : VAR, table or draws, optional
        The data to draw before the fan. Rows that overlap it show what then happened. Give it
        in the VAR's units: it is turned into growth rates or aggregates just as `x` was. Beside
        the months of an aggregated series, each published value is a bar across its period.
    last : int, optional
        How many periods of history to show, by default three times the forecast's and at least 20.
    series : str or list of str, optional
    prob : float or list of float, optional
        The bands, by default 68% and 90%.
    ax : Axes or array of Axes, optional
        One for each panel.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> draws = bv.Minnesota().posterior(var).sample(50, chains=2, random_seed=1)
    >>> figure = bv.plot_forecast(bv.forecast(draws, 8), history=var, series="rate")
    >>> figure.axes[0].get_title(), figure.axes[0].get_ylabel()
    ('Treasury bill rate', 'percent')
    """
    summaries = style.summaries(x, prob, ("time", "series"), "forecast")
    for label, summary in summaries.items():
        summaries[label] = style.select(summary, "series", "series", series)
        series = names = list(map(str, summaries[label]["series"].values))
    dates = {label: _dates(summary) for label, summary in summaries.items()}
    first_summary = next(iter(summaries.values()))
    words = measures.measures_of(first_summary, names)
    if any(measures.measures_of(summary, names) != words for summary in summaries.values()):
        raise ValueError(
            "The forecasts measure different things, such as levels and growth rates. Convert "
            "them with the same call, or plot them apart."
        )
    last = None if last is None else checks.integer("last", last, 1)
    past = None
    if history is not None:
        past = _history(history, names, first_summary)
        dates = {label: _on_calendar(own, past.index) for label, own in dates.items()}
        past = _recent(past, reduce(pd.Index.union, dates.values()), last)

    rules, bars = own_periods.carried(first_summary), []
    figure, axes = style.panels(len(names), ax, (3.5, 2.6))
    data, captions = [], style.captions_of(x)
    for i, (panel, name) in enumerate(zip(axes, names, strict=True)):
        fans = {
            k: (style.time_axis(panel, dates[k]), s.isel(series=i)) for k, s in summaries.items()
        }
        own = None if words[i] else rules.get(name)
        if past is not None and own and own.is_published(past[name].to_numpy()):
            bars = [_published(panel, past[name], own)]
        elif past is not None:
            when, values = style.time_axis(panel, past.index), past[name].to_numpy()
            data = [(panel.plot(when, values, color="0.15", lw=1.3, zorder=3)[0], "data")]
            for label, (where, part) in fans.items():
                origin = int((past.index < dates[label][0]).sum()) - 1
                before = past.index[: origin + 1]
                if origin >= 0 and np.isfinite(values[origin]) and _adjacent(before, dates[label]):
                    # The fan opens from the last observation.
                    part = part.drop_vars("time")
                    first = xr.full_like(part.isel(time=[0]), values[origin])
                    fans[label] = np.append(when[origin], where), xr.concat([first, part], "time")
        entries, title = style.overlay(panel, fans)
        style.name_panel(panel, captions.label(name), captions.unit(name), words[i])
        panel.ticklabel_format(axis="y", useOffset=False)
    style.legend(figure, data + bars + entries, ax, title)
    return figure


def _published(panel: Any, values: pd.Series, own: Own) -> tuple[Any, str]:
    """Draw an aggregated series' data, each as the constant path that would give it."""
    when, ends = style.time_axis(panel, values.index), np.flatnonzero(values.notna())
    levels = values.to_numpy()[ends] / own.weights.sum()
    if own.rule == "last":
        return panel.plot(when[ends], levels, "o", color="0.15", ms=3, zorder=3)[0], "published"
    starts = np.maximum(ends - own.length + 1, 0)
    bars = panel.hlines(levels, when[starts], when[ends], color=style.COLORS[-1], lw=2.2, zorder=3)
    return bars, "published" if own.rule == "mean" else "published, spread evenly"


def _dates(summary: xr.Dataset) -> pd.Index:
    index = summary.get_index("time")
    return pd.Index(list(index)) if index.dtype == object else index


def _history(history: Any, names: list[str], x: xr.Dataset) -> pd.DataFrame:
    """Return the history as a table, in the units of `x`."""
    history = container.as_draws(history)
    if compat.is_container(history):
        history = restore(compat.groups_of(history))
    if isinstance(history, LinearModel):
        frame = history.data
    else:
        frame = frames.numeric_frame(history, "history", "y")
        frame.index = calendar.regular(frame.index)
    if absent := [name for name in names if name not in frame.columns]:
        raise ValueError(f"history has no series {checks.listing(absent)}. Pass the VAR's data.")
    firsts = dict(zip(names, x["median"].isel(time=0).values.tolist(), strict=True))
    past = in_measures_of(x, firsts, history, joining.read(frame, "history"))
    return pd.DataFrame(past.values[0], past.index, past.series)


def _on_calendar(dates: pd.Index, past: pd.Index) -> pd.Index:
    """Return a forecast's dates as the history would write them, so that both share an axis."""
    if len(past) < 2:
        return dates
    for ahead in (len(dates), 10 * len(dates) + 100, 10_000):
        try:
            whole = calendar.shifted(past, 0, len(past) + ahead)
        except (OverflowError, ValueError):
            break
        try:
            rows = matching.locate(dates, whole, "the forecast")
        except ValueError as error:
            raise ValueError(
                f"history is not on the forecast's dates. Pass the VAR that the forecast came "
                f"from. In detail, {error}"
            ) from None
        if (rows != matching.OUTSIDE).all():
            freq = getattr(dates, "freq", None)
            every_date = freq is not None and freq.n == 1 and not frequencies.working_unit(freq)
            if every_date and isinstance(dates, pd.DatetimeIndex) and (np.diff(rows) > 1).any():
                raise ValueError(
                    f"history has a finer frequency than the forecast's, {dates.freqstr}. Pass "
                    f"the VAR that the forecast came from."
                )
            return whole[rows]
    raise _too_late(dates)


def _too_late(dates: pd.Index) -> ValueError:
    return ValueError(
        f"history has no dates before the forecast's first, {calendar.label(dates[0])}, that "
        f"lead up to it. Pass the VAR that the forecast came from."
    )


def _recent(frame: pd.DataFrame, dates: pd.Index, last: int | None) -> pd.DataFrame:
    """Keep the `last` rows before `dates`, and those that overlap them."""
    last = last or max(20, 3 * len(dates))
    try:
        before, until = int((frame.index < dates[0]).sum()), int((frame.index <= dates[-1]).sum())
    except (TypeError, ValueError):
        before = until = 0
    if not before and not (until and frame.index[0] == dates[0]):  # imputed data start together
        raise _too_late(dates)
    return frame.iloc[max(0, before - last) : until]


def _adjacent(past: pd.Index, dates: pd.Index) -> bool:
    return len(past) < 2 or bool(calendar.following(past, 1)[0] == dates[0])
