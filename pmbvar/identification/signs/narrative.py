"""What is known of the shocks at certain dates (Antolin-Diaz and Rubio-Ramirez, 2018)."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from pmbvar.core import checks
from pmbvar.data.dates import calendar
from pmbvar.data.models.var import Autoregression
from pmbvar.identification.signs.rules import sign_of


def _checked_date(date: Any) -> Any:
    """Return a date as it is, and a span as a slice."""
    if isinstance(date, list | tuple) and len(date) == 2:
        date = slice(*date)
    ends = [date.start, date.stop] if isinstance(date, slice) else [date]
    if any(end is None or isinstance(end, list | tuple | Mapping | set) for end in ends):
        raise ValueError(
            f"date must be one date, a longer period, or the first and last dates of a span, not "
            f"{date!r}. Give separate dates a restriction each."
        )
    return date


@dataclass(frozen=True)
class ShockSign:
    r"""The sign of a shock at a date, or at every date of a span.

    For shock :math:`j` at date :math:`t`, "+" says that

    .. math:: e_{j,t} > 0, \qquad e_t = \Theta_0^{-1} u_t.

    Parameters
    ----------
    shock : str
    date : a date, a longer period such as "2008", or a slice or a pair (first, last)
    sign : {"+", "-"}

    References
    ----------
    - Antolín-Díaz and Rubio-Ramírez (2018), American Economic Review.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> draws = bv.Minnesota().posterior(var).sample(50, chains=2, random_seed=1)
    >>> volcker = bv.ShockSign("policy", "1979Q4", "+")
    >>> scheme = bv.SignRestrictions({"policy": {"rate": "+"}}, narrative=[volcker])
    >>> shocks = bv.structural_shocks(bv.identify(draws, scheme, random_seed=1))
    >>> bool((shocks.sel(shock="policy", time="1979Q4") > 0).all())
    True
    """

    shock: str
    date: Any
    sign: str | int

    def __post_init__(self) -> None:
        object.__setattr__(self, "shock", str(self.shock))
        object.__setattr__(self, "date", _checked_date(self.date))
        if not sign_of(self.sign):
            raise ValueError(f"The sign of a shock must be '+' or '-', not {self.sign!r}.")


@dataclass(frozen=True)
class Contribution:
    r"""A shock did the most to move a series away from its forecast, at a date or over a span.

    Contributions are compared by absolute size. From :math:`t` to :math:`t + h`, that of shock
    :math:`j` to series :math:`i` is

    .. math:: \sum_{l=0}^{h} \Theta_{l,ij} \, e_{j,t+h-l}.

    Parameters
    ----------
    shock, series : str
    date : a date, a longer period such as "2008", or a slice or a pair (first, last)
    kind : {"largest", "overwhelming"}
        Larger than each other shock's contribution, or than the sum of them all.

    References
    ----------
    - Antolín-Díaz and Rubio-Ramírez (2018), American Economic Review.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> draws = bv.Minnesota().posterior(var).sample(50, chains=2, random_seed=1)
    >>> volcker = bv.Contribution("policy", "rate", "1980Q4", "largest")
    >>> scheme = bv.SignRestrictions({"policy": {"rate": "+"}}, narrative=[volcker])
    >>> bv.identify(draws, scheme, random_seed=1).posterior["shock"].values.tolist()
    ['policy', 'unidentified 1', 'unidentified 2']
    """

    shock: str
    series: str
    date: Any
    kind: str = "largest"

    def __post_init__(self) -> None:
        object.__setattr__(self, "shock", str(self.shock))
        object.__setattr__(self, "series", str(self.series))
        object.__setattr__(self, "date", _checked_date(self.date))
        checks.choice("kind", self.kind, ("largest", "overwhelming"))


Event = ShockSign | Contribution


def events_of(narrative: Any, shocks: list[str]) -> tuple[Event, ...]:
    """Return the restrictions of a list, in which each may be written as a dict."""
    listed = narrative if isinstance(narrative, list | tuple) else [narrative]
    events = () if narrative is None else tuple(map(_event, listed))
    for event in events:
        if event.shock not in shocks:
            raise ValueError(
                f"narrative names the shock {event.shock!r}, but the shocks are "
                f"{checks.listing(shocks)}. If it is another, add it to signs, with {{}} if it "
                f"has no signs of its own."
            )
    return events


def _event(entry: Any) -> Event:
    if isinstance(entry, ShockSign | Contribution):
        return entry
    for kind in (ShockSign, Contribution) if isinstance(entry, Mapping) else ():
        names = {field.name for field in fields(kind)}
        if names - {"kind"} <= set(entry) <= names:
            return kind(**entry)
    raise ValueError(
        f"Each of narrative must be ShockSign(shock, date, sign), Contribution(shock, series, "
        f"date, kind) or a dict with those keys, not {entry!r}."
    )


def rows_of(event: Event, var: Autoregression) -> range:
    """Return the rows of the data that a restriction covers, all of them in the likelihood."""
    date = event.date
    # Each end is looked up alone, since a slice would be cut to fit the sample.
    ends = (date.start, date.stop) if isinstance(date, slice) else (date, date)
    first, last = (calendar.rows(var.index, end, "narrative") for end in ends)
    rows = range(first[0], last[-1] + 1)
    if not rows:
        raise ValueError(f"The span of {event} ends before it starts. Put its first date first.")
    if rows[0] < var.lags:
        raise ValueError(
            f"narrative names {calendar.label(var.index[rows[0]])}, which is among the initial "
            f"values and has no shocks. The first date with any is "
            f"{calendar.label(var.index[var.lags])}."
        )
    for row in rows:
        if var.error_scales[row - var.lags] == float("inf"):
            raise ValueError(
                f"narrative names {calendar.label(var.index[row])}, which exclude= leaves out, so "
                f"the model says nothing of its shocks. Drop the restriction, or keep the date "
                f"and scale it with volatility=."
            )
    return rows
