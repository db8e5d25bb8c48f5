"""Delimited text as rows of cells: finding its encoding and its separator."""

import codecs
import csv
import io
import re
from itertools import islice
from pathlib import Path

from pmbvar.files.cells import numbers, sheets

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SEPARATORS = ("\t", ";", ",", "|", " ")


def decode(path: Path, encoding: str | None = None) -> tuple[str, bool]:
    """Return a file's text, and whether its encoding had to be guessed as Windows-1252."""
    raw, guessed = path.read_bytes(), False
    encoding = encoding or next(
        (name for mark, name in _MARKS.items() if raw.startswith(mark)), None
    )
    if encoding is None and raw[:400].count(0) > len(raw[:400]) / 4:
        encoding = "utf-16-le" if raw[1:400:2].count(0) > raw[0:400:2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is unknown. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeError:
        if encoding:
            raise ValueError(f"{path.name} is not {encoding} text. Pass its encoding=.") from None
        text, guessed = raw.decode("cp1252", errors="replace"), True
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise ValueError(f"{path.name} is not a text file. Save the data as .csv or .xlsx.")
    if "\r" in text:
        text = re.sub(r"\r+\n?", "\n", text)
    return text, guessed


def split(text: str, sep: str | None, source: str) -> tuple[list[list[str]], str]:
    """Return the rows of cells, one for each line, and the separator."""
    if declared := re.match(r'"?sep=(.)"?[^\w\n]*\n', text):
        sep, text = sep or declared[1], text[declared.end() - 1 :]
    if sep is None:
        lines = text.split("\n")
        sample = "\n".join(lines[:120] + lines[120:][-30:])
        # Of the separators that do not occur, the first stands for all.
        absent = [x for x in _SEPARATORS[:-1] if x not in sample]
        candidates = [x for x in _SEPARATORS if x not in absent[1:]]
        if any(_is_regular(sample, x) for x in _SEPARATORS[:-1]):
            candidates.remove(" ")  # or names of several words would shift the header
        sep = max(candidates, key=lambda candidate: _score(sample, candidate))
    if len(sep) != 1:
        raise ValueError(f"sep must be one character, not {sep!r}.")
    if sep != " ":
        sheets.require_room(source, text.count(sep) // 2)  # before any memory is spent on cells
    try:
        return _rows(text, sep), sep
    except csv.Error as error:
        raise ValueError(f"{source} is not a table ({error}). Check its quotation marks.") from None


def _rows(text: str, sep: str) -> list[list[str]]:
    if sep == " ":
        text = "\n".join(line.replace("\t", " ").strip() for line in text.split("\n"))
    if sep != " " and '"' not in text:
        return [line.split(sep) for line in text.split("\n")]
    reader = csv.reader(io.StringIO(text), delimiter=sep, skipinitialspace=True)
    rows: list[list[str]] = []
    for row in reader:
        if reader.line_num == len(rows) + 1:
            rows.append(row)
            continue
        inner = [line for cell in row for line in cell.split("\n")[1:]]
        if sum(sep in line for line in inner) > 1 and any(map(str.isdigit, "".join(inner))):
            raise csv.Error(f"a quotation on line {len(rows) + 1} swallows the lines after it")
        # A quoted cell may span lines; empty rows keep the numbering that an editor shows.
        rows += [row] + [[]] * (reader.line_num - len(rows) - 1)
    return rows


def _is_regular(sample: str, sep: str) -> bool:
    """Tell whether `sep` cuts a row of names, and most other rows, into the same many cells."""
    lines = [line for line in sample.split("\n") if line.strip()]
    counts = [line.count(sep) for line in lines]
    usual = max(set(counts), key=counts.count, default=0)
    header = lines[counts.index(usual)] if lines else ""
    worded = re.search(r"[^\W\d]{2}", header) and not re.search(r"\d[.,]\d", header)
    return usual > 1 and 2 * counts.count(usual) > len(lines) and bool(worded)


def _score(sample: str, sep: str) -> tuple[float, bool]:
    """Return the share of cells that are numbers or dates, and whether the top row splits."""
    try:
        rows = [list(islice(filter(str.strip, row), 12)) for row in _rows(sample, sep)]
    except csv.Error:
        return 0.0, False
    rows = [row for row in rows if row]
    shares = [
        sum(numbers.is_number(cell) or numbers.is_date(cell) for cell in row) / len(row)
        for row in rows
    ]
    share = round(sum(shares) / max(len(shares), 1), 6)
    return share * (0.99 if sep == " " else 1), bool(rows) and len(rows[0]) > 1
