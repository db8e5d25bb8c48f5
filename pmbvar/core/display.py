"""One description of an object, shown as plain text in a terminal and as HTML in a notebook."""

from __future__ import annotations

import html
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import pandas as pd


class Description(NamedTuple):
    """A title, lines of text and captioned tables. All of it is text, never markup."""

    title: str
    lines: Sequence[str] = ()
    tables: Sequence[tuple[str, pd.DataFrame]] = ()


def plural(count: int, noun: str) -> str:
    """Return '1 lag' or '4 lags'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e7 else f"{value:.4g}"


class Described(ABC):
    """Gives `print`, the prompt and notebooks their view of `_describe()`."""

    @abstractmethod
    def _describe(self) -> Description: ...

    def __str__(self) -> str:
        title, lines, tables = self._describe()
        parts = [title, *(f"  {line}" for line in lines)]
        for caption, table in tables:
            text = table.to_string(float_format=_figure, max_rows=40, max_cols=12, na_rep="")
            parts += ["", caption, text]
        return "\n".join(parts)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        title, lines, tables = self._describe()
        text = "<br>".join([f"<strong>{html.escape(title)}</strong>", *map(html.escape, lines)])
        parts = [f"<p>{text}</p>"]
        for caption, table in tables:
            cells = table.to_html(float_format=_figure, max_rows=40, max_cols=12, na_rep="")
            parts += [f"<p>{html.escape(caption)}</p>", cells]
        # The classes stop MathJax from reading a series name with two dollar signs as TeX.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
