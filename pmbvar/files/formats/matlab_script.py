"""The variables that a MATLAB data script defines. The script is parsed, and never run."""

import re
from collections.abc import Callable
from typing import NamedTuple, NoReturn

import numpy as np

from pmbvar.core.checks import Array

_LARGEST = 5 * 10**7
_TOKEN = re.compile(
    r"""(?P<space>[ \t]+|\.\.\..*\n?)
      | (?P<comment>[%\#].*)
      | (?P<number>(?:[0-9]+(?:\.(?![*/^']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?)
      | (?P<name>[A-Za-z_][A-Za-z_0-9]*)
      | (?P<symbol>\.[*/^']|[-+*/^'=:;,()\[\]{}\n])""",
    re.VERBOSE,
)
_TEXT = re.compile(r"""'(?:[^'\n]|'')*'|"[^"\n]*\"""")
_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", re.MULTILINE | re.DOTALL)
_CONSTANTS = {"NaN": np.nan, "nan": np.nan, "NA": np.nan, "Inf": np.inf, "inf": np.inf, "pi": np.pi}
_OPERATIONS = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
}


def _along(function: Callable[..., Array], **options: bool) -> Callable[[Array], Array]:
    """MATLAB works down the columns, or along a single row."""
    return lambda x: function(x, axis=int(len(x) == 1), **options)


_FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    "log": np.log,
    "exp": np.exp,
    "diff": _along(np.diff),
    "mean": _along(np.mean, keepdims=True),
}


class _Token(NamedTuple):
    kind: str
    text: str
    line: int
    spaced: bool


def read_script(text: str, source: str) -> dict[str, Array]:
    """Return the numeric variables of a script, as matrices."""
    parser = _Parser(_tokens(text, source), source)
    try:
        with np.errstate(all="ignore"):
            return parser.script()
    except RecursionError:
        parser.fail("the expression is nested too deeply")


def _tokens(text: str, source: str) -> list[_Token]:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = _BLOCK_COMMENT.sub(lambda match: "\n" * match[0].count("\n"), text)
    tokens, at, line, spaced = [_Token("symbol", "\n", 1, False)], 0, 1, False
    while at < len(text):
        after_value = tokens[-1].kind in ("name", "number") or tokens[-1].text in (")", "]", "'")
        match = None if after_value and not spaced else _TEXT.match(text, at)
        kind = "text"
        if match is None:
            if (match := _TOKEN.match(text, at)) is None:
                raise ValueError(f"{source}, line {line}: {text[at]!r} is not supported here.")
            kind = match.lastgroup or ""
        if kind not in ("space", "comment"):
            tokens.append(_Token(kind, match[0], line, spaced))
        at, line, spaced = match.end(), line + match[0].count("\n"), kind == "space"
    return [*tokens, _Token("symbol", "\n", line, False), _Token("end", "", line, False)]


class _Parser:
    """Recursive descent, evaluating as it goes. Every value is a matrix."""

    def __init__(self, tokens: list[_Token], source: str) -> None:
        self.tokens, self.source, self.at = tokens, source, 0
        self.variables: dict[str, Array] = {}
        self.in_brackets = False
        self.end: int | None = None

    @property
    def next(self) -> _Token:
        return self.tokens[self.at]

    def fail(self, problem: str) -> NoReturn:
        raise ValueError(
            f"{self.source}, line {self.next.line}: {problem}. Scripts are read, not run: keep "
            f"to numbers and simple assignments, or save the data as .mat or .csv."
        )

    def take(self, *symbols: str) -> bool:
        found = self.next.kind == "symbol" and self.next.text in symbols
        self.at += found
        return found

    def expect(self, *symbols: str) -> None:
        if not self.take(*symbols):
            self.fail(f"expected {symbols[0]!r}, not {self.next.text or 'the end'!r}")

    def sized(self, count: float) -> None:
        if not count + sum(x.size for x in self.variables.values()) <= _LARGEST:
            self.fail(f"the script makes more than {_LARGEST:,} numbers")

    def script(self) -> dict[str, Array]:
        while self.next.kind != "end":
            if not self.take(";", ",", "\n"):
                self.statement()
                self.expect(";", ",", "\n")
        return self.variables

    def statement(self) -> None:
        name = self.next
        if name.kind != "name":
            self.fail(f"a statement cannot start with {name.text!r}")
        self.at += 1
        if not self.take("="):
            if name.text not in ("clear", "clc", "close", "format"):
                self.fail(f"{name.text!r} starts something other than a plain assignment")
            words = []
            while self.next.kind == "name":
                words.append(self.next.text)
                self.at += 1
            if name.text == "clear":
                for word in list(self.variables) if words in ([], ["all"]) else words:
                    self.variables.pop(word, None)
        elif self.next.kind == "text" or self.next.text == "{":  # names and dates, not data
            self.variables.pop(name.text, None)
            closing = self.next.text == "{"
            while closing and self.next.text != "}" and self.next.kind != "end":
                self.at += 1
            self.at += self.next.kind != "end"
        else:
            self.variables[name.text] = self.range()

    def range(self) -> Array:
        parts = [self.binary(0)]
        while len(parts) < 3 and self.take(":"):
            parts.append(self.binary(0))
        if len(parts) == 1:
            return parts[0]
        if any(part.size != 1 or not np.isfinite(part).all() for part in parts):
            self.fail("a range needs single finite numbers")
        start, stop = parts[0].item(), parts[-1].item()
        step = parts[1].item() if len(parts) == 3 else 1.0
        count = max(np.floor(np.divide(stop - start, step) + 1e-10) + 1, 0) if step else 0
        self.sized(count)
        return start + step * np.arange(int(count))[None]

    def binary(self, level: int) -> Array:
        """Parse sums at level 0 and products at level 1."""
        symbols = ("*", "/", ".*", "./") if level else ("+", "-")
        operand = self.unary if level else self.product
        value = operand()
        while True:
            sign = self.next
            # In brackets, "1 -2" is two elements and "1 - 2" is one.
            starts_element = not level and sign.spaced and not self.tokens[self.at + 1].spaced
            if (self.in_brackets and starts_element) or not self.take(*symbols):
                return value
            value = self.combine(sign.text, value, operand())

    def product(self) -> Array:
        return self.binary(1)

    def combine(self, symbol: str, left: Array, right: Array) -> Array:
        scalars = left.size == 1, right.size == 1
        if not {"*": any(scalars), "/": scalars[1], "^": all(scalars)}.get(symbol, True):
            self.fail(f"matrix {symbol!r} is not supported")
        if left.shape != right.shape and not any(scalars):
            self.fail(f"sizes {left.shape} and {right.shape} differ")
        return self.real(_OPERATIONS[symbol[-1]](left, right), left, right)

    def real(self, result: Array, *operands: Array) -> Array:
        """Refuse a NaN that a calculation made, which would pass for a missing value."""
        inherited = sum(np.isnan(x) for x in operands)
        if np.shape(inherited) == result.shape and (np.isnan(result) & (inherited == 0)).any():
            self.fail("the result is not a real number")
        return result

    def unary(self) -> Array:
        if self.take("-"):
            return -self.unary()
        if self.take("+"):
            return self.unary()
        value = self.primary()
        while True:
            symbol = self.next.text
            if self.take("'", ".'"):
                value = value.T
            elif self.take("^", ".^"):
                value = self.combine(
                    symbol, value, -self.primary() if self.take("-") else self.primary()
                )
            else:
                return value

    def primary(self) -> Array:
        token = self.next
        if self.take("("):
            return self.inside(self.range, ")", self.end)
        if self.take("["):
            return self.matrix()
        if token.kind not in ("number", "name"):
            self.fail(f"expected a number, not {token.text or 'the end'!r}")
        self.at += 1
        if token.kind == "number":
            return np.array([[float(token.text.lower().replace("d", "e"))]])
        called = not (self.in_brackets and self.next.spaced) and self.take("(")
        if token.text in self.variables:
            value = self.variables[token.text]
            return self.index(value) if called else value
        if called and token.text == "reshape":
            return self.inside(self.reshape, ")", self.end)
        if called and token.text in _FUNCTIONS:
            argument = self.inside(self.range, ")", self.end)
            if not argument.size:
                self.fail(f"{token.text} of an empty matrix")
            return self.real(_FUNCTIONS[token.text](argument), argument)
        known = _CONSTANTS | ({} if self.end is None else {"end": self.end})
        if called or token.text not in known:
            self.fail(f"{token.text!r} is neither a variable nor a supported function")
        return np.array([[known[token.text]]], dtype=float)

    def inside(self, parse: Callable[[], Array], closing: str, end: int | None) -> Array:
        """Parse within parentheses, where spaces separate nothing and `end` has its own value."""
        outer = self.in_brackets, self.end
        self.in_brackets, self.end = False, end
        value = parse()
        self.in_brackets, self.end = outer
        self.expect(closing)
        return value

    def matrix(self) -> Array:
        outer, self.in_brackets = self.in_brackets, True
        rows: list[Array] = []
        row: list[Array] = []
        total = 0
        while True:
            closed = self.next.text == "]"
            if closed or self.next.text in (";", "\n"):
                if len({len(x) for x in row}) > 1:
                    self.fail("the parts of this row differ in height")
                if row:
                    rows.append(np.hstack(row))
                    if rows[-1].shape[1] != rows[0].shape[1]:
                        self.fail(
                            f"this row has {rows[-1].shape[1]} columns, not {rows[0].shape[1]}"
                        )
                self.at, row = self.at + 1, []
                if closed:
                    self.in_brackets = outer
                    return np.vstack(rows) if rows else np.empty((0, 0))
            elif not self.take(",") and (element := self.range()).size:
                if not self.next.spaced and self.next.text not in (",", ";", "\n", "]"):
                    self.fail(f"{self.next.text or 'the end'!r} cannot follow a number")
                row.append(element)
                total += element.size
                if element.size > 1:
                    self.sized(total)

    def index(self, value: Array) -> Array:
        depth, commas = 0, 0
        for token in self.tokens[self.at : self.at + 500]:
            depth += (token.text in ("(", "[")) - (token.text in (")", "]"))
            commas += depth == 0 and token.text == ","
            if depth < 0:
                break
        if commas:
            rows, columns = self.subscript(len(value), ","), self.subscript(value.shape[1], ")")
            self.sized(rows.size * columns.size)
            return value[np.ix_(rows.ravel("F"), columns.ravel("F"))]
        everything = self.next.text == ":"
        picked = value.ravel("F")[self.subscript(value.size, ")")]
        if everything or 1 not in value.shape or 1 not in picked.shape:
            return picked
        return picked.reshape(-1, 1) if value.shape[1] == 1 else picked.reshape(1, -1)

    def subscript(self, size: int, closing: str) -> Array:
        if self.take(":"):
            self.expect(closing)
            return np.arange(size)[:, None]
        chosen = self.inside(self.range, closing, size)
        if not ((chosen == np.floor(chosen)) & (chosen >= 1) & (chosen <= size)).all():
            self.fail(f"an index is not a whole number from 1 to {size}")
        return chosen.astype(int) - 1

    def reshape(self) -> Array:
        value, sizes = self.range(), []
        while self.take(","):
            sizes += self.range().ravel().tolist() or [-1]
        try:
            rows, columns = (int(size) if size == int(size) else -2 for size in sizes)
            if min(rows, columns) < -1:
                raise ValueError
            return value.reshape((rows, columns), order="F")
        except (ValueError, OverflowError):
            self.fail(f"reshape cannot arrange {value.size} numbers as {sizes}")
