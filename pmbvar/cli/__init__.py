"""The `pmbvar` command. It loads no scientific library until it has work for one."""

import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from pmbvar.cli.arguments import parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 1 for a failed check, 2 for a user's error."""
    arguments = parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            return import_module(f"pmbvar.cli.{arguments.command}").run(arguments)
    except (ValueError, OSError, MemoryError) as error:
        _say(f"error: {error}")
        return 2
    except KeyboardInterrupt:
        _say("interrupted")
        return 130


def _say(message: str) -> None:
    print(f"pmbvar: {message}", file=sys.stderr)
