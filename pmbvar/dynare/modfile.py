"""The BVAR commands of a .mod file, each with the options in force when it is reached."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, NoReturn

from pmbvar.dynare.options import Options

_LEXEME = re.compile(
    r"""(?P<comment>/\*.*?\*/|//[^\n]*|%[^\n]*)
      | (?P<continuation>\.\.\.[^\n]*\n)
      | (?P<text>(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"[^"\n]*"|\$[^$\n]*\$)
      | (?P<macro>@\s*\#|@\{)
      | (?P<unclosed>/\*)
      | (?P<other>\w+|.)""",
    re.VERBOSE | re.DOTALL,
)
_COMMANDS = ("bvar_density", "bvar_forecast", "bvar_irf")
# These run to their semicolon. Anything else may be MATLAB, which also ends with its line.
_LISTS = ("var", "varexo", "varexo_det", "parameters", "varobs", "estimation", "stoch_simul")
_CONTROL = ("if", "for", "parfor", "while", "switch", "try")
_UNSUPPORTED = ("data", "sbvar", "eval", "evalin", "assignin", "return")
_DATA_OPTIONS = (
    "datafile",
    "first_obs",
    "presample",
    "nobs",
    "prefilter",
    "xls_sheet",
    "xls_range",
)
# The options of other commands that Dynare keeps where the BVAR commands look.
_INHERITED = {
    "estimation": (
        *_DATA_OPTIONS,
        "constant",
        "noconstant",
        "loglinear",
        "logdata",
        "forecast",
        "irf",
    ),
    "stoch_simul": ("irf", "loglinear"),
}
_NAMES = [*(name for name in Options.names() if name != "varobs"), "datafile"]
_FIELDS = "|".join([*(name for name in _NAMES if name != "conf_sig"), r"bvar\.conf_sig"])
_SETTING = re.compile(rf"options_\.({_FIELDS})\s*=([^=].*)", re.DOTALL)
_HIDDEN_SETTING = re.compile(rf"options_(\.({_FIELDS}|varobs|bvar))?\s*(\.?[({{].*)?=[^=]")
_TEXT_OPTIONS = ("datafile", "xls_sheet", "xls_range")
_FLAGS = ("constant", "noconstant", "loglinear", "logdata", "bvar_prior_flat", "prefilter")


class Command(NamedTuple):
    """One BVAR command. `options` include datafile and varobs."""

    name: str
    line: int
    lags: int
    identification: str
    options: dict[str, Any]


@dataclass
class ModFile:
    """The commands in order, and the first words of the statements that were skipped."""

    source: str
    commands: list[Command] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    _options: dict[str, Any] = field(default_factory=dict)
    _line: int = 1

    def _fail(self, problem: str) -> NoReturn:
        raise ValueError(f"{self.source}, line {self._line}: {problem}")

    def _statements(self, text: str) -> Iterator[str]:
        """Yield statements without their comments, leaving `_line` at the start of each."""
        text = re.sub("[\u2018\u2019]", "'", text.replace("\r\n", "\n").replace("\r", "\n"))
        parts: list[str] = []
        line, depth = 1, 0
        for match in _LEXEME.finditer(text + "\n"):
            kind, lexeme = match.lastgroup, match[0]
            if kind == "unclosed" or kind == "macro" or (kind == "text" and "@{" in lexeme):
                self._line = line
                self._fail(
                    "this comment is never closed."
                    if kind == "unclosed"
                    else "macro directives are not supported. Expand them first (savemacro)."
                )
            if not parts:
                self._line = line
            line += lexeme.count("\n")
            if kind == "other":
                depth = max(0, depth + (lexeme in "([{") - (lexeme in ")]}"))
            ends_line = lexeme == "\n" and parts and parts[0] not in (*_LISTS, *_COMMANDS)
            if not depth and (lexeme == ";" or ends_line):
                if parts:
                    yield "".join(parts).strip()
                parts = []
            elif kind in ("comment", "continuation") or lexeme.isspace():
                parts += [" "] * bool(parts)
            else:
                parts.append(lexeme)
        if parts:
            self._fail("this statement does not end. Check its brackets and its semicolon.")

    def _read(self, text: str) -> None:
        depth, obstacle = 0, None
        for statement in self._statements(text):
            word, rest = re.split(r"(?<=\w)\b\s*|^(?=\W)", statement + " ", maxsplit=1)
            rest, code = rest.strip(), re.sub(r"'[^']*'", "", statement)
            setting = _SETTING.fullmatch(statement)
            if depth and (setting or word in ("varobs", *_COMMANDS, *_INHERITED)):
                self._fail("a statement inside if, for or while is not supported. Move it out.")
            if word in _COMMANDS:
                if obstacle:
                    self._line, culprit = obstacle
                    self._fail(f"{culprit!r} could change the results, and is not supported.")
                self._command(word, rest)
            elif word == "varobs":
                if "varobs" in self._options:
                    self._fail("varobs is given twice. List the series once.")
                self._options["varobs"] = rest.replace(",", " ").split()
            elif setting:
                self._set(setting[1].removeprefix("bvar."), setting[2].strip(), quoted=True)
            elif re.search(rf"\b({'|'.join(_COMMANDS)})\b", code):
                self._fail("a BVAR command must start its statement. Put it on its own line.")
            elif word.startswith("bvar_") and not rest.startswith("="):
                self._fail(f"{word!r} is not a command. Use one of {', '.join(_COMMANDS)}.")
            else:
                for key, value in self._option_list(rest)[0] if word in _INHERITED else []:
                    if key in _INHERITED[word]:
                        self._set(key, value)
                called = word in _UNSUPPORTED and not re.match(r"(\(.*\))?\s*=", rest)
                if called or _HIDDEN_SETTING.search(code):
                    obstacle = obstacle or (self._line, statement[:40])
                opens = word in _CONTROL and not re.search(r"\bend$", code)
                depth = max(0, depth + opens - (word in ("end", "endif", "endfor")))
                self.skipped.append(word)

    def _option_list(self, rest: str) -> tuple[list[tuple[str, str | None]], str]:
        """Split "(a = 1, b) tail" into its options and its tail."""
        if not rest.startswith("("):
            return [], rest
        items, depth = [""], 0
        for match in re.finditer(r"'[^']*'|\"[^\"]*\"|.", rest, re.DOTALL):
            depth += (match[0] in "([{") - (match[0] in ")]}")
            if depth == 0:
                pairs = [item.partition("=") for item in items if item.strip()]
                options = [
                    (key.strip(), value.strip() if sign else None) for key, sign, value in pairs
                ]
                return options, rest[match.end() :].strip()
            if depth == 1 and match[0] == ",":
                items.append("")
            elif match.start():
                items[-1] += match[0]
        self._fail("a bracket is never closed.")

    def _set(self, name: str, text: str | None, *, quoted: bool = False) -> None:
        if name not in _NAMES:
            self._fail(f"the option {name!r} is not supported. Use {', '.join(_NAMES)}.")
        value: Any
        if text is None:
            if name not in _FLAGS:
                self._fail(f"the option {name} needs a value.")
            value = True
        elif name in _TEXT_OPTIONS and (not quoted or re.fullmatch(r"'[^']*'", text)):
            value = text.strip("'\"")
        elif text in ("true", "false"):
            value = text == "true"
        elif re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][-+]?[0-9]+)?", text):
            value = float(text.lower().replace("d", "e"))
            value = int(value) if value.is_integer() and name not in _TEXT_OPTIONS else value
        else:
            self._fail(f"{name} = {text} is not supported. Give a single plain value.")
        if name == "constant":
            name, value = "noconstant", not value
        self._options[name] = value

    def _command(self, name: str, rest: str) -> None:
        options, tail = self._option_list(rest)
        identification = "Cholesky"
        if name == "bvar_irf":
            words = [key for key, value in options if value is None]
            if tail or not 1 <= len(words) == len(options) <= 2:
                self._fail("write this as bvar_irf(lags, 'Cholesky').")
            tail, identification = words[0], words[-1].strip("'\"") if words[1:] else identification
        else:
            for key, value in options:
                self._set(key, value)
        if not re.fullmatch(r"[0-9]{1,6}", tail):
            self._fail(f"{name} needs a number of lags, not {tail[:30]!r}. Is a semicolon missing?")
        for needed in ("varobs", "datafile"):
            if not self._options.get(needed):
                self._fail(f"{name} needs {needed}. Give it here or earlier in the file.")
        # A zero from stoch_simul or estimation turns off output that this command does not make.
        unused = {
            "bvar_density": ("irf", "forecast"),
            "bvar_forecast": ("irf",),
            "bvar_irf": ("forecast",),
        }
        current = {key: value for key, value in self._options.items() if key not in unused[name]}
        try:
            Options.of({key: value for key, value in current.items() if key != "datafile"}).prior()
        except (TypeError, ValueError) as error:
            self._fail(str(error))
        self.commands.append(Command(name, self._line, int(tail), identification, current))


def parse(text: str, source: str) -> ModFile:
    """Read a .mod file, which must have at least one BVAR command."""
    mod = ModFile(source)
    mod._read(text)
    if not mod.commands:
        raise ValueError(f"{source} has none of the commands {', '.join(_COMMANDS)}. Add one.")
    return mod
