"""Tables with one row for each date and series, as statistical agencies serve them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.files.cells import headings
from pmbvar.files.cells.headings import label
from pmbvar.files.layout.tables import Table
from pmbvar.files.remedies import Refusal, Remedy


def groups(cells: Array) -> Array:
    """Number the distinct rows of some columns, in the order in which they appear."""
    codes = np.zeros(len(cells), np.int64)
    for column in cells.T:
        own = pd.factorize(column)[0] + 1
        codes = pd.factorize(codes * (own.max() + 1) + own)[0]
    return codes


def find_keys(
    table: Table, body: list[int], index: pd.Index, text: list[int], figures: list[int], chosen: Any
) -> list[int]:
    """Return the columns that name the series of a long table, or [] for a wide one."""
    if chosen is None and index.is_unique:
        return []
    cells, when = table.sheet.cells[body], pd.factorize(index)[0]

    def repeats(keys: list[int]) -> Array:
        return pd.Index(groups(cells[:, keys]) * len(when) + when).duplicated()

    def count(keys: list[int]) -> int:
        return int(groups(cells[:, keys]).max()) + 1

    varying = [j for j in text if count([j]) > 1]
    # A date of publication names a series only if nothing else does.
    varying.sort(key=lambda j: bool(table.sheet.dated[body, j].any()))
    codes = [j for j in figures if headings.METADATA.fullmatch(table.names[j]) and count([j]) > 1]
    if chosen is not None:
        keys = checks.positions("series_column", chosen, table.names)
        if not repeats(keys).any():
            return keys
    elif alone := [j for j in varying if not repeats([j]).any()]:
        return [min(alone, key=lambda j: count([j]))]
    else:
        for keys in (varying, varying + codes):
            if not repeats(keys).any():
                needed = list(keys)
                for j in reversed(keys):
                    if not repeats(fewer := [k for k in needed if k != j]).any():
                        needed = fewer
                # An attribute that changes over time must not cut its series in two.
                return [j for j in keys if count([*needed, j]) == count(needed)]
    i = int(repeats(keys).argmax())
    few = [
        j
        for j in figures
        if 1 < 2 * count([j]) <= len(body)
        and not repeats([*varying, j]).any()
        and not (table.sheet.point[body, j] % 1 > 0).any()
    ]
    remedies = [
        Remedy(
            {"series_column": [table.names[k] for k in (*varying, j)]}, "if that names the series"
        )
        for j in few[:2]
    ]
    detached = table.sheet.rows[body[i]] - table.sheet.rows[body[i - 1]] > 1
    if i > 1 and (detached or (not keys and repeats(keys)[i:].all())):
        span = table.sheet.span([0, body[i - 1]], range(len(table.names)))
        effect = "to read the first table" if detached else "to stop before it"
        remedies.append(Remedy({"cell_range": span}, effect))
    raise Refusal(
        f"{table.sheet.place(body[i], (table.date_columns or [0])[0])}: {index[i]} occurs more "
        f"than once. Remove the repeat.",
        remedies,
    )


def row_names(cells: Array) -> Array:
    """Return the name of each row's series, from the cells of the key columns."""
    codes = groups(cells)
    firsts = np.unique(codes, return_index=True)[1]
    return np.array([",".join(map(label, cells[i])) for i in firsts], object)[codes]


def series_names(keys: Iterable[str], column: str, count: int) -> list[str]:
    """Name the series that `keys` pick from one of `count` columns of values."""
    return [f"{key},{column}" if count > 1 else key for key in keys]


def pivoted(frame: pd.DataFrame, keys: Array) -> pd.DataFrame:
    parts: dict[str, pd.Series] = {}
    for key, part in frame.groupby(keys, sort=False):
        if not part.index.is_unique:
            raise Refusal(f"Two series are both named {key!r}. Rename one.")
        parts |= {series_names([key], name, frame.shape[1])[0]: part[name] for name in frame}
    return pd.DataFrame(parts)
