"""The folder that a command writes to. Nothing in it is replaced unasked."""

import argparse
import re
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count, product
from pathlib import Path
from typing import Any

# What a terminal obeys or reorders in place of showing it, and bytes of a name that are not text.
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def line(text: object) -> str:
    """Return text as one line, with each control character written as its escape."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], str(text))


def lines(text: object) -> str:
    """Return text with no control characters but its line breaks."""
    return "\n".join(map(line, str(text).split("\n")))


def say(*parts: object, sep: str = " ", end: str = "\n") -> None:
    """Print results. All that a command prints goes through this or `tell`."""
    print(*map(lines, parts), sep=sep, end=end, flush=True)


def tell(kind: str, message: object) -> None:
    """Print a warning or an error, in one line."""
    print(f"pmbvar: {kind}: {line(message)}", file=sys.stderr)


def choose_folder(
    arguments: argparse.Namespace, names: Sequence[str], inputs: Sequence[Path] = ()
) -> Path:
    """Return the folder for the files `names`. Call it before any work is done.

    Not even --overwrite lets those replace one of the `inputs`.
    """

    def taken(folder: Path) -> list[str]:
        return [] if arguments.overwrite else [name for name in names if (folder / name).exists()]

    folder = arguments.output
    if folder is None:
        candidates = (Path(arguments.default_output + f"-{i}" * (i > 1)) for i in count(1))
        folder = next(path for path in candidates if not path.is_file() and not taken(path))
    elif folder.is_file():
        raise ValueError(f"{folder} is a file. Give --output a folder.")
    elif (parent := next(p for p in folder.resolve().parents if p.exists())).is_file():
        raise ValueError(
            f"{parent} is a file, so it cannot hold a folder. Choose another --output."
        )
    for path, name in product(inputs, names):
        if path.exists() and (folder / name).exists() and path.samefile(folder / name):
            raise ValueError(
                f"{path} has the name of one of the results, so it would be lost. Rename it, or "
                f"choose another --output."
            )
    if clashes := taken(folder):
        raise ValueError(
            f"{folder} already holds {', '.join(clashes)}. Choose another --output, or pass "
            f"--overwrite."
        )
    return folder


@contextmanager
def writing(folder: Path, names: Sequence[str]) -> Iterator[Path]:
    """Yield a scratch folder, whose files replace the earlier results once all are written."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as scratch:
        yield Path(scratch)
        for name in names:
            if (Path(scratch) / name).exists():
                (Path(scratch) / name).replace(folder / name)
            else:  # left from an earlier run, it would pass for one of this run's results
                (folder / name).unlink(missing_ok=True)


def table(frame: Any) -> str:
    """Write a table for the terminal."""
    plain = frame.rename_axis(index=None, columns=None)
    return plain.to_string(float_format="{:.5g}".format, max_rows=24, max_cols=12)


def write_csv(table: Any, path: Path) -> None:
    """Write a table with its index, so that a spreadsheet shows text as text."""

    def literal(cell: object) -> object:
        risky = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
        return f"'{cell}" if risky else cell

    table = table.reset_index()
    table = table.astype(object).map(literal).rename(columns=literal)
    # Excel takes a file for UTF-8 only if it starts with the mark, which plain files are spared.
    text = table.to_csv(index=False, lineterminator="\n")
    path.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig")


def headless() -> None:
    """Let matplotlib draw without a screen."""
    import matplotlib

    matplotlib.use("agg")


def save_figure(figure: Any, path: Path) -> None:
    """Write a figure and free it."""
    import matplotlib.pyplot as plt

    figure.savefig(path, dpi=150)
    plt.close(figure)


def tidy(summary: Any, dims: list[str]) -> Any:
    """Return a row for each element, with columns such as lower_68 for the bands."""
    bands = {
        f"{end}_{100 * prob:g}": summary[end].sel(prob=prob, drop=True)
        for prob in summary["prob"].values
        for end in ("lower", "upper")
    }
    rows = summary[["mean", "median"]].assign(bands).to_dataframe(dims)
    return rows[["mean", "median", *bands, *["measure"] * ("measure" in rows)]]
