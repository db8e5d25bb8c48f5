"""The `pmbvar` command. It loads no scientific library until it has work for one."""

import io
import re
import shlex
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from pmbvar.cli.arguments import READER, parser

# An argument in one of the library's messages, such as freq='Q', or else quoted text.
_FLAGS = "|".join([*READER, "columns", "stable", "exclude"])
_ITEM = r"""'[^']*'|"[^"]*"|-?\d[-+.\de]*+"""
_LIST = rf"\[(?:(?:{_ITEM})(?:, )?)+\]"
_ARGUMENT = re.compile(rf"""\b({_FLAGS})=(True|{_LIST}|(?=['"\d-]))?|(?<![\w=])'[^']*'""")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 1 for a failed check, 2 for a user's error."""
    words = list(sys.argv[1:] if argv is None else argv)
    arguments = parser().parse_args(words or ["--help"])
    arguments.line = shlex.join(["pmbvar", *words])
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the terminal lacks must not stop it
        sys.stdout.reconfigure(errors="backslashreplace")

    told: set[str] = set()

    def tell(kind: str, message: object) -> None:
        text = _with_flags(str(message)) if "columns" in arguments else str(message)
        if text not in told:
            told.add(text)
            print(f"pmbvar: {kind}: {text}", file=sys.stderr)

    module = "run_modfile" if arguments.command == "dynare" else arguments.command
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: tell("warning", message)
            return import_module(f"pmbvar.cli.{module}").run(arguments)
    except (ValueError, OSError, MemoryError) as error:
        tell("error", error)
        return 2
    except KeyboardInterrupt:
        print("pmbvar: interrupted", file=sys.stderr)
        return 130


def _with_flags(message: str) -> str:
    """Write the arguments that a message advises as the flags that stand for them."""
    message = message.replace("date_column=False", "--ignore-dates")
    message = re.sub(r"aggregated=\{'([^']*)': '(\w+)'\}", _as_rule, message)
    return _ARGUMENT.sub(_as_flag, message)


def _as_rule(match: re.Match[str]) -> str:
    return "--aggregated " + shlex.quote(f"{match[1]}={match[2]}")


def _as_flag(match: re.Match[str]) -> str:
    if not match[1] or (match[1] == "stable" and not match[2]):
        return match[0]
    flag = "--" + match[1].replace("_", "-")
    if match[2] and match[2].startswith("["):
        return " ".join([flag, *re.findall(_ITEM, match[2])])
    return flag + " " * (match[2] == "")
