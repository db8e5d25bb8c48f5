"""Refusals that carry the arguments which may settle them. Each is tried before it is named."""

from collections.abc import Callable, Iterable
from itertools import count
from typing import Any, NamedTuple

# How many times the file may be read again, and how many remedies may be combined.
_TRIALS, _DEPTH = 16, 3
# These leave data out, so they are never added to another remedy to make it work.
_LOSSY = {"cell_range", "columns", "date_column"}


class Remedy(NamedTuple):
    """Arguments of `read_data`, and what they do, as in "to read them as missing"."""

    arguments: dict[str, Any]
    effect: str = ""

    def __str__(self) -> str:
        written = " and ".join(f"{name}={value!r}" for name, value in self.arguments.items())
        return f"{written} {self.effect}".strip()


class Refusal(ValueError):
    """The file cannot be read as asked. `remedies` have not been tried yet."""

    def __init__(self, message: str, remedies: Iterable[Remedy] = ()) -> None:
        super().__init__(message)
        self.remedies = list(remedies)


def advised(refusal: Refusal, attempt: Callable[[dict[str, Any]], object]) -> Refusal:
    """Return the refusal with those of its remedies under which `attempt` reads the file."""
    trials = count()

    def completed(steps: list[Remedy]) -> list[Remedy] | None:
        arguments = {name: x for step in steps for name, x in step.arguments.items()}
        if next(trials) >= _TRIALS:
            return None
        try:
            attempt(arguments)
        except Refusal as further:
            for remedy in further.remedies if len(steps) < _DEPTH else []:
                fits = not (_LOSSY | set(arguments)) & set(remedy.arguments)
                if fits and (found := completed([*steps, remedy])):
                    return found
            return None
        except ValueError:
            return None
        return steps

    working = [
        " and ".join(map(str, steps))
        for remedy in refusal.remedies
        if (steps := completed([remedy]))
    ]
    return type(refusal)(f"{refusal} Pass {', or '.join(working)}." if working else str(refusal))
