"""A figure that says once, and not for each character, that its font cannot show a name."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from matplotlib.figure import Figure

from pmbvar.core.runtime import notices

_LACKING = re.compile(
    r"Glyph \d+ .*missing from|Matplotlib currently does not support \w+ natively"
)


class OneFontWarning(Figure):
    _has_warned = False

    def __repr__(self) -> str:
        return super().__repr__().replace(type(self).__name__, "Figure")

    def draw(self, renderer: Any) -> None:
        with self._gathered():
            super().draw(renderer)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with self._gathered():
            super().savefig(*arguments, **options)

    def get_tightbbox(self, *arguments: Any, **options: Any) -> Any:
        with self._gathered():
            return super().get_tightbbox(*arguments, **options)

    @contextmanager
    def _gathered(self) -> Iterator[None]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("always", _LACKING.pattern)
            yield
        for x in caught:
            if not _LACKING.match(str(x.message)):
                warnings.warn_explicit(x.message, x.category, x.filename, x.lineno)
            elif not self._has_warned:
                self._has_warned = True
                notices.warn(
                    "The plots' font lacks some characters of the names, which show as boxes. "
                    "Rename the series, or set matplotlib's font.family to a font that has them, "
                    "such as Noto Sans CJK SC for Chinese."
                )
