"""What a user has asked of `read_data`."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Request:
    """The arguments of `read_data` that bear on the reading."""

    columns: list[str]
    sheet: str | int | None
    cell_range: str | None
    date_column: Any
    date_format: str | None
    freq: str | None
    transposed: bool | None
    series_column: Any
    missing: list[str | float]
    zero: list[str]
    decimal: str | None
    sep: str | None
    encoding: str | None
