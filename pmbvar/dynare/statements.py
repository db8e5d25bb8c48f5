"""The statements of a .mod file, and their lists of options."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

_LEXEME = re.compile(
    r"""(?P<comment>/\*.*?\*/|//[^\n]*|%[^\n]*)
      | (?P<continuation>\.\.\.[^\n]*\n)
      | (?P<text>(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"[^"\n]*"|\$[^$\n]*\$)
      | (?P<macro>@\s*\#|@\{)
      | (?P<unclosed>/\*)
      | (?P<other>\w+|.)""",
    re.VERBOSE | re.DOTALL,
)
_LISTS = ("var", "varexo", "varexo_det", "parameters", "varobs")

OptionList = list[tuple[str, str | None]]


class ModError(ValueError):
    """A problem on one line of a .mod file."""

    def __init__(self, line: int, problem: str) -> None:
        super().__init__(f"line {line}: {problem}")


class Statement(NamedTuple):
    """A statement without its comments: the first word as written, and what follows it."""

    line: int
    text: str
    word: str
    rest: str

    @property
    def keyword(self) -> str:
        """The first word in lower case, or "" if it is a variable that is assigned to."""
        return "" if self.rest.startswith(("=", ".")) else self.word.lower()

    @property
    def code(self) -> str:
        """The text without its strings."""
        return re.sub(r"'[^']*'|\"[^\"]*\"", "", self.text)

    def options(self) -> tuple[OptionList, str]:
        """Split "word(A = 1, b) tail" into its options, named in lower case, and its tail."""
        if not self.rest.startswith("("):
            return [], self.rest
        items, depth = [""], 0
        for match in re.finditer(r"'[^']*'|\"[^\"]*\"|.", self.rest, re.DOTALL):
            depth += (match[0] in "([{") - (match[0] in ")]}")
            if depth == 0:
                pairs = [item.partition("=") for item in items if item.strip()]
                options = [
                    (key.strip().lower(), value.strip() if sign else None)
                    for key, sign, value in pairs
                ]
                return options, self.rest[match.end() :].strip()
            if depth == 1 and match[0] == ",":
                items.append("")
            elif match.start():
                items[-1] += match[0]
        raise ModError(self.line, "a bracket is never closed.")


def split(text: str, keywords: Collection[str]) -> Iterator[Statement]:
    """Yield the statements of a file.

    Declarations and `keywords` run to their semicolon. Anything else may be MATLAB, which also
    ends with its line.
    """
    text = re.sub("[\u2018\u2019]", "'", text.replace("\r\n", "\n").replace("\r", "\n"))
    parts: list[str] = []
    start, line, depth = 1, 1, 0
    for match in _LEXEME.finditer(text + "\n"):
        kind, lexeme = match.lastgroup, match[0]
        if kind == "unclosed":
            raise ModError(line, "this comment is never closed.")
        if kind == "macro" or (kind == "text" and "@{" in lexeme):
            raise ModError(
                line, "macro directives are not supported. Expand them first (savemacro)."
            )
        if not parts:
            start = line
        line += lexeme.count("\n")
        if kind == "other":
            depth = max(0, depth + (lexeme in "([{") - (lexeme in ")]}"))
        if not depth and (lexeme == ";" or (lexeme == "\n" and not _runs_on(parts, keywords))):
            if parts:
                whole = "".join(parts).strip()
                word = parts[0] if re.match(r"\w", whole) else ""
                yield Statement(start, whole, word, whole[len(word) :].strip())
            parts = []
        elif kind in ("comment", "continuation") or lexeme.isspace():
            parts += [" "] * bool(parts)
        else:
            parts.append(lexeme)
    if parts:
        raise ModError(start, "this statement does not end. Check its brackets and its semicolon.")


def _runs_on(parts: list[str], keywords: Collection[str]) -> bool:
    if not parts or parts[0].lower() not in (*_LISTS, *keywords):
        return False
    return not re.match(r"\s*(\(.*\))?\s*[=.]", "".join(parts[1:]))
