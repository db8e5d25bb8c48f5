"""Any supported file as sheets. Its contents decide its kind, and then its name."""

import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd

from pmbvar.core import checks
from pmbvar.core.runtime import notices
from pmbvar.files.cells.sheets import NoSuchSheet, Sheet, TooLarge, Unread, require_room
from pmbvar.files.formats import matlab_variables, text, workbooks
from pmbvar.files.formats.matlab_script import read_script

MOST_BYTES = 200_000_000
_R = "an R data file. In R, load it and save the table with write.csv"
_PACKED = "a compressed archive. Unpack it, and read the file inside"
_FOREIGN_STARTS = {
    b"RDX": _R,
    b"RDA": _R,
    b"X\n\0\0\0": _R,
    b"%PDF": "a PDF document. Download the data as .csv or .xlsx",
    b"$FL": "an SPSS file. Save it as .csv or .dta",
    b"\x1f\x8b": _PACKED,
    b"BZh9": _PACKED,
    b"\xfd7zXZ": _PACKED,
}
_FOREIGN_ENDINGS = dict.fromkeys([".rds", ".rda", ".rdata"], _R) | {
    ".wf1": "an EViews workfile. Save it as .csv or .xlsx",
    ".sas7bdat": "a SAS data set. Save it as .csv or .dta",
    ".ods": "an OpenDocument spreadsheet. Save it as .xlsx or .csv",
    ".xlsb": "a binary workbook. Save it as .xlsx or .csv",
}


def load(
    path: Path, sheet: str | int | None, sep: str | None, encoding: str | None, wanted: list[str]
) -> list[Sheet]:
    """Return the file's sheets, or the chosen one."""
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. Check the name and the folder.")
    if path.stat().st_size > MOST_BYTES:
        raise TooLarge(
            f"{path.name} is too large: the limit is {MOST_BYTES // 10**6} MB. Save the series "
            f"that you need in a file of their own."
        )
    with path.open("rb") as file:
        head = file.read(4096)
    suffix = path.suffix.lower()
    if foreign := _foreign(path, head):
        raise ValueError(f"{path.name} is {foreign}.")
    if suffix == ".m":
        variables = read_script(text.decode(path, encoding)[0], path.name)
        return [matlab_variables.as_sheet(path.name, variables, wanted)]
    if opener := {b"PK\x03\x04": workbooks.xlsx, b"\xd0\xcf\x11\xe0": workbooks.xls}.get(head[:4]):
        with _reading(path):
            book = opener(path)
        return _chosen(path, book, sheet)
    if sheet is not None:
        raise NoSuchSheet(
            f"{path.name} is not a workbook, so it has no sheets. Leave the sheet out."
        )
    if head[:4] == b"PAR1" or suffix in (".parquet", ".dta"):
        with _reading(path):
            frame = _stata(path) if suffix == ".dta" and head[:4] != b"PAR1" else _parquet(path)
        require_room(path.name, frame.size)
        _warn_if_fiscal(frame, path.name)
        rows = [[None if x is pd.NA else x for x in row] for row in frame.astype(object).to_numpy()]
        return [Sheet.of(path.name, [list(map(str, frame.columns)), *rows])]
    if suffix == ".mat":
        from scipy.io import loadmat

        with _reading(path):
            variables = loadmat(path)
        return [matlab_variables.as_sheet(path.name, variables, wanted)]
    decoded, guessed = text.decode(path, encoding)
    if re.match(r"\s*<(!doctype|html|\?xml|table)", decoded, re.IGNORECASE):
        raise ValueError(f"{path.name} is a web page, not data. Save it again as .csv or .xlsx.")
    lines, sep = text.split(decoded, sep, path.name)
    return [Sheet.of(path.name, lines, sep=sep, guessed_encoding=guessed)]


def _foreign(path: Path, head: bytes) -> str | None:
    """Say what a file is and what to do with it, if it is of a kind that is not read."""
    if known := _FOREIGN_ENDINGS.get(path.suffix.lower()):
        return known
    if head.startswith(b"PK\x03\x04"):
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            return None if "[Content_Types].xml" in archive.namelist() else _PACKED
    if head.startswith(b"\x1f\x8b"):
        with suppress(zlib.error):
            if zlib.decompressobj(31).decompress(head, 8).startswith((b"RDX", b"X\n\0")):
                return _R
    binary = b"\0" in head or head.startswith(b"%PDF")
    return next(
        (x for start, x in _FOREIGN_STARTS.items() if binary and head.startswith(start)), None
    )


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and the like, never about values
            yield
    except (TooLarge, MemoryError):
        raise
    except Exception as error:
        raise ValueError(
            f"{path.name} cannot be read ({error}). It may be damaged or cut short: download "
            f"it again, or save it as .csv."
        ) from None


def _chosen(path: Path, book: workbooks.Book, sheet: str | int | None) -> list[Sheet]:
    names = list(book)
    if isinstance(sheet, int) and 0 <= sheet < len(names):
        names = [names[sheet]]
    elif sheet is not None:
        try:
            names = [names[checks.positions("sheet", sheet, names)[0]]]
        except ValueError as error:
            raise NoSuchSheet(f"{path.name}: {error}") from None
    if not names:
        raise ValueError(f"{path.name} has no sheets of cells. Check the file.")
    others = tuple(Unread(f"sheet {x!r}", "not asked for", False) for x in book if x not in names)
    sheets: list[Sheet] = []
    with _reading(path):
        for name in names:
            sheets.append(replace(book[name](), unread=others))
            require_room(path.name, sum(x.cells.size for x in sheets))
    return sheets


def _warn_if_fiscal(frame: pd.DataFrame, source: str) -> None:
    for dtype in frame.dtypes:
        freq = dtype.freq.name if isinstance(dtype, pd.PeriodDtype) else ""
        if freq.startswith(("Q", "Y")) and not freq.endswith("DEC"):
            notices.warn(
                f"{source} has fiscal periods ({freq[0]}-{freq[-3:]}), which were read as the "
                f"calendar periods of the same names. To keep them fiscal, use pandas.read_parquet."
            )


def _stata(path: Path) -> pd.DataFrame:
    return pd.read_stata(path, convert_categoricals=False)


def _parquet(path: Path) -> pd.DataFrame:
    from pyarrow import parquet

    size = parquet.read_metadata(path)
    require_room(path.name, size.num_rows * size.num_columns)
    frame = pd.read_parquet(path)
    return (
        frame if frame.index.dtype.kind == "i" and frame.index.name is None else frame.reset_index()
    )
