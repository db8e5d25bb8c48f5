"""The arguments that the library's messages advise, written as a command's user must type them."""

import ast
import re
import shlex
from collections.abc import Sequence

from pmbvar.cli.arguments import NEGATIONS, READER

# An argument in a message, such as freq='Q', or else quoted text.
_FLAGS = "|".join([*READER, "columns", "stable", "exclude"])
_ITEM = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+"|-?\d++(?:\.\d+)?(?:e[-+]?\d+)?"""
_VALUE = rf"True|False|\[(?:(?:{_ITEM})(?:, )?)+\]|{_ITEM}"
_ARGUMENT = re.compile(rf"(?<![\w-])({_FLAGS})=({_VALUE})?|(?<![\w=])'[^']*'")
# The parser takes any other word that starts with a dash for a flag.
_PLAIN = re.compile(r"(?!-).*|-|-\d*\.?\d+", re.DOTALL)


def quoted(text: str) -> str:
    """Quote a word for the shell, even one that does not need it."""
    word = shlex.quote(text)
    return word if word.startswith("'") else f"'{word}'"


def as_flags(message: str, file: str | None = None, others: Sequence[str] = ()) -> str:
    """Write arguments as flags. They may be about one `file` of several, beside `others` series."""

    def written(match: re.Match[str]) -> str:
        name, value = match[1], match[2]
        if not name or (name == "stable" and value != "True"):
            return match[0]
        scope = f"--for {shlex.quote(file)} " if file and name in READER else ""
        flag = "--" + name.replace("_", "-")
        if value == "False":
            return scope + NEGATIONS[name][0] if name in NEGATIONS else match[0]
        try:
            items = [ast.literal_eval(x) for x in re.findall(_ITEM, value or "")]
        except (SyntaxError, ValueError):  # it is part of a file's name
            return match[0]
        items = [*others, *items] if name == "columns" and items else items
        words = [quoted(x.replace("\t", r"\t")) if isinstance(x, str) else str(x) for x in items]
        if all(_PLAIN.fullmatch(str(x)) for x in items):
            return scope + " ".join([flag, *words])
        return scope + " ".join(f"{flag}={word}" for word in words)

    message = re.sub(r"aggregated=\{'([^']*)': '(\w+)'\}", _as_rule, message)
    return _ARGUMENT.sub(written, message)


def _as_rule(match: re.Match[str]) -> str:
    return "--aggregated " + shlex.quote(f"{match[1]}={match[2]}")


def as_toml(message: str) -> str:
    """Write arguments as settings of a scheme file, where `as_flags` then leaves them alone."""
    message = re.sub(rf"\bcolumns=\[({_ITEM})(?:, (?:{_ITEM}))*\]", r"column=\1", message)
    message = re.sub(r"(?<==)(True|False)\b", lambda match: match[0].lower(), message)
    message = message.replace("columns=", "column=").replace(r"sep='\t'", r'sep="\t"')
    return re.sub(r"(?<=[a-z])=", " = ", message)
