"""Identification by the signs of impulse responses."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pmbvar.analysis.responses import Names
from pmbvar.core import checks, memory, notices
from pmbvar.core.checks import Array
from pmbvar.identification import rotations
from pmbvar.identification.scheme import Identified, ReducedForm, Scheme

# With fewer distinct draws of B and Sigma than this behind them, bands are mostly noise.
_FEWEST_DISTINCT = 100


class _Rule(NamedTuple):
    horizon: int
    shock: str
    series: str
    sign: int

    def __str__(self) -> str:
        word = "positive" if self.sign > 0 else "negative"
        return f"a {word} response of {self.series!r} to {self.shock!r} at horizon {self.horizon}"


@dataclass(frozen=True, eq=False)
class SignRestrictions(Scheme):
    """impact = L Q, with L L' = Sigma and Q a uniform rotation, given that responses have signs.

    Draws and rotations are accepted together, so `identify` returns a resample of the draws in
    which some repeat and some are gone. Its attributes are `rotation_acceptance_rate`,
    `rotations_tried` and `distinct_draws`. Shocks that are not restricted are called
    ``unidentified 1`` and so on, and mean something only as a sum.

    Parameters
    ----------
    signs : dict
        By shock and then by series: ``{"policy": {"rate": "+", "prices": "-"}}``. A sign may have
        horizons of its own, ``("+", range(4))``, and a list of such pairs gives several.
    horizons : range or list of int
        Where the other signs hold. By default on impact alone; range(6) is horizons 0 to 5.
    block : list of str, optional
        Rotate only the Cholesky shocks of these series, which must be neighbours in `order`. The
        other shocks stay as `Cholesky(order)` has them.
    order : list of str, optional
        By default the order of the data.
    cumulative : bool, str or list of str
        The series whose signs apply to the sum of the responses so far.
    draws : int, optional
        How many to return for each chain, by default as many as came in.
    max_rotations : int
        How many to try, over all the draws, before giving up.
    """

    signs: Mapping[str, Mapping[str, Any]]
    _: KW_ONLY
    horizons: range | list[int] = range(1)
    block: Sequence[str] | None = None
    order: Sequence[str] | None = None
    cumulative: Names | bool = False
    draws: int | None = None
    max_rotations: int = 20_000_000
    _rules: list[_Rule] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        self._freeze_names("block", "order")
        for setting in ("signs", "horizons", "cumulative"):
            object.__setattr__(self, setting, deepcopy(getattr(self, setting)))
        object.__setattr__(self, "_rules", _parse(self.signs, _horizons(self.horizons)))
        checks.integer("max_rotations", self.max_rotations, 1)
        if self.draws is not None:
            checks.integer("draws", self.draws, 1)

    @property
    def _shocks(self) -> list[str]:
        return list(dict.fromkeys(rule.shock for rule in self._rules))

    def identify(self, draws: ReducedForm, rng: np.random.Generator) -> Identified:
        factor, names = draws.cholesky(self.order), list(self.order or draws.var.series)
        block = self._block(names)
        spare = range(1, block.stop - block.start - len(self._shocks) + 1)
        names[block] = self._shocks + [f"unidentified {i}" for i in spare]
        if twice := checks.repeated(names):
            raise ValueError(f"Two shocks would be called {checks.listing(twice)}. Rename yours.")
        chains = draws.shape[0]
        wanted = chains * (self.draws or draws.shape[1])
        memory.require(wanted * draws.B[0].size, "The identified draws", "fewer draws")

        conditions = self._conditions(draws, factor[:, :, block])
        found = rotations.search(conditions, wanted, self.max_rotations, rng)
        if not len(found.source):
            raise ValueError(
                f"None of {found.tried:,} rotations met the restrictions. "
                f"{self._binding(conditions, rng)} Drop or shorten it, or raise max_rotations."
            )
        if len(found.source) >= wanted:
            # In their original order, so that ArviZ sees the repeats as autocorrelation.
            kept = rotations.thin(len(found.source), wanted, rng).reshape(chains, -1)
            self._warn_if_few(len(np.unique(found.source[kept])), len(factor), kept.size)
        else:
            kept = np.arange(len(found.source))[None]
            notices.warn(
                f"Only {kept.size:,} of {found.tried:,} rotations met the restrictions, and they "
                f"are returned as one chain. {self._binding(conditions, rng)} Raise max_rotations "
                f"for more.",
            )
        impact = factor[found.source[kept.ravel()]]
        rotation = rotations.complete(found.columns[kept.ravel()], rng)
        impact[:, :, block] = impact[:, :, block] @ rotation
        rate = len(found.source) / found.tried
        attrs = {"rotation_acceptance_rate": rate, "rotations_tried": found.tried}
        return Identified(impact, names, found.source[kept], attrs)

    def _block(self, ordered: list[str]) -> slice:
        members = sorted(checks.positions("block", self.block, ordered))
        if members[-1] - members[0] >= len(members):
            raise ValueError(
                f"The series of block must be neighbours in the order, {checks.listing(ordered)}. "
                f"Pass an order in which they are."
            )
        if len(self._shocks) > len(members):
            raise ValueError(
                f"signs has {len(self._shocks)} shocks, but only {len(members)} series are "
                f"rotated. There can be at most one shock for each."
            )
        return slice(members[0], members[-1] + 1)

    def _conditions(self, draws: ReducedForm, basis: Array) -> list[Array]:
        """Return, for each shock, the responses to `basis` that must be positive once rotated."""
        series, rules = draws.var.series, self._rules
        named = list(dict.fromkeys(rule.series for rule in rules))
        checks.positions("signs", named, series)
        horizon = max(rule.horizon for rule in rules)
        paths = draws.responses(basis, horizon, series=named, cumulative=self.cumulative)
        signed = {
            rule: rule.sign * paths[:, rule.horizon, named.index(rule.series)] for rule in rules
        }
        if zero := [rule for rule in rules if not signed[rule].any()]:
            raise ValueError(
                f"No rotation can give {zero[0]}: the order or the prior makes that response "
                f"zero. Drop the restriction."
            )
        return [
            np.stack([signed[rule] for rule in rules if rule.shock == shock], axis=1)
            for shock in self._shocks
        ]

    def _binding(self, conditions: list[Array], rng: np.random.Generator) -> str:
        """Add the restrictions horizon by horizon, and name the one that removes the most."""
        rules = sorted(self._rules, key=lambda rule: rule.horizon)
        own = {shock: [r for r in self._rules if r.shock == shock] for shock in self._shocks}
        sequence = [(self._shocks.index(r.shock), own[r.shock].index(r)) for r in rules]
        counts = np.array(rotations.survivors(conditions, sequence, rng))
        worst = int(np.argmin((counts[1:] + 1) / (counts[:-1] + 2)))
        return (
            f"The restriction that binds is {rules[worst]}: in a trial, {counts[worst]:,} "
            f"rotations met those before it, and {counts[worst + 1]:,} of them met it too."
        )

    def _warn_if_few(self, distinct: int, offered: int, returned: int) -> None:
        if distinct < min(_FEWEST_DISTINCT, offered / 2, returned / 2):
            notices.warn(
                f"The restrictions fit only {distinct} of the {offered:,} draws of B and Sigma, so "
                f"the result understates their uncertainty. Pass in more draws.",
            )


def _horizons(horizons: Any) -> list[int]:
    if np.ndim(horizons) == 0 and horizons == 0:
        return [0]
    # A number or a tuple could be read as single horizons or as the ends of a range.
    if not isinstance(horizons, range | list | np.ndarray) or not len(horizons):
        raise ValueError(
            f"horizons must be a range or a list that is not empty, not {horizons!r}. Write "
            f"range(6) for horizons 0 to 5, and [5] for horizon 5 alone."
        )
    return [checks.integer("Each of horizons", horizon, 0) for horizon in horizons]


def _parse(signs: Any, default: list[int]) -> list[_Rule]:
    tables = list(signs.values()) if isinstance(signs, Mapping) else []
    if not tables or not all(isinstance(table, Mapping) and table for table in tables):
        raise ValueError(
            "signs must give each shock the signs of some series, as in "
            "{'policy': {'rate': '+', 'prices': '-'}}."
        )
    rules = []
    for shock, table in signs.items():
        for series, entry in table.items():
            for part in entry if isinstance(entry, list) and entry else [entry]:
                paired = isinstance(part, tuple) and len(part) == 2
                sign = checks.scalar(part[0] if paired else part)
                if not isinstance(sign, str | int) or sign not in ("+", "-", 1, -1):
                    raise ValueError(
                        f"signs[{shock!r}][{series!r}] must be '+', '-' or a pair such as ('+', "
                        f"range(4)), not {entry!r}. Leave out a series to leave it free; for "
                        f"zeros on impact use block."
                    )
                rules += [
                    _Rule(horizon, str(shock), str(series), 1 if sign in ("+", 1) else -1)
                    for horizon in (_horizons(part[1]) if paired else default)
                ]
    for rule in rules:
        if rule._replace(sign=-rule.sign) in rules:
            raise ValueError(f"signs asks for {rule}, and for the opposite. Keep one.")
    return list(dict.fromkeys(rules))
