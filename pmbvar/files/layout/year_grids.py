"""One series printed as a grid, with a row for each year and a column for each month or quarter."""

import numpy as np
import pandas as pd

from pmbvar.core.checks import Array
from pmbvar.data.dates import grammar
from pmbvar.files.cells import headings
from pmbvar.files.layout import doubtful_series
from pmbvar.files.remedies import Refusal, Remedy


def find(
    source: str, labels: dict[int, str], *, fiscal: bool = False
) -> tuple[str, dict[int, int]] | None:
    """Return "M" or "Q" and the period of each column that is one, if the columns make a grid."""
    parts = {j: part for j, name in labels.items() if (part := headings.part_of_year(name))}
    units, numbers = {unit for unit, _ in parts.values()}, [number for _, number in parts.values()]
    rest = [name for j, name in labels.items() if j not in parts]
    # M1, M2 and M3 are money, and Q1 to Q5 are quintiles.
    named = sum(labels[j].lower().rstrip(".") in grammar.MONTHS for j in parts) >= 3
    whole = set(numbers) == set(range(1, 5 if units == {"Q"} else 13))
    if len(units) != 1 or not (named or whole) or any(x.upper() in ("Q5", "V", "13") for x in rest):
        return None
    rest = [x for x in rest if not headings.HALF_YEAR.fullmatch(x)]
    unknown = [x for x in rest if not (headings.SUMMARY.fullmatch(x) or headings.YEAR.match(x))]
    if unknown or fiscal or (np.diff(numbers) <= 0).any():
        why = f"{unknown[0]!r} is neither" if unknown else "they are not in the calendar's order"
        why = "its years are fiscal" if fiscal else why
        raise Refusal(
            f"{source} looks like a grid of years by months or quarters, but {why}. Write it with "
            f"one row for each date.",
            [Remedy({"freq": "Y"}, "to read each column as an annual series")],
        )
    return "Q" if units == {"Q"} else "M", {j: number for j, (_, number) in parts.items()}


def adds_nothing(name: str, own: Array, cells: Array) -> bool:
    """Tell whether a column beside a grid only sums up the `cells` of each year's row."""
    cells, own = cells[~np.isnan(own)], own[~np.isnan(own)]
    if headings.HALF_YEAR.fullmatch(name):  # some series have nothing but half-years
        return bool((~np.isnan(cells)).any(axis=1).all())
    return not len(own) or (not np.isnan(cells).any() and doubtful_series.sums_up(own, cells))


def unrolled(frame: pd.DataFrame, unit: str, numbers: list[int]) -> pd.DataFrame:
    """Return the grid's rows end to end, as the series y1."""
    years = frame.index.year.to_numpy()[:, None] - 1970
    ordinals = years * (4 if unit == "Q" else 12) + np.array(numbers) - 1
    index = pd.PeriodIndex.from_ordinals(ordinals.ravel(), freq=unit)
    return pd.DataFrame({"y1": frame.to_numpy().ravel()}, index)
