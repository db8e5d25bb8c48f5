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


UNDATED = Remedy({"date_column": False}, "to number the rows")


class Refusal(ValueError):
    """The file cannot be read as asked. Its `remedies` have not been tried, unless `advised`.

    The `fallbacks` are other ways to read the whole table, for when none of those works.
    """

    def __init__(
        self, message: str, remedies: Iterable[Remedy] = (), fallbacks: Iterable[Remedy] = ()
    ) -> None:
        super().__init__(message)
        self.reason, self.remedies, self.fallbacks = message, list(remedies), list(fallbacks)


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

    working = [steps for x in refusal.remedies if (steps := completed([x]))]
    # A value that needs no further help is better than another of the same argument that does.
    alone = [steps[0].arguments.keys() for steps in working if len(steps) == 1]
    working = [x for x in working if len(x) == 1 or x[0].arguments.keys() not in alone]
    working = working or [steps for x in refusal.fallbacks if (steps := completed([x]))][:2]
    advice = ", or ".join(" and ".join(map(str, steps)) for steps in working)
    told = type(refusal)(f"{refusal} Pass {advice}." if working else str(refusal))
    told.reason, told.remedies = refusal.reason, [steps[0] for steps in working if len(steps) == 1]
    return told
