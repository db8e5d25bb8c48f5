"""The BVAR commands of a .mod file, each with the options in force when it is reached."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pmbvar.dynare import effects
from pmbvar.dynare.options import Options
from pmbvar.dynare.statements import ModError, OptionList, Statement, split

_COMMANDS = ("bvar_density", "bvar_forecast", "bvar_irf")
_KEYWORDS = (*_COMMANDS, *effects.PASSED_ON, *effects.SELF_CONTAINED)
_CONTROL = ("if", "for", "parfor", "while", "switch", "try")
_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch")
_UNSUPPORTED = ("data", "sbvar")
_UNSUPPORTED_MATLAB = ("eval", "evalin", "assignin", "return")
_NAMES = [*(name for name in Options.names() if name != "varobs"), "datafile"]
_FIELDS = "|".join([*(n for n in _NAMES if n not in ("conf_sig", "constant")), r"bvar\.conf_sig"])
_SETTING = re.compile(rf"options_\.({_FIELDS})\s*=([^=].*)", re.DOTALL)
_HIDDEN_SETTING = re.compile(
    rf"\boptions_(\.({_FIELDS}|varobs|bvar))?\s*(\.?[({{].*)?[-+*/]?=[^=]"
    r"|\b(dynare_estimation(_1|_init)?|evaluate_smoother)\s*\("
)
_IDLE_SETTING = re.compile(rf"(options_(\.\w+)?\.({'|'.join(_NAMES)}))\s*=[^=]", re.IGNORECASE)
_RETURNED_OPTIONS = re.compile(r"\[[^]]*\boptions_\b[^]]*\]\s*=\s*(?!stoch_simul\b)(\w+)")
_ANY_COMMAND = "|".join(_COMMANDS)
# In another case the word may be a MATLAB variable, so there it counts only with arguments.
_BURIED_COMMAND = re.compile(rf"[^\w.](({_ANY_COMMAND})\b|(?i:{_ANY_COMMAND})(\s*\(|\s+\d))")
_MISSPELT_COMMAND = re.compile(
    r"bvar_\w*\b(?!\s*([({].*[)}])?\s*[=.])|(?i:bvar_)\w*\s*(\(.*\))?\s+\d+$"
)
_TEXT_OPTIONS = ("datafile", "xls_sheet", "xls_range")
_FLAGS = ("constant", "noconstant", "loglinear", "logdata", "bvar_prior_flat", "prefilter")
# A zero from stoch_simul or estimation turns off output that the command does not make.
_UNUSED = {
    "bvar_density": ("irf", "forecast"),
    "bvar_forecast": ("irf",),
    "bvar_irf": ("forecast",),
}


class Count(NamedTuple):
    """A statement that worked out nobs from its data, and the options that it had."""

    name: str
    line: int
    options: dict[str, Any]


class Command(NamedTuple):
    """One BVAR command. `options` include datafile and varobs; `counted` stands in for nobs."""

    name: str
    line: int
    lags: int
    identification: str
    options: dict[str, Any]
    counted: Count | None = None


@dataclass
class ModFile:
    """The commands in order, and what the user should know of the other statements.

    `skipped` has their first words, `inherited` says which of their options the commands use, and
    `notices` says where Dynare does not do what the file appears to ask.
    """

    source: str
    commands: list[Command] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    inherited: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)


def parse(text: str, source: str) -> ModFile:
    """Read a .mod file, which must have at least one BVAR command."""
    mod = ModFile(source)
    try:
        _Reader(mod).read(list(split(text, _KEYWORDS)))
    except ModError as error:
        raise ValueError(f"{source}, {error}") from None
    if not mod.commands:
        raise ValueError(f"{source} has none of the commands {', '.join(_COMMANDS)}. Add one.")
    return mod


@dataclass
class _Reader:
    """Follows Dynare's `options_` through the file."""

    mod: ModFile
    options: dict[str, Any] = field(default_factory=dict)
    count: Count | None = None
    has_priors: bool = False
    open_blocks: list[str] = field(default_factory=list)
    # The rest matter only if a BVAR command follows.
    obstacle: ModError | None = None
    notices: list[str] = field(default_factory=list)
    origins: dict[str, Statement] = field(default_factory=dict)
    cleared_by: Statement | None = None

    def read(self, statements: list[Statement]) -> None:
        for statement in statements:  # varobs holds for the whole file, wherever it stands
            if statement.keyword == "varobs":
                if "varobs" in self.options:
                    raise ModError(statement.line, "varobs is given twice. List the series once.")
                self.options["varobs"] = statement.rest.replace(",", " ").split()
        for statement in statements:
            line, keyword = statement.line, statement.keyword
            if keyword in _COMMANDS:
                self._command(statement)
            elif _BURIED_COMMAND.search(statement.code):
                raise ModError(
                    line, "a BVAR command must start its statement. Put it on its own line."
                )
            elif (
                keyword
                and _MISSPELT_COMMAND.match(statement.code)
                and "model" not in self.open_blocks
            ):
                raise ModError(
                    line, f"{statement.word!r} is not a command. Use one of {', '.join(_COMMANDS)}."
                )
            elif keyword != "varobs":
                try:
                    self._other(statement)
                except ModError as error:
                    self.obstacle = self.obstacle or error
                self._nest(statement)

    def _nest(self, statement: Statement) -> None:
        if statement.word in _CONTROL and not re.search(r"\bend$", statement.code):
            self.open_blocks.append(statement.word)
        elif statement.keyword in effects.BLOCKS and re.fullmatch(r"(\(.*\))?", statement.rest):
            self.open_blocks.append(statement.keyword)
        elif statement.keyword in _ENDS:
            del self.open_blocks[-1:]

    def _require_unconditional(self, statement: Statement) -> None:
        if any(word in _CONTROL for word in self.open_blocks):
            raise ModError(
                statement.line, "a statement inside if, for or while is not supported. Move it out."
            )

    def _other(self, statement: Statement) -> None:
        line, keyword, code = statement.line, statement.keyword, statement.code
        if setting := _SETTING.fullmatch(statement.text):
            self._require_unconditional(statement)
            name, text = setting[1].removeprefix("bvar."), setting[2].strip()
            if name == "nobs" and re.fullmatch(r"NaN|nan|\[\s*\]", text):
                self._set({"nobs": None})
            else:
                self._set(dict([_value(line, name, text, quoted=True)]))
            return
        self.mod.skipped.append(keyword if keyword in _KEYWORDS else statement.word)
        called = keyword in _UNSUPPORTED or statement.word in _UNSUPPORTED_MATLAB
        called = called and not re.match(r"(\(.*\))?\s*=", statement.rest)
        # As in "if x, estimation(nobs = 9); end", where Dynare leaves the whole line to MATLAB.
        buried = statement.word in (*_CONTROL, "else", "elseif") and re.search(
            rf"\b({'|'.join(effects.PASSED_ON)})\s*\(.*\w\s*=[^=]", code, re.IGNORECASE
        )
        if called or buried or _HIDDEN_SETTING.search(code):
            raise ModError(
                line, f"{statement.text[:40]!r} could change the results, and is not supported."
            )
        if idle := _IDLE_SETTING.match(code):
            name = idle[3].lower()
            meant = {"conf_sig": "bvar.conf_sig", "constant": "noconstant"}.get(name, name)
            self.notices.append(
                f"line {line}: the BVAR commands do not read {idle[1]}, here or in Dynare 5.3. "
                f"They read options_.{meant}, in lower case."
            )
        elif returned := _RETURNED_OPTIONS.match(code):
            self.notices.append(
                f"line {line}: {returned[1]} is not run, so any change that it makes to options_ "
                f"is missed. Give the options in the BVAR command."
            )
        elif keyword:
            self._inherit(statement)

    def _inherit(self, statement: Statement) -> None:
        keyword = statement.keyword
        options, tail = statement.options()
        if tail.startswith("="):
            return
        ours = [(k, v) for k, v in options if k in _NAMES and (v is not None or k in _FLAGS)]
        passed, estimates = effects.PASSED_ON.get(keyword, ()), keyword in effects.ESTIMATING
        has_data = "datafile" in self.options or "datafile" in dict(ours)
        if keyword == "dynare_sensitivity" and "datafile" not in dict(ours):
            has_data = False
            if self.has_priors:
                passed, estimates = (), False
        self.has_priors |= keyword in effects.SETTING_PRIORS
        if kept := [name for name, _ in ours if name not in passed]:
            self.notices.append(
                f"line {statement.line}: in Dynare 5.3 the BVAR commands do not get "
                f"{', '.join(kept)} from {keyword}, nor do they here. Give the command its own."
            )
        values = _values(statement.line, [(k, v) for k, v in ours if k in passed])
        if values or estimates:
            self._require_unconditional(statement)
        self._set(values)
        self.origins |= {name: statement for name in values if name != "noconstant"}
        if estimates and self.options.pop("noconstant", False):
            self.cleared_by = statement
        if estimates and has_data:
            self._work_out_nobs(statement)

    def _set(self, values: dict[str, Any]) -> None:
        self.options = {k: v for k, v in (self.options | values).items() if v is not None}
        self.origins = {name: x for name, x in self.origins.items() if name not in values}
        if "nobs" in values:
            self.count = None
        if "noconstant" in values:
            self.cleared_by = None

    def _work_out_nobs(self, statement: Statement) -> None:
        if "nobs" not in self.options and self.count is None:
            self.count = Count(statement.keyword, statement.line, dict(self.options))

    def _command(self, statement: Statement) -> None:
        name, line = statement.keyword, statement.line
        self._require_unconditional(statement)
        if self.obstacle:
            raise self.obstacle
        options, tail = statement.options()
        identification = "Cholesky"
        if name == "bvar_irf":
            words = [key for key, value in options if value is None]
            if tail or not 1 <= len(words) == len(options) <= 2:
                raise ModError(line, "write this as bvar_irf(lags, 'Cholesky').")
            tail, identification = words[0], words[-1].strip("'\"") if words[1:] else identification
        else:
            self._set(_values(line, options))
        if not re.fullmatch(r"[0-9]{1,6}", tail):
            raise ModError(
                line, f"{name} needs a number of lags, not {tail[:30]!r}. Is a semicolon missing?"
            )
        for needed in ("varobs", "datafile"):
            if not self.options.get(needed):
                raise ModError(line, f"{name} needs {needed}. Give it here or earlier in the file.")
        current = {key: value for key, value in self.options.items() if key not in _UNUSED[name]}
        try:
            Options.of({key: value for key, value in current.items() if key != "datafile"}).prior()
        except (TypeError, ValueError) as error:
            raise ModError(line, str(error)) from None
        self.mod.commands.append(
            Command(name, line, int(tail), identification, current, self.count)
        )
        self._report(statement, current)
        if "first_obs" in current:  # Without it Dynare stops, and so keeps nothing.
            self._work_out_nobs(statement)

    def _report(self, command: Statement, used: dict[str, Any]) -> None:
        """Pass on what bears on this command, and has not been said of an earlier one."""
        taken: dict[Statement, list[str]] = {}
        for name in [name for name in self.origins if name in used]:
            taken.setdefault(self.origins.pop(name), []).append(f"{name}={used[name]}")
        self.mod.inherited += [
            f"{command.keyword} on line {command.line} takes {', '.join(values)} from "
            f"{origin.keyword} on line {origin.line}."
            for origin, values in taken.items()
        ]
        if self.cleared_by and not used.get("prefilter"):
            self.notices.append(
                f"line {command.line}: {command.keyword} has a constant, because in Dynare 5.3 "
                f"{self.cleared_by.keyword} (line {self.cleared_by.line}) clears noconstant. To "
                f"leave it out, give noconstant again after that line."
            )
            self.cleared_by = None
        self.mod.notices += [f"{self.mod.source}, {notice}" for notice in self.notices]
        self.notices = []


def _values(line: int, options: OptionList) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name, value in (_value(line, *option) for option in options):
        if values.setdefault(name, value) != value:
            raise ModError(line, f"{name} is given two different values. Keep one.")
    return values


def _value(line: int, name: str, text: str | None, *, quoted: bool = False) -> tuple[str, Any]:
    """Return the field of `options_` that an option sets, and its value."""
    if name not in _NAMES:
        raise ModError(line, f"the option {name!r} is not supported. Use {', '.join(_NAMES)}.")
    value: Any
    if text is None:
        if name not in _FLAGS:
            raise ModError(line, f"the option {name} needs a value.")
        value = True
    elif name in _TEXT_OPTIONS and (not quoted or re.fullmatch(r"'[^']*'", text)):
        value = text.strip("'\"")
    elif text.lower() in ("true", "false"):
        value = text.lower() == "true"
    elif re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][-+]?[0-9]+)?", text):
        value = float(text.lower().replace("d", "e"))
        value = int(value) if value.is_integer() and name not in _TEXT_OPTIONS else value
    else:
        raise ModError(line, f"{name} = {text} is not supported. Give a single plain value.")
    return ("noconstant", not value) if name == "constant" else (name, value)
