"""Columns such as SDMX's UNIT_MULT, which say whether figures are in units, thousands or more."""

from collections.abc import Collection, Iterable

from pmbvar.core import checks
from pmbvar.files.cells import numbers
from pmbvar.files.cells.headings import label

_MOST_SHOWN = 4


class Multipliers:
    """The multipliers that a file states for each series. They are never applied."""

    def __init__(self) -> None:
        self._stated: dict[str, dict[str, dict[str, None]]] = {}

    def note(self, heading: str, series: Iterable[str], cells: Iterable[object]) -> None:
        """Record each cell of a column of multipliers, beside the series that it describes."""
        own = self._stated.setdefault(heading, {})
        for name, cell in dict.fromkeys(zip(series, cells, strict=True)):
            if not numbers.is_missing(cell):
                own.setdefault(name, {})[label(cell)] = None

    def warnings(self, read: Collection[str], source: str) -> list[str]:
        """Say if the series that were read do not all keep to one multiplier."""
        for heading, stated in self._stated.items():
            own = {name: list(stated[name]) for name in read if name in stated}
            if changing := [name for name, found in own.items() if len(found) > 1]:
                return [
                    f"{source}: {heading} changes within {checks.listing(changing, 6)}, and no "
                    f"figure was rescaled, so there is a false jump. Put each series on one scale."
                ]
            groups: dict[str, list[str]] = {}
            for name, (value,) in own.items():
                groups.setdefault(value, []).append(name)
            if len(groups) > 1:
                shown = [f"{x} for {checks.listing(names, 3)}" for x, names in groups.items()]
                return [
                    f"{source}: {heading} differs by series ({'; '.join(shown[:_MOST_SHOWN])}), "
                    f"and no figure was rescaled. Rescale them before you add or compare them."
                ]
        return []
