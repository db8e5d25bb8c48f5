"""The units of each series: from the options to the VAR, and from the VAR to headings."""

from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from pmbvar.analysis.reporting import captions, measures
from pmbvar.cli import output
from pmbvar.core.runtime import notices
from pmbvar.data.models import naming
from pmbvar.data.tables import differences
from pmbvar.files.cells.timeline import FREQUENCIES

_AS_READ, _LOGGED = 1, 4  # FRED's transform codes
_UNCHANGED = "as read"


class Use(NamedTuple):
    """What a series has become, in words, and its entry in the VAR's `units` if it has one."""

    words: str
    unit: Any = None


def use(
    x: pd.Series, stated: dict[str, Any], code: int, log: str | None, diff: bool, rule: Any
) -> Use:
    """Return what `x` is after FRED's `code`, a `log` and a `diff`, given the `stated` units."""
    name, now = str(x.name), Use("level")
    if name in stated:
        if log:
            raise ValueError(f"--{log} already gives the units of {name!r}. Omit --units.")
        scale = naming.required_scale(f"--units {name}", stated[name])
        if code == _LOGGED and scale not in ("level", "log"):
            raise ValueError(f"--transform takes the natural log of {name!r}. Omit its --units.")
        now = _declared(stated[name])
    if code == _LOGGED:
        now = _declared("log")
    elif code != _AS_READ:
        now = _derived(differences.MEANINGS[code].replace("level", now.words))
    if log:
        taken = _declared(log)
        now = _derived(f"{taken.words} of {now.words}") if now.unit else taken
    if diff:
        return _derived(f"change in {now.words}")
    if (own := _scale(now.unit)) in (None, "rate"):
        return now
    if "growth" in str(rule):
        notices.warn(
            f"The rule {rule} is for changes, but {name!r} is used as {now.words}. Unless it is a "
            f"change already, add --diff {name}, or choose the rule mean."
        )
        return Use(now.words, _derived(f"growth, as {now.words}").unit)
    if name in stated:
        measures.logs(x.to_numpy(), str(own), name)  # refuses units that the values rule out
    return now


def _declared(unit: Any) -> Use:
    return Use(_plain(naming.unit_pair(unit)[0] if isinstance(unit, str) else unit[0]), unit)


def _derived(words: str) -> Use:
    """Describe a series that is neither a level nor a log, so that no growth is taken of it."""
    return Use(words, (words, f"effect on the {words}"))


def _scale(unit: Any) -> str | None:
    return unit and naming.scale_of(unit if isinstance(unit, str) else unit[0])


def _plain(words: str) -> str:
    return words.replace("\N{MULTIPLICATION SIGN}", "x")


def _given(var: Any) -> dict[str, list[str]]:
    """Return the units that the options gave the VAR, and not those it knows of bundled data."""
    return var.settings().get("units", {})


def growing(var: Any) -> dict[str, str]:
    """Return the scale of each series whose forecasts are to be shown as growth rates too."""
    return {name: x for name, x in naming.scales(_given(var)).items() if x != "rate"}


def labelled(summary: xr.Dataset, var: Any) -> xr.Dataset:
    """Return the summary with a `measure` that has each series' units, if it is still in them."""
    names, units = list(map(str, summary["series"].values)), _given(var)
    each = FREQUENCIES.get(getattr(var.index, "freqstr", "?")[0], "one row's")
    found = []
    for name, measure in zip(names, measures.measures_of(summary, names), strict=True):
        unit = _plain(units[name][0]) if name in units and "% change" not in measure else ""
        if not measure and (rule := var.aggregated.get(name)):
            measure = f"{each} value behind the rule {rule}"
            unit = unit and (unit if rule in ("mean", "last") else f"which gives the {unit}")
        found.append(", ".join(filter(None, [measure, unit])) or _UNCHANGED)
    return summary.assign_coords(measure=("series", found))


def caption(summary: xr.Dataset, var: Any) -> None:
    """Have a plot of aggregated series over their own periods show their units, under any rule."""
    units = {name: pair[0] for name, pair in _given(var).items()}
    carried = captions.carried(summary)
    captions.attach(summary, replace(carried, units=carried.units | units))


def medians(title: str, summary: xr.Dataset, *, key: bool = True) -> str:
    """Write the medians of a `labelled` summary, and under them a `key` to what they measure."""
    words = dict(zip(summary["series"].values, summary["measure"].values, strict=True))
    table = output.table(summary["median"].to_pandas())
    return f"\nMedian {title}\n{table}\n{_key(words) * key}"


def of_responses(var: Any) -> str:
    """Say what units the responses are in, where they are known."""
    key = _key(captions.of_changes(var).units)
    return key and f"Units of the responses\n{key}"


def _key(words: dict[str, str]) -> str:
    series: dict[str, list[str]] = {}
    for name, own in words.items():
        if own not in ("", _UNCHANGED):
            series.setdefault(own, []).append(name)
    return "".join(f"  {', '.join(names)}: {own}\n" for own, names in series.items())
