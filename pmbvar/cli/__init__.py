"""The `pmbvar` command. It loads no scientific library until it has work for one."""

import io
import shlex
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from pmbvar.cli import advice, output
from pmbvar.cli.arguments import parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 1 for a failed check, 2 for a user's error."""
    words = list(sys.argv[1:] if argv is None else argv)
    arguments = parser().parse_args(words or ["--help"])
    arguments.line = output.line(shlex.join(["pmbvar", *words]))
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the terminal lacks must not stop it
        sys.stdout.reconfigure(errors="backslashreplace")

    told: set[str] = set()

    def tell(kind: str, message: object) -> None:
        text = advice.as_flags(str(message)) if "columns" in arguments else str(message)
        if text not in told:
            told.add(text)
            output.tell(kind, text)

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
