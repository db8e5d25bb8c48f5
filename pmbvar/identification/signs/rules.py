"""Signs, zeros and bounds on ratios, read from what the user wrote."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from pmbvar.core import checks

LONG_RUN = math.inf
_LONG_RUN_NAMES = ("long run", "long_run", "long-run", LONG_RUN)
_SIGNS = {"+": 1, "-": -1, "0": 0, 1: 1, -1: -1, 0: 0}
WORDS = {1: "positive", -1: "negative", 0: "zero"}


class Rule(NamedTuple):
    """A sign, or a zero, for something that is linear in one shock's column of the rotation.

    `argument` is where the user wrote it. Under "signs" it is a response, under "rule" an entry
    of A0, and under "ratios" a response less `bound` times the response of `per`.
    """

    argument: str
    shock: str
    series: str
    sign: int
    horizon: float = 0
    per: str = ""
    bound: float = 0.0

    def __str__(self) -> str:
        when = "in the long run" if self.horizon == LONG_RUN else f"at horizon {self.horizon}"
        if self.argument == "signs":
            return f"a {WORDS[self.sign]} response of {self.series!r} to {self.shock!r} {when}"
        if self.argument == "ratios":
            return (
                f"the bound of {self.bound:g} on the response of {self.series!r} to "
                f"{self.shock!r} over that of {self.per!r} {when}"
            )
        word = WORDS[-self.sign if self.per else self.sign]
        solved = f", solved for {self.per!r}" * bool(self.per)
        return f"a {word} coefficient on {self.series!r} in the equation of {self.shock!r}{solved}"


def sign_of(value: Any) -> int | None:
    """Return 1, -1 or 0, or None if `value` is not a sign."""
    value = checks.scalar(value)
    return (
        _SIGNS.get(value) if isinstance(value, str | int | float) and value is not False else None
    )


def _is_long_run(value: Any) -> bool:
    return isinstance(value, str | float) and value in _LONG_RUN_NAMES


def horizons_of(horizons: Any) -> list[float]:
    """Return the horizons that a setting names, with infinity for the long run."""
    if _is_long_run(horizons := checks.scalar(horizons)):
        return [LONG_RUN]
    if isinstance(horizons, int | float) and horizons == 0:
        return [0]
    # A number or a tuple could be read as single horizons or as the ends of a range.
    if not isinstance(horizons, range | list | np.ndarray) or not len(horizons):
        raise ValueError(
            f"horizons must be a range, a list that is not empty, or 'long run', not "
            f"{horizons!r}. Write range(6) for horizons 0 to 5, and [5] for horizon 5 alone."
        )
    return [
        LONG_RUN if _is_long_run(horizon) else checks.integer("Each of horizons", horizon, 0)
        for horizon in horizons
    ]


def _is_pair(entry: Any) -> bool:
    """Tell a sign with its horizons from a list of two signs or pairs."""
    if not isinstance(entry, tuple | list) or len(entry) != 2:
        return False
    if isinstance(entry, tuple):
        return True
    when = entry[1]
    listed = isinstance(when, list) and all(isinstance(h, int) or _is_long_run(h) for h in when)
    return sign_of(entry[0]) is not None and (
        listed or isinstance(when, range | np.ndarray) or _is_long_run(when)
    )


def _require_tables(tables: Any, message: str) -> None:
    if not isinstance(tables, Mapping) or not all(isinstance(x, Mapping) for x in tables.values()):
        raise ValueError(message)


NEEDS_SIGNS = (
    "signs must give each shock the signs of some series, as in "
    "{'policy': {'rate': '+', 'prices': '-'}}."
)


def _responses(signs: Any, default: list[float]) -> Iterator[Rule]:
    _require_tables(signs, NEEDS_SIGNS)
    for shock, table in signs.items():
        for series, entry in table.items():
            several = isinstance(entry, list) and entry and not _is_pair(entry)
            for part in entry if several else [entry]:
                if (sign := sign_of(part[0] if _is_pair(part) else part)) is None:
                    raise ValueError(
                        f"signs[{shock!r}][{series!r}] must be '+', '-', 0 or a pair such as "
                        f"('+', range(4)), not {entry!r}. Leave out a series to leave it free."
                    )
                for horizon in horizons_of(part[1]) if _is_pair(part) else default:
                    yield Rule("signs", str(shock), str(series), sign, horizon)


def _equations(rule: Any) -> Iterator[Rule]:
    usage = (
        "rule must give a shock the series that its equation is solved for, and then signs or "
        "zeros for the others, as in {'policy': {'rate': {'prices': '+', 'money': 0}}}."
    )
    _require_tables(rule, usage)
    for shock, table in rule.items():
        left = ""
        if any(isinstance(entry, Mapping) for entry in table.values()):
            if len(table) > 1:
                raise ValueError(usage)
            ((left, table),) = ((str(name), entry) for name, entry in table.items())
            if left in map(str, table):
                raise ValueError(
                    f"The rule of {shock!r} is solved for {left!r}, which cannot be on its right "
                    f"side too. Leave it out there."
                )
            yield Rule("rule", str(shock), left, 1)
        for series, entry in table.items():
            if (sign := sign_of(entry)) is None:
                raise ValueError(
                    f"In the rule of {shock!r}, {series!r} must have '+', '-' or 0, not {entry!r}."
                )
            # Moving a series to the right side changes the sign of its coefficient.
            yield Rule("rule", str(shock), str(series), -sign if left else sign, per=left)


def _ratios(ratios: Any, rules: list[Rule], shocks: list[str]) -> Iterator[Rule]:
    signs = {(r.shock, r.series, r.horizon): r.sign for r in rules if r.argument == "signs"}
    needed, ends = {"shock", "numerator", "denominator"}, {"lower": 1, "upper": -1}
    for ratio in ratios if isinstance(ratios, list | tuple) else [ratios]:
        given = {k for k in ratio if ratio[k] is not None} if isinstance(ratio, Mapping) else set()
        if not needed <= given <= {*needed, *ends, "horizons"} or not given & set(ends):
            raise ValueError(
                f"Each of ratios must be a dict with 'shock', 'numerator', 'denominator', a "
                f"'lower' or 'upper' bound and perhaps 'horizons', not {ratio!r}."
            )
        top, bottom = str(ratio["numerator"]), str(ratio["denominator"])
        bounds = {x: checks.number(f"A ratio's {x} bound", ratio[x]) for x in ends if x in given}
        lower, upper = bounds.get("lower", -math.inf), bounds.get("upper", math.inf)
        if top == bottom or lower >= upper:
            raise ValueError(
                f"A ratio needs two different series, and a lower bound below its upper one, "
                f"unlike {ratio!r}."
            )
        for shock in (shocks[j] for j in checks.positions("ratios", ratio["shock"], shocks)):
            for horizon in horizons_of(ratio["horizons"] if "horizons" in given else 0):
                if not (below := signs.get((shock, bottom, horizon))):
                    raise ValueError(
                        f"A ratio needs the sign of its denominator. Ask in signs for "
                        f"{Rule('signs', shock, bottom, 1, horizon)}, or for a negative one."
                    )
                above = signs.get((shock, top, horizon))
                if above is not None and not _possible(above * below, lower, upper):
                    raise ValueError(
                        f"signs makes the ratio of {top!r} to {bottom!r} {WORDS[above * below]} "
                        f"for {shock!r}, which its bounds rule out. Change one or the other."
                    )
                for end, bound in bounds.items():
                    yield Rule("ratios", shock, top, ends[end] * below, horizon, bottom, bound)


def _possible(sign: int, lower: float, upper: float) -> bool:
    return (sign < 0 or upper > 0) and (sign > 0 or lower < 0)


def parse(signs: Any, horizons: Any, rule: Any, ratios: Any) -> tuple[list[str], list[Rule]]:
    """Return the named shocks and their restrictions, each once."""
    rule = {} if rule is None else rule
    rules = list(dict.fromkeys([*_responses(signs, horizons_of(horizons)), *_equations(rule)]))
    seen: dict[Rule, Rule] = {}
    for one in rules:
        if (other := seen.setdefault(one._replace(sign=0), one)) != one:
            clash = "the opposite" if other.sign == -one.sign else one
            raise ValueError(f"{one.argument} asks for {other}, and for {clash}. Keep one.")
    shocks = list(dict.fromkeys(map(str, [*signs, *rule])))
    if not shocks:
        raise ValueError(NEEDS_SIGNS)
    # A misspelt name would otherwise put the rule on a second shock.
    if signs and (others := [shock for shock in shocks if shock not in map(str, signs)]):
        raise ValueError(
            f"rule names {checks.listing(others)}, but signs has only "
            f"{checks.listing(list(map(str, signs)))}. Use the same name, or if it is another "
            f"shock, list it in signs with {{}}."
        )
    bounded = _ratios([] if ratios is None else ratios, rules, shocks)
    return shocks, rules + list(dict.fromkeys(bounded))
