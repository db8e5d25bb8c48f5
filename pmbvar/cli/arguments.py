"""The commands and their options."""

import argparse
from pathlib import Path

from pmbvar import __version__


def parser() -> argparse.ArgumentParser:
    """Return the parser of the whole command line."""
    top = argparse.ArgumentParser(
        prog="pmbvar",
        description="Bayesian VARs as PyMC models, each checked against its closed form.",
    )
    top.add_argument("--version", action="version", version=f"pmbvar {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    summary = "fit a BVAR to US data by both routes, compare them, and plot the results"
    demo = commands.add_parser("demo", help=summary, description=summary)
    _add_output(demo, "pmbvar-demo")

    summary = "run the BVAR commands of a Dynare .mod file"
    dynare = commands.add_parser("dynare", help=summary, description=summary)
    dynare.add_argument("file", type=Path, metavar="FILE.mod")
    dynare.add_argument("--seed", type=int, default=0, help="random seed (default: 0)")
    _add_output(dynare, "FILE-bvar")
    return top


def _add_output(command: argparse.ArgumentParser, default: str) -> None:
    command.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FOLDER",
        help=f"where the results go (default: {default}, or {default}-2 if that is in use, ...)",
    )
    command.add_argument(
        "--overwrite", action="store_true", help="replace results that are already in the folder"
    )
    command.set_defaults(default_output=default)
