"""MATLAB's variables, laid side by side as a sheet."""

from typing import Any

import numpy as np

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.files.cells import headings, numbers
from pmbvar.files.cells.sheets import Sheet, Unread, require_room
from pmbvar.files.layout import date_columns
from pmbvar.files.remedies import Refusal, Remedy


def as_sheet(source: str, variables: dict[str, Any], wanted: list[str]) -> Sheet:
    """Use the vectors. Failing any but dates, a matrix `data` gives `data1`, `data2`, ..."""
    variables = {name: x for name, x in variables.items() if not name.startswith("__")}
    arrays = {
        name: x.astype(float)
        for name, x in variables.items()
        if isinstance(x, np.ndarray) and x.ndim == 2 and x.dtype.kind in "fiub"
    }
    require_room(source, sum(x.size for x in arrays.values()))
    vectors = {name: x.ravel() for name, x in arrays.items() if 1 in x.shape and x.size > 1}
    matrices = {name: x for name, x in arrays.items() if min(x.shape) > 1}
    owners = {
        f"{name}{j + 1}": (name, j) for name, x in matrices.items() for j in range(x.shape[1])
    }
    columns = {column: matrices[name][:, j] for column, (name, j) in owners.items()}
    if wanted:
        known = columns | vectors
        checks.positions(f"The list of series to read from {source}", wanted, list(known))
        length = len(known[wanted[0]])
        vectors = {
            name: x
            for name, x in known.items()
            if name in wanted or (name in vectors and len(x) == length)
        }
    elif all(
        headings.DATE.fullmatch(x) or date_columns.is_calendar(vectors[x].tolist()) for x in vectors
    ):
        vectors |= columns
    if not vectors:
        raise ValueError(f"{source} defines no numeric vectors. Save each series as one.")
    lengths = list(dict.fromkeys(map(len, vectors.values())))
    if len(lengths) > 1:
        shown = ", ".join(f"{name} has {len(x)}" for name, x in list(vectors.items())[:12])
        groups = [[name for name, x in vectors.items() if len(x) == n] for n in lengths]
        raise Refusal(
            f"The vectors in {source} differ in length ({shown}).",
            [Remedy({"columns": names[:8]}) for names in sorted(groups, key=len, reverse=True)[:3]],
        )
    # "NaN" as text keeps a row that is missing throughout from being dropped as empty.
    table = {name: np.where(np.isnan(x), "NaN", x.astype(object)) for name, x in vectors.items()}
    table |= {name: x for name in variables if len(x := _date_text(variables[name])) == lengths[0]}
    used = {*table, *(owners[name][0] for name in table if name in owners)}
    unread = tuple(
        Unread(
            f"the variable {name!r}",
            "not asked for" if wanted else "not a vector of numbers",
            not wanted and _varies(x),
        )
        for name, x in variables.items()
        if name not in used
    )
    rows = np.column_stack(list(table.values())).tolist()
    return Sheet.of(source, [list(table), *rows], variables=True, unread=unread)


def _date_text(x: Any) -> Array:
    """Return the strings in a cell or character array if all are dates, or else none."""
    items: Any = x.ravel() if isinstance(x, np.ndarray) and x.dtype.kind in "OU" else []
    text = [str(np.ravel(item)[0]).strip() if np.size(item) == 1 else "" for item in items]
    return np.array(text if all(map(numbers.is_date, text)) else [], object)


def _varies(x: Any) -> bool:
    """Tell whether a variable holds numbers that vary, at any depth."""
    if not isinstance(x, np.ndarray):
        return hasattr(x, "nnz")
    if x.dtype.names:
        return any(_varies(x[name]) for name in x.dtype.names)
    if x.dtype.kind == "O":
        single = [y for y in x.flat if np.size(y) == 1 and np.asarray(y).dtype.kind in "fiu"]
        return any(map(_varies, x.flat)) or len({np.asarray(y).item() for y in single}) > 1
    return x.dtype.kind in "fiubc" and len(np.unique(x)) > 1
