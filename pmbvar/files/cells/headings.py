"""The words by which rows and columns announce what they hold."""

import re

from pmbvar.data.dates import grammar


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.IGNORECASE)


YEAR = _words(r"year|yr|jahr|ann[ée]e|a[ñn]o")
QUARTER = _words(r"quarter|qtr|quartal|trimestre|q")
MONTH = _words(r"month|mon|monat|mois|mes|m")
DAY = _words(r"day|tag|jour")
PERIOD = _words(r"period|p[ée]riode|per")
DATE = _words(
    r"(observation|obs|sas|ref|[qmd])?[ _]?dates?|time([ _]period(:.*)?|stamp)?|period|p[ée]riode"
    r"|datum|zeit|fecha|year|yr|jahr|ann[ée]e|quarter|qtr|month|yq|ym|yyyymm(dd)?"
)
# Names that suggest dates, if the numbers under them also make a calendar.
DATE_LIKE = _words(r".*(date|time|year|period|quarter|month|calendar).*|t+|yy+|(yr|qtr)s?")
# Dates that say when a figure was published, and not what period it is for.
STAMP = _words(
    r".*(updat|releas|realtime|vintage|modified|publi|extract|download|retriev|revis|embargo).*"
    r"|as[ _]of.*|stand( vom)?"
)
COUNTER = _words(r"|obs|t|n|no\.?|index|row|time|period|unnamed: 0")
IDENTIFIER = _words(r"cdid|series id|mnemonic")
SUMMARY = _words(
    r"(.*\W)?(totals?|sum|means?|averages?|avg|ave|min(imum)?|max(imum)?|median|std|stdev|count"
    r"|standard deviation|variance|annual|half ?[12]|durchschnitt|moyenne)\b.*"
    r"|(\d{4}\W*)?(m13|q0?5|s0[123])"
)
# A SUMMARY word alone. "Total" and "Average earnings" are not, since they often name real series.
STATISTIC = _words(
    r"(means?|averages?|avg|median|min(imum)?|max(imum)?|std\.? ?(dev)?|stdev|standard deviation"
    r"|variance|durchschnitt|mittelwert|moyenne)[.:]?"
)
UNITS = _words(r"(units?|einheit|unités?):?")
CODES = _words(r"transform:?")
FACTORS = _words(r"factors:?")
VALUE = _words(r"(obs(ervation)?[_ ]?)?value(:.*)?|wert|valeur")
FLAGS = _words(
    r"(.*[ _.])?(flags?|(flag|footnote)[ _]codes?|status|footnotes?|notes?|comments?|remarks?)"
    r"(:.*)?|obs_(conf|com|pre_break)(:.*)?|symbole?|terminated"
)
METADATA = _words(
    r"((.*[ _.])?(id|code|decimals|multiplier|version|precision)|units?([ _]?mult|_measure)?"
    r"|unit_index_base|scale|scalar.*|powercode|coordinate|dguid|vector|uom|freq(uency)?"
    r"|(base|ref|reference)[ _]?(per|period|year)|time_format|vintage)(:.*)?"
)
# The labels of rows above a table that say something of each series. Vendors write them as .MAG.
ABOUT = _words(
    r"\.\w+|(.*\W)?(obs(ervations)?|count|decimals?|dezimal\w*|digits|magnitude|base|basis\w*"
    r"|start|end|first|last updated?|table|tabelle|series|release|version|code|id|group|factor"
    r"|collection|number|no)(\W.*)?"
)
NOTES = _words(r".*(read ?me|notes|descri|meta|info|about|content|source|definit|legend|doc).*")
HALF_YEAR = _words(r"(half|h|s) ?0?[12]|(1st|2nd|first|second) half")
MULTIPLIER = _words(
    r"(units?[ _]?mult(iplier)?|multiplier|scale|scalar[ _](factor|id)|powercode( code)?)(:.*)?"
)
_WITHIN_YEAR = _words(r"(q|qtr|quarter|t|m)?[ .]*(\d\d?)|(\d)(?:st|nd|rd|th)? ?(q|qtr|quarter)")


def label(cell: object) -> str:
    """Return a cell as a name."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else " ".join(str(cell).split())


def part_of_year(text: str) -> tuple[str, int] | None:
    """Read Jan, M01, Q1, Qtr 1 or IV as a unit and a number. A bare number has the unit ""."""
    text = text.lower().rstrip(".")
    if text in grammar.MONTHS:
        return "M", grammar.MONTHS[text]
    if text in grammar.ROMAN:
        return "Q", grammar.ROMAN[text]
    if not (match := _WITHIN_YEAR.fullmatch(text)):
        return None
    word, number = match[1] or match[4], int(match[2] or match[3])
    unit = "" if not word else "M" if word == "m" else "Q"
    return (unit, number) if 1 <= number <= (4 if unit == "Q" else 12) else None


def is_year(cell: object) -> bool:
    return bool(re.fullmatch(r"(1[5-9]|2[0-2])\d\d", label(cell)))
