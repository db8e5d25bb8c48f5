"""Excel workbooks as sheets, at a cost that follows the cells with content.

The XML of an .xlsx file is read here as a stream. Libraries fill the rectangle up to the last
cell, which one stray space can make seventeen billion cells, and some read an error as empty.
"""

import io
import posixpath
import zipfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeAlias
from xml.etree import ElementTree

from pmbvar.files.cells.sheets import Sheet, TooLarge, column_number, require_room

# Each sheet by name, loaded when called.
Book: TypeAlias = dict[str, Callable[[], Sheet]]
MOST_UNPACKED_BYTES = 500_000_000


def xlsx(path: Path) -> Book:
    archive = zipfile.ZipFile(io.BytesIO(path.read_bytes()))
    if (
        sum(x.file_size for x in archive.infolist() if x.filename.endswith("ml"))
        > MOST_UNPACKED_BYTES
    ):
        raise TooLarge(
            f"{path.name} is too large: it unpacks to more than {MOST_UNPACKED_BYTES // 10**6} MB. "
            f"Save the series that you need in a file of their own."
        )
    main = next(target for kind, target in _links(archive, "").values() if kind == "officeDocument")
    links, root = _links(archive, main), ElementTree.fromstring(archive.read(main))
    parts = dict(links.values())
    strings = (
        [_text(item) for item in _elements(archive, parts["sharedStrings"], "si")]
        if "sharedStrings" in parts
        else []
    )
    from_1904 = any(x.get("date1904") in ("1", "true") for x in root.iterfind("{*}workbookPr"))
    styles = _date_styles(archive.read(parts["styles"]), from_1904) if "styles" in parts else {}

    def sheet(name: str, part: str) -> Sheet:
        source = f"{path.name}, sheet {name!r}"
        return Sheet.scattered(source, *_cells(archive, part, strings, styles, source), name=name)

    book: Book = {}
    for entry in root.iterfind("{*}sheets/{*}sheet"):
        kind, part = links[next(x for key, x in entry.items() if key.endswith("}id"))]
        if kind == "worksheet":
            book[entry.attrib["name"]] = partial(sheet, entry.attrib["name"], part)
    return book


def _links(archive: zipfile.ZipFile, part: str) -> dict[str, tuple[str, str]]:
    """Return the kind and the path of each part that `part` refers to."""
    folder, name = posixpath.split(part)
    root = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    return {
        link.attrib["Id"]: (
            posixpath.basename(link.attrib["Type"]),
            posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
        )
        for link in root
    }


def _elements(archive: zipfile.ZipFile, part: str, tag: str) -> Iterator[ElementTree.Element]:
    ending = "}" + tag
    with archive.open(part) as stream:
        for _, element in ElementTree.iterparse(stream):
            if element.tag.endswith(ending):
                yield element
                element.clear()


def _text(item: ElementTree.Element) -> str:
    """Join a string's runs, without its guides to pronunciation."""
    runs = [*item.iterfind("{*}t"), *item.iterfind("{*}r/{*}t")]
    return "".join(run.text or "" for run in runs).replace("_x000D_", "").replace("_x005F_", "_")


def _date_styles(xml: bytes, from_1904: bool) -> dict[str, Callable[[float], object]]:
    """Return, for each style that shows a number as a date or a time, what converts it."""
    from openpyxl.styles import numbers as formats
    from openpyxl.utils import datetime as serials

    root = ElementTree.fromstring(xml)
    codes = formats.BUILTIN_FORMATS | dict.fromkeys([*range(27, 37), *range(50, 59)], "yyyy-mm-dd")
    for entry in root.iterfind("{*}numFmts/{*}numFmt"):
        codes[int(entry.attrib["numFmtId"])] = entry.get("formatCode")

    def converted(serial: float) -> object:
        try:
            return serials.from_excel(
                serial, serials.MAC_EPOCH if from_1904 else serials.WINDOWS_EPOCH
            )
        except (OverflowError, ValueError):
            return "#VALUE!"

    return {
        str(i): converted
        for i, style in enumerate(root.iterfind("{*}cellXfs/{*}xf"))
        if formats.is_date_format(codes.get(int(style.get("numFmtId", 0))))
    }


def _cells(
    archive: zipfile.ZipFile, part: str, strings: list[str], styles: dict, source: str
) -> tuple[list[int], list[int], list]:
    rows, columns, content, i = [], [], [], -1
    number_of = cache(column_number)
    for row in _elements(archive, part, "row"):
        i, j = int(float(row.get("r", i + 2))) - 1, -1
        space = row.tag[:-3]
        for cell in row:
            at = cell.get("r")
            j = number_of(at.rstrip("0123456789")) if at else j + 1
            if not len(cell):
                continue
            kind, text = cell.get("t", "n"), cell.findtext(space + "v")
            value: Any = text
            if kind == "inlineStr":
                value = "".join(map(_text, cell.iterfind(space + "is")))
            elif kind == "n" and text:
                convert = styles.get(cell.get("s", "0"))
                value = convert(float(text)) if convert else float(text)
            elif kind == "n" and (formula := cell.findtext(space + "f")) is not None:
                value = "=" + formula  # never calculated: shown, so that it is not taken as missing
            elif kind == "s" and text:
                value = strings[int(text)]
            elif kind == "b" and text:
                value = str(text == "1")
            if value is not None and not (isinstance(value, str) and not value.strip()):
                rows.append(i)
                columns.append(j)
                content.append(value)
        require_room(source, len(content))
    return rows, columns, content


def xls(path: Path) -> Book:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=path.read_bytes(), logfile=io.StringIO(), ragged_rows=True, on_demand=True
    )

    def value(kind: int, content: Any) -> object:
        if kind == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(content, book.datemode)
        if kind == xlrd.XL_CELL_BOOLEAN:
            return str(bool(content))
        return xlrd.error_text_from_code[content] if kind == xlrd.XL_CELL_ERROR else content

    def sheet(name: str) -> Sheet:
        own = book.sheet_by_name(name)
        rows, columns, content = [], [], []
        for i in range(own.nrows):
            for j, (kind, x) in enumerate(zip(own.row_types(i), own.row_values(i), strict=True)):
                if x != "":
                    rows.append(i)
                    columns.append(j)
                    content.append(value(kind, x))
        return Sheet.scattered(f"{path.name}, sheet {name!r}", rows, columns, content, name=name)

    return {name: partial(sheet, name) for name in book.sheet_names()}
