"""The folder that a command writes to. Nothing in it is replaced unasked."""

import argparse
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any


def prepare_folder(arguments: argparse.Namespace, names: Sequence[str]) -> Path:
    """Create the folder for the files `names`, before any work is done."""

    def taken(folder: Path) -> list[str]:
        return [] if arguments.overwrite else [name for name in names if (folder / name).exists()]

    folder = arguments.output
    if folder is None:
        candidates = (Path(arguments.default_output + f"-{i}" * (i > 1)) for i in count(1))
        folder = next(path for path in candidates if not path.is_file() and not taken(path))
    elif folder.is_file():
        raise ValueError(f"{folder} is a file. Give --output a folder.")
    elif clashes := taken(folder):
        raise ValueError(
            f"{folder} already holds {', '.join(clashes)}. Choose another --output, or pass "
            f"--overwrite."
        )
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def headless() -> None:
    """Let matplotlib draw without a screen."""
    import matplotlib

    matplotlib.use("agg")


def save_figure(figure: Any, path: Path) -> None:
    """Write a figure and free it."""
    import matplotlib.pyplot as plt

    figure.savefig(path, dpi=150)
    plt.close(figure)
