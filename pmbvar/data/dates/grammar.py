"""Every way in which a text or a number can be read as a date, in a file or in an argument."""

import datetime as dt
import re
from functools import lru_cache
from typing import NamedTuple, TypeAlias


class Date(NamedTuple):
    """`unit` is "Y", "Q" or "M" if the cell names such a period, and "D" for a day.

    A year below 100 was written with two digits.
    """

    year: int
    month: int
    day: int
    unit: str


# Readings by name. A cell that has only one has it under CERTAIN.
Readings: TypeAlias = dict[str, Date]
CERTAIN = "certain"
SERIALS = ("excel", "stata-daily", "stata-monthly", "stata-quarterly", "matlab")
ISO = re.compile(r"[12][0-9]{3}-[0-9]{2}-[0-9]{2}")
_FISCAL = re.compile(r"(?:fy ?)?([0-9]{4}) ?[-/\u2013] ?([0-9]{2}|[0-9]{4})|fy ?([0-9]{4})")
# MATLAB counts days from the year 0, and these are the years 1643 to 2299.
_DATENUMS, _DATENUM_SHIFT = range(600_000, 840_000), 366

_MONTH_NAMES = (
    "january jan januar janvier janv enero ene jän jänner gennaio gen",
    "february feb februar février févr fév febrero febbraio",
    "march mar märz mär mrz mars marzo",
    "april apr avril avr abril abr aprile",
    "may mai mayo maggio mag",
    "june jun juni juin junio giugno giu",
    "july jul juli juillet juil julio luglio lug",
    "august aug août agosto ago",
    "september sep sept septembre septiembre settembre set",
    "october oct oktober okt octobre octubre ottobre ott",
    "november nov novembre noviembre",
    "december dec dezember dez décembre déc diciembre dic dicembre",
)
MONTHS = {name: i for i, names in enumerate(_MONTH_NAMES, start=1) for name in names.split()}
ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
_QUARTER_WORDS = {"q", "qtr", "quarter", "t", "k", "quartal", "trimestre"}
_NOISE = re.compile(
    r"[t ,]+\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([ap]m)? ?(z|utc|[-+]\d\d:?\d\d)?$"  # a time of day
    r"| ?(\*+|\([per]\)|\[yr\d{4}\])$| [per]$"  # a footnote
    r"|(?<=\d)(st|nd|rd|th)\b|^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? "
)


def readings(cell: object) -> Readings:
    """Return the dates that a cell could stand for."""
    if isinstance(cell, str):
        return _text(cell) if len(cell) < 50 else {}
    if isinstance(cell, dt.date):
        return {CERTAIN: Date(cell.year, cell.month, cell.day, "D")}
    return _number(cell) if isinstance(cell, float) else {}


def _date(year: int, month: int, day: int, unit: str) -> Date | None:
    try:
        dt.date(year if year >= 100 else 2000, month, day)
    except (ValueError, OverflowError):
        return None
    return Date(year, month, day, unit) if year < 100 or 1000 <= year <= 2300 else None


def _possible(**candidates: Date | None) -> Readings:
    return {name.replace("_", "-"): date for name, date in candidates.items() if date}


def _quarter(year: int, quarter: int) -> Date | None:
    return _date(year, 3 * quarter - 2, 1, "Q")


def _subperiod(year: int, number: int) -> Readings:
    return _possible(months=_date(year, number, 1, "M"), quarters=_quarter(year, number))


def _number(x: float) -> Readings:
    if not -1e6 < x < 1e9:
        return {}
    x = round(x, 6)  # sums of twelfths drift, as in 1959.999999999999
    whole, fraction, found = int(x // 1), x % 1, {}
    if whole in _DATENUMS:
        day = dt.date.fromordinal(whole - _DATENUM_SHIFT)
        return {"matlab": Date(day.year, day.month, day.day, "D")}
    if 1000 <= whole <= 2300:
        # 1959.25 is a share of the year; in 1959.2 and 1959.12 the digits may count periods.
        carry, month = divmod(int(12 * fraction + 0.1), 12)
        found = _possible(decimal=_date(whole + carry, month + 1, 1, "M" if fraction else "Y"))
        if abs(10 * fraction - round(10 * fraction)) < 1e-3:
            found |= _possible(quarters=_quarter(whole, round(10 * fraction)))
        if abs(100 * fraction - round(100 * fraction)) < 2e-2:
            found = _subperiod(whole, round(100 * fraction)) | found
    if not fraction:
        if whole >= 10**7:
            return _possible(certain=_date(whole // 10**4, whole // 100 % 100, whole % 100, "D"))
        if whole >= 10**5:
            return _subperiod(whole // 100, whole % 100)
        if whole >= 10**4:
            found |= _possible(quarters=_quarter(whole // 10, whole % 10))
        for name, epoch in (("excel", dt.date(1899, 12, 30)), ("stata-daily", dt.date(1960, 1, 1))):
            if whole > (0 if name == "excel" else -60_000):
                day = epoch + dt.timedelta(whole)
                found[name] = Date(day.year, day.month, day.day, "D")
        if abs(whole) < 1000:
            found |= _possible(
                stata_monthly=_date(1960 + whole // 12, whole % 12 + 1, 1, "M"),
                stata_quarterly=_quarter(1960 + whole // 4, whole % 4 + 1),
            )
    return found


@lru_cache(maxsize=2**16)
def _text(cell: str) -> Readings:
    if ISO.fullmatch(cell):
        day = _date(int(cell[:4]), int(cell[5:7]), int(cell[8:]), "D")
        return {CERTAIN: day} if day else {}
    text = cell.strip().lower()
    text = text if re.fullmatch(r"\d{4}:\d+", text) else _NOISE.sub("", text)
    if re.fullmatch(r"-?[0-9]+([.,][0-9]+)?", text) and not re.fullmatch(r"\d\d?\.\d{4}", text):
        return _number(float(text.replace(",", ".")))
    if fiscal := _FISCAL.fullmatch(text):
        year, end = int(fiscal[1] or fiscal[3]), fiscal[2]
        if end is None or int(end) == (year + 1) % 10 ** len(end):
            rivals = _subperiod(year, int(end)) if end and text[0].isdigit() else {}
            return rivals | _possible(fiscal=_date(year, 1, 1, "Y"))
    if re.search(r"[^\w\s\-/.:,'\u2019\u2013]", text):
        return {}
    parts = re.findall(r"[0-9]+|[^\W\d_]+", text)
    digits = [part for part in parts if part.isascii() and part.isdigit()]
    words = [part for part in parts if part not in digits]
    if len(words) == 1 and words[0] in MONTHS:
        return _with_month_name(digits, MONTHS[words[0]])
    if len(words) == 1 and words[0] in ROMAN and len(digits) == 1 and len(digits[0]) == 4:
        return _possible(certain=_quarter(int(digits[0]), ROMAN[words[0]]))
    if len(digits) == 2 and len(words) <= 1:
        return _year_and_period(digits, words[0] if words else "")
    if len(digits) == 3 and not words:
        a, b, c = map(int, digits)
        if len(digits[0]) == 4:
            return _possible(certain=_date(a, b, c, "D"))
        if len(digits[2]) in (2, 4):
            year_first = _date(a, b, c, "D") if len(digits[2]) == len(digits[0]) == 2 else None
            return _possible(dmy=_date(c, b, a, "D"), mdy=_date(c, a, b, "D"), ymd=year_first)
    return {}


def _with_month_name(digits: list[str], month: int) -> Readings:
    if len(digits) == 1 and len(digits[0]) in (2, 4):
        return _possible(certain=_date(int(digits[0]), month, 1, "M"))
    if len(digits) != 2:
        return {}
    day, year = digits[::-1] if len(digits[0]) == 4 else digits
    return _possible(certain=_date(int(year), month, int(day), "D")) if len(year) in (2, 4) else {}


def _year_and_period(digits: list[str], word: str) -> Readings:
    year, period = sorted(digits, key=len, reverse=True)
    if len(year) not in (2, 4) or len(period) > 2:
        return {}
    if word in _QUARTER_WORDS:
        return _possible(certain=_quarter(int(year), int(period)))
    if word == "m":
        return _possible(certain=_date(int(year), int(period), 1, "M"))
    if word:
        return {}
    found = _subperiod(int(year), int(period))
    if len(year) == len(period):  # 59-01 or 01-59
        found |= _possible(month_first=_date(int(period), int(year), 1, "M"))
    return found
