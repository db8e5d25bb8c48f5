"""The data files of a command line: each one's options and names, and joining them."""

import argparse
import re
import shlex
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

import pmbvar as bv
from pmbvar.cli import advice, output
from pmbvar.cli.arguments import NEGATIONS, READER
from pmbvar.core import checks
from pmbvar.core.runtime import notices
from pmbvar.data.missing import aggregation
from pmbvar.data.tables import mixing
from pmbvar.files.cells import headings
from pmbvar.files.cells.sheets import NoSuchSheet


@dataclass(eq=False)
class Source:
    """A file, which `--for` calls `key`, with the options that are its `own` and those `shared`.

    `read` fills in its `frame` and its `warnings`.
    """

    key: str
    path: Path
    own: dict[str, Any]
    shared: dict[str, Any]
    names: list[str]
    frame: pd.DataFrame = field(default_factory=pd.DataFrame)
    warnings: list[str] = field(default_factory=list)

    def read(self, columns: Sequence[str] = (), without: str = "") -> None:
        options = {name: x for name, x in self.shared.items() if name != without} | self.own
        if options.get("sep") == r"\t":
            options["sep"] = "\t"
        with notices.collected() as self.warnings:
            self.frame = bv.read_data(self.path, columns, **options)


def sources(arguments: argparse.Namespace) -> list[Source]:
    """Return the files, each typed as FILE or FILE:SHEET."""
    typed = [arguments.file, *getattr(arguments, "more_files", ())]
    shared = {name: x for name in READER if (x := getattr(arguments, name)) is not None}
    found, unknown = [], [file for file, _ in arguments.by_file]
    for i, word in enumerate(typed, start=1):
        book, _, sheet = str(word).rpartition(":")
        path, own = word, dict[str, Any]()
        if Path(book).is_file() and not word.exists():
            path, own = Path(book), {"sheet": sheet}
        names = []
        for file, options in arguments.by_file:
            if Path(file) in (word, path) or (file == str(i) and Path(file) not in typed):
                own |= options
                names += own.pop("names", [])
                unknown = [x for x in unknown if x != file]
        key = str(word) if typed.count(word) == 1 else str(i)
        found.append(Source(key, path, own, dict(shared), names))
    if unknown:
        raise ValueError(
            f"--for {unknown[0]} is none of the files, {checks.listing(typed)}. Give one of those, "
            f"or its number, and list every file before the options."
        )
    return found


def split(words: list[str], known: Collection[str] = ()) -> list[str]:
    """Take `a,b` for two names, unless it is one."""
    return [name for word in words for name in ([word] if word in known else word.split(","))]


def read(arguments: argparse.Namespace) -> tuple[pd.DataFrame, list[str]]:
    """Return the chosen series in one table, and the names of those of a lower frequency."""
    files, words, names = sources(arguments), arguments.columns, arguments.names or []
    if len(files) == 1:
        return _read_one(files[0], words, names + files[0].names), []
    _read_several(files, words, names)
    for source in files:
        _report(source, source.key)
        if not isinstance(source.frame.index, pd.PeriodIndex):
            raise ValueError(
                f"{source.path} has no dates to join it by. Give its first, as in "
                f"--for {shlex.quote(source.key)} --start 1990Q1."
            )
        _rename([source], source.names, strict=not words)
    _name_after_files(files)
    _rename(files, names, strict=not words)
    everything = [name for source in files for name in source.frame]
    wanted = split(words, everything) or everything
    checks.positions("--columns", wanted if words else None, list(dict.fromkeys(everything)))
    twice = checks.repeated(everything)
    if clashes := [name for name in twice if name in wanted]:
        last = [source for source in files if clashes[0] in source.frame][-1]
        pairs = [advice.quoted(f"{x}={x}_2") for x in clashes[:8] if x in last.frame]
        raise ValueError(
            f"Several files have a series {checks.listing(clashes, 8)}. Pass "
            f"--for {shlex.quote(last.key)} --names {' '.join(pairs)} to rename it in one."
        )
    tables = {x.key: x.frame.drop(columns=twice, errors="ignore") for x in files}
    frame, slower = mixing.join({key: x for key, x in tables.items() if x.shape[1]})
    codes = [source.frame.attrs.get("applied_codes", {}) for source in files]
    frame.attrs = {"applied_codes": {name: x for own in codes for name, x in own.items()}}
    return frame[wanted], slower


def _read_one(source: Source, words: list[str], names: list[str]) -> pd.DataFrame:
    """Read the only file. --columns may have the file's names for its series, or the new ones."""
    later = split(words, names) if set(split(words, names)) <= set(split(names)) else []
    try:
        source.read([] if later else _in_file(words, names))
    except ValueError as error:
        if later or split(words) == words:
            raise ValueError(f"{error}{_two_sheets(source, error)}") from None
        source.read(_in_file(split(words), names))
    _report(source, None)
    _rename([source], names, strict=not words)
    return source.frame[later] if later else source.frame


def _two_sheets(source: Source, error: ValueError) -> str:
    """Say how to join the sheets among which an error asks for a choice."""
    ways = [way.arguments for way in getattr(error, "remedies", ())]
    sheets = [shlex.quote(f"{source.path}:{way['sheet']}") for way in ways if "sheet" in way]
    return f" To join two, give the files as {' '.join(sheets[:2])}." * (len(sheets) > 1)


def _read_several(files: list[Source], words: list[str], names: list[str]) -> None:
    """Read each file, or if one has a fault, just those of its series that are wanted."""
    if "freq" in files[0].shared:
        raise ValueError("--freq picks one frequency from one file. Put --for FILE before it.")
    seen = [repr((x.path.resolve(), sorted(x.own.items()))) for x in files]
    if twice := checks.repeated(seen):
        path = files[seen.index(twice[0])].path
        raise ValueError(
            f"The file {path} is given twice. Give it once, or say how the two differ, as in "
            f"--for 1 --sheet NAME --for 2 --sheet NAME."
        )
    errors = _faults(files)
    known = [name for source in files for name in source.frame]
    for source in files:
        wanted = _in_file(split(words, known), names + source.names)
        if source not in errors:
            if source.warnings and (own := [name for name in wanted if name in source.frame]):
                source.read(own)  # the warnings may be of other series
            continue
        try:
            if len(errors) > 1 or not (rest := [name for name in wanted if name not in known]):
                raise errors[source]
            source.read(rest)
        except ValueError as error:
            _refuse_shared_option(source, [x for x in files if x is not source])
            text = str(error) if source.path.name in str(error) else f"{source.path}: {error}"
            raise ValueError(advice.as_flags(text, source.key, known)) from None


def _faults(files: list[Source]) -> dict[Source, ValueError]:
    """Read all series of each file. A --sheet for every file is for those that have the sheet."""
    errors: dict[Source, ValueError] = {}

    def attempt(source: Source) -> None:
        try:
            source.read()
        except ValueError as error:
            errors[source] = error

    for source in files:
        attempt(source)
    sharing = [x for x in files if "sheet" in x.shared and "sheet" not in x.own]
    lacking = [x for x in sharing if isinstance(errors.get(x), NoSuchSheet)]
    if lacking and lacking == sharing:  # a workbook's error lists its sheets
        raise max((errors[x] for x in lacking), key=lambda error: "Choose from" in str(error))
    for source in lacking:
        del source.shared["sheet"], errors[source]
        attempt(source)
    return errors


def _refuse_shared_option(source: Source, others: list[Source]) -> None:
    """Name the option that was meant for another file, if that is why this one is not read."""
    for name in [name for name in source.shared if name not in source.own]:
        with suppress(ValueError):
            source.read(without=name)
            break
    else:
        return
    flag = NEGATIONS[name][0] if source.shared[name] is False else "--" + name.replace("_", "-")
    meant = next((x for x in others if x.frame.size), others[0])
    raise ValueError(
        f"{flag} applies to every file, but {source.path} can be read only without it. Put "
        f"--for {shlex.quote(meant.key)} before it."
    ) from None


def _report(source: Source, key: str | None) -> None:
    """Say what became of a file's cells. Its warnings are not part of that, as they follow."""
    account = source.frame.attrs["account"]
    for warning in source.warnings:
        account = account.replace(f"\n  {warning}", "")
    output.say(account.replace(source.path.name, output.line(source.path.name)))
    for warning in source.warnings:
        notices.warn(advice.as_flags(warning, key))


def _pairs(names: list[str]) -> dict[str, str]:
    """Return the new name for each old one, of those that are written OLD=NEW."""
    return {old: new for old, _, new in (name.rpartition("=") for name in names) if old}


def _in_file(wanted: list[str], names: list[str]) -> list[str]:
    old = {new: name for name, new in _pairs(names).items()}
    return [old.get(name, name) for name in wanted]


def _rename(files: list[Source], names: list[str], *, strict: bool) -> None:
    """Apply --names. Unless `strict`, a series that it names may have been left unread."""
    old, pairs = [name for source in files for name in source.frame], _pairs(names)
    if pairs and strict:
        checks.positions("--names", list(pairs), old)
    new = [pairs.get(x, x) for x in old] if len(pairs) == len(names) else split(names)
    if len(new) != len(old) or 0 < len(pairs) < len(names) or not all(new):
        raise ValueError(
            f"--names needs a name for each of {checks.listing(old)}, in that order, or else only "
            f"pairs such as {advice.quoted(old[0] + '=gdp')}."
        )
    rest = iter(new)
    for source in files:
        _set_names(source, [next(rest) for _ in source.frame])


def _set_names(source: Source, names: list[str]) -> None:
    if twice := checks.repeated(names):
        raise ValueError(f"--names calls two series {checks.listing(twice)}. Change one.")
    frame = source.frame
    codes = frame.attrs.get("applied_codes", {})
    frame.attrs["applied_codes"] = {b: codes.get(a, 1) for a, b in zip(frame, names, strict=True)}
    frame.columns = pd.Index(names)


def _name_after_files(files: list[Source]) -> None:
    """Where files share a name that says nothing, as y1 or VALUE, use the file's or the sheet's."""
    twice = checks.repeated(name for source in files for name in source.frame)
    blank = [x for x in twice if re.fullmatch(r"y\d+", x) or headings.VALUE.fullmatch(x)]
    for source in files:
        stem = headings.label(source.own.get("sheet", source.path.stem))
        alone = source.frame.shape[1] == 1
        if set(blank) & set(source.frame):
            names = [
                x if x not in blank else stem if alone else f"{stem}_{x}" for x in source.frame
            ]
            _set_names(source, names)
            output.say(f"The series of {output.line(source.key)}: {checks.listing(names)}.")


def rules(pairs: dict[str, Any], frame: pd.DataFrame, slower: list[str]) -> dict[str, Any]:
    """Return the VAR's `aggregated`, which must cover the `slower` series in `frame`."""
    if pairs:
        checks.positions("--aggregated", list(pairs), list(frame.columns))
    if lacking := [name for name in slower if name in frame and name not in pairs]:
        example = " ".join(shlex.quote(f"{name}=mean") for name in lacking[:12])
        raise ValueError(
            f"{checks.listing(lacking)} has a lower frequency than the other series. Say how its "
            f"values relate to the shorter periods, as in --aggregated {example}. The "
            f"rules are {checks.listing(aggregation.RULES)}."
        )
    return pairs
