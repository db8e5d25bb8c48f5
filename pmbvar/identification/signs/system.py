"""Restrictions on given draws, as rows that multiply each shock's column of the rotation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pmbvar.analysis.responses.impact import UNIDENTIFIED
from pmbvar.analysis.responses.impulses import Names, summed_series
from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import solve_lower
from pmbvar.identification.long_run import checked_gap
from pmbvar.identification.scheme import ReducedForm
from pmbvar.identification.signs import rotations
from pmbvar.identification.signs.narrative import Event
from pmbvar.identification.signs.narrative_weights import Narrative
from pmbvar.identification.signs.rules import LONG_RUN, WORDS, Rule

# A cosine below this is rounding error.
_NEGLIGIBLE = 1e-9


class Condition(NamedTuple):
    """Words for a restriction, its horizon, and its row in each draw, (draws, size)."""

    text: str
    horizon: float
    row: Array


class System:
    """What each named shock must meet. Shocks with more zeros come first, as they are drawn.

    Attributes
    ----------
    factor : the Cholesky factor, (draws, n, n), of which the columns `block` are rotated
    names : all the shocks, in the order of the result
    shocks : the named shocks, in the order in which they are drawn
    positive, zero : for each of those, the conditions whose products must be so
    cone : the same rows as arrays
    """

    def __init__(
        self,
        draws: ReducedForm,
        shocks: list[str],
        rules: list[Rule],
        events: tuple[Event, ...],
        order: Sequence[str] | None,
        block: Sequence[str] | None,
        cumulative: Names | bool,
    ) -> None:
        self.draws, self.factor = draws, draws.cholesky(order)
        self._ordered = list(order or draws.var.series)
        self.block = _block(block, self._ordered, len(shocks))
        self.size, self.names = self.block.stop - self.block.start, self._ordered.copy()
        spare = range(1, self.size - len(shocks) + 1)
        self.names[self.block] = shocks + [f"{UNIDENTIFIED}{i}" for i in spare]
        if twice := checks.repeated(self.names):
            raise ValueError(f"Two shocks would be called {checks.listing(twice)}. Rename yours.")
        self.summed = [draws.var.series[i] for i in summed_series(cumulative, draws.var.series)]
        self.zero_rules = [rule for rule in rules if not rule.sign]
        counts = {shock: sum(r.shock == shock for r in self.zero_rules) for shock in shocks}
        self.shocks = sorted(shocks, key=lambda shock: -counts[shock])
        self._require_room(counts)

        self.long_run: Array | None = None
        self.positive: list[list[Condition]] = [[] for _ in shocks]
        self.zero: list[list[Condition]] = [[] for _ in shocks]
        for rule, row in zip(rules, self._rows(rules), strict=True):
            if not row.any():
                start = f"No rotation can give {rule}" if rule.sign else f"{rule} is redundant"
                what = "coefficient" if rule.argument == "rule" else "response"
                raise ValueError(
                    f"{start[0].upper()}{start[1:]}: the order or the prior makes that {what} "
                    f"zero. Drop the restriction."
                )
            condition = Condition(str(rule), rule.horizon, (rule.sign or 1) * row)
            (self.positive if rule.sign else self.zero)[self.shocks.index(rule.shock)] += [
                condition
            ]
        self.narrative = self._narrative(events) if events else None
        self.cone = rotations.Cone(
            [self._stacked(rows) for rows in self.positive],
            [self._stacked(rows) for rows in self.zero],
        )
        if self.zero_rules:
            self._require_independent()

    def _stacked(self, conditions: list[Condition]) -> Array:
        if not conditions:
            return np.empty((len(self.factor), 0, self.size))
        return np.stack([condition.row for condition in conditions], axis=1)

    def _require_room(self, counts: dict[str, int]) -> None:
        for j, shock in enumerate(self.shocks, start=1):
            if counts[shock] > self.size - j:
                after = f" after those on {checks.listing(self.shocks[: j - 1])}" * (j > 1)
                raise ValueError(
                    f"There are too many zeros: {shock!r} has {counts[shock]}, and with "
                    f"{self.size} series rotated it can have {self.size - j}{after}. Drop some. A "
                    f"plain 0 holds at each of horizons; (0, [0]) holds on impact alone."
                )

    def _rows(self, rules: list[Rule]) -> list[Array]:
        """Return what each rule restricts, before its sign, as it is for the unrotated shocks."""
        draws, series, basis = self.draws, self.draws.var.series, self.factor[:, :, self.block]
        for rule in rules:
            checks.positions(rule.argument, [rule.series, *[rule.per] * bool(rule.per)], series)
        timed = [r for r in rules if r.argument != "rule" and r.horizon != LONG_RUN]
        if named := list(dict.fromkeys(rule.series for rule in timed)):
            horizon = int(max(rule.horizon for rule in timed))
            paths = draws.responses(basis, horizon, series=named, cumulative=self.summed)
        if any(rule.horizon == LONG_RUN for rule in rules):
            gap = checked_gap(draws.lag_matrices, "A restriction on the long run")
            self.long_run = lasting = np.linalg.solve(gap, basis)
        if any(rule.argument == "rule" for rule in rules):
            # In its own order the factor is triangular, and its inverse keeps exact zeros.
            triangle = self.factor[:, [series.index(name) for name in self._ordered]]
            inverse = solve_lower(triangle, np.eye(len(series)))[:, self.block]

        def response(name: str, horizon: float) -> Array:
            if horizon == LONG_RUN:
                return lasting[:, series.index(name)]
            return paths[:, int(horizon), named.index(name)]

        def row(rule: Rule) -> Array:
            if rule.argument == "rule":
                return inverse[:, :, self._ordered.index(rule.series)]
            own = response(rule.series, rule.horizon)
            return own - rule.bound * response(rule.per, rule.horizon) if rule.per else own

        return [row(rule) for rule in rules]

    def _narrative(self, events: tuple[Event, ...]) -> Narrative:
        narrative = Narrative(events, self.draws, self.factor, self.names, self.summed)
        for (shock, row), sign in narrative.signs.items():
            text = f"a {WORDS[sign]} {shock!r} shock in {narrative.label(row)}"
            condition = Condition(text, LONG_RUN, sign * narrative.shocks_at(row)[:, self.block])
            self.positive[self.shocks.index(shock)].append(condition)
        for event, rows, text, responses in narrative.windows:
            zeros = {Rule("signs", event.shock, event.series, 0, h) for h in range(len(rows))}
            if zeros <= set(self.zero_rules) or not responses[..., self.block].any():
                raise ValueError(
                    f"No rotation can give {text}: the zeros or the order keep that shock from "
                    f"moving that series so soon. Drop one of them."
                )
        return narrative

    def _require_independent(self) -> None:
        """Refuse a restriction on something that other zeros already make zero.

        Rounding would decide a sign there, and a zero would have an infinite weight.
        """
        some = slice(None, None, max(1, len(self.factor) // 20))
        cone = self.cone.of(some)
        with np.errstate(divide="ignore", invalid="ignore"):
            columns, lengths = cone.propose(3, np.random.default_rng(0))
        left = iter(lengths)
        for conditions in self.zero:
            for text, _, row in conditions:
                if not (next(left) > _NEGLIGIBLE * _length(row[some])).any():
                    raise ValueError(f"The other zeros already imply {text}. Drop it.")
        for conditions, column in zip(self.positive, columns, strict=True):
            for text, _, row in conditions:
                values = np.abs(row[some, None] @ column)[:, 0]
                if not (values > _NEGLIGIBLE * _length(row[some])).any():
                    raise ValueError(f"The zeros rule out {text}. Drop it, or one of them.")

    def binding(self, found: rotations.Accepted, rng: np.random.Generator) -> str:
        """Add the restrictions horizon by horizon, and name the one that removes the most."""
        places = [(j, i) for j, rows in enumerate(self.positive) for i in range(len(rows))]
        places.sort(key=lambda place: self.positive[place[0]][place[1]].horizon)
        texts = [self.positive[j][i].text for j, i in places]
        texts += [window.text for window in self.narrative.windows] if self.narrative else []
        counts = rotations.survivors(self.cone, places, rng)
        before = np.array([*counts[:-1], *found.counts[:-1]])
        after = np.array([*counts[1:], *found.counts[1:]])
        if not texts or (before == after).all():
            return ""
        worst = int(np.argmin((after + 1) / (before + 2)))
        return (
            f"The restriction that binds is {texts[worst]}: in a trial, {before[worst]:,} "
            f"rotations met those before it, and {after[worst]:,} of them met it too."
        )

    def whole(self, columns: Array, rng: np.random.Generator) -> Array:
        """Complete drawn columns uniformly, and put the block's shocks in the order of `names`."""
        drawn = self.shocks + self.names[self.block][len(self.shocks) :]
        return rotations.complete(columns, rng)[
            ..., [drawn.index(x) for x in self.names[self.block]]
        ]


def _length(rows: Array) -> Array:
    return np.linalg.norm(rows, axis=-1, keepdims=True)


def _block(block: Sequence[str] | None, ordered: list[str], named: int) -> slice:
    members = sorted(checks.positions("block", block, ordered))
    if members[-1] - members[0] >= len(members):
        raise ValueError(
            f"The series of block must be neighbours in the order, {checks.listing(ordered)}. "
            f"Pass an order in which they are."
        )
    if named > len(members):
        raise ValueError(
            f"signs has {named} shocks, but only {len(members)} series are "
            f"rotated. There can be at most one shock for each."
        )
    return slice(members[0], members[-1] + 1)
