"""Identification by signs and zeros: of responses, of equations and of the shocks themselves."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from typing import Any

import numpy as np

from pmbvar.analysis.responses.impulses import Names
from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.runtime import memory, notices
from pmbvar.identification.scheme import Identified, ReducedForm, Scheme
from pmbvar.identification.signs import rotations
from pmbvar.identification.signs.narrative import Event, ShockSign, events_of
from pmbvar.identification.signs.rotations import Accepted
from pmbvar.identification.signs.rules import NEEDS_SIGNS, Rule, parse
from pmbvar.identification.signs.system import System
from pmbvar.identification.signs.zero_weights import Surface

# With fewer distinct draws of B and Sigma than this behind them, bands are mostly noise.
_FEWEST_DISTINCT = 100


@dataclass(frozen=True, eq=False)
class SignRestrictions(Scheme):
    r"""Shocks that are known by signs, zeros and narratives.

    The rotation :math:`Q` is uniform, given that the restrictions hold, and the impact matrix is

    .. math:: \Theta_0 = L Q, \qquad L L' = \Sigma, \qquad Q' Q = I.

    Draws and rotations are accepted together, so `identify` returns a resample of the draws in
    which some repeat and some are gone. Zeros and narratives give each pair an importance weight,
    which the resample has already applied. Its attributes are `rotations_tried`,
    `rotation_acceptance_rate`, the `effective_sample_size` of the accepted pairs, and
    `distinct_draws` and `effective_distinct_draws` of B and Sigma. Shocks that are not restricted
    are called ``unidentified 1`` and so on, and mean something only as a sum.

    Parameters
    ----------
    signs : dict
        By shock and then by series, "+", "-" or 0: ``{"policy": {"rate": "+", "prices": "-"}}``.
        Each may have horizons of its own, ``("+", range(4))`` or ``(0, "long run")``, and a list
        of such pairs gives several. The long run is the sum of the responses over all horizons.
    horizons : range, list or "long run"
        Where the other signs and zeros hold. By default on impact alone; range(6) is 0 to 5.
    rule : dict, optional
        Signs and zeros in a shock's own equation. ``{"policy": {"rate": {"prices": "+"}}}``
        solves it for the rate, which then rises with current prices and with the shock.
        ``{"policy": {"rate": "+", "prices": "-"}}`` says the same of its column of A0.
        Unless `signs` is empty it must list the shock too, if only with ``{}``.
    ratios : list of dict, optional
        Bounds on one response over another, such as an elasticity. Each has a `shock` or a list of
        them, a `numerator`, a `denominator` whose sign is in `signs`, and a `lower` or `upper`
        bound. It holds on impact, unless it has `horizons`.
    narrative : list of ShockSign and Contribution, optional
        What is known of the shocks at certain dates. A dict of its arguments can stand for each.
    weights : {"slice", "structural"}
        What conditioning on zeros means. "slice" is the limit of accepting nearly zero values.
        "structural" is Arias, Rubio-Ramirez and Waggoner's, which depends on the data's units.
    block : list of str, optional
        Rotate only the Cholesky shocks of these series, which must be neighbours in `order`. The
        other shocks stay as `Cholesky(order)` has them.
    order : list of str, optional
        By default the order of the data.
    cumulative : bool, str or list of str
        The series whose restrictions apply to the sum of the responses so far.
    draws : int, optional
        How many to return for each chain, by default as many as came in.
    max_rotations : int
        How many to try, over all the draws, before giving up.
    progressbar : bool, optional
        By default a long search shows one in a terminal or a notebook.

    References
    ----------
    - Uhlig (2005), Journal of Monetary Economics.
    - Arias, Rubio-Ramírez and Waggoner (2018), Econometrica.
    - Antolín-Díaz and Rubio-Ramírez (2018), American Economic Review.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> draws = bv.Minnesota().posterior(var).sample(50, chains=2, random_seed=1)
    >>> scheme = bv.SignRestrictions({"policy": {"rate": "+", "prices": "-"}}, horizons=range(2))
    >>> responses = bv.irf(bv.identify(draws, scheme, random_seed=1), 1, shocks="policy")
    >>> bool((responses.sel(response="prices") < 0).all())
    True
    """

    signs: Mapping[str, Mapping[str, Any]]
    _: KW_ONLY
    horizons: range | list[Any] | str = range(1)
    rule: Mapping[str, Mapping[str, Any]] | None = None
    ratios: Sequence[Mapping[str, Any]] | None = None
    narrative: Sequence[Event | Mapping[str, Any]] | None = None
    weights: str = "slice"
    block: Sequence[str] | None = None
    order: Sequence[str] | None = None
    cumulative: Names | bool = False
    draws: int | None = None
    max_rotations: int = 20_000_000
    progressbar: bool | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        self._freeze_names("block", "order")
        for setting in ("signs", "horizons", "rule", "ratios", "narrative", "cumulative"):
            object.__setattr__(self, setting, deepcopy(getattr(self, setting)))
        _parsed(self)
        checks.choice("weights", self.weights, ("slice", "structural"))
        checks.integer("max_rotations", self.max_rotations, 1)
        if self.draws is not None:
            checks.integer("draws", self.draws, 1)
        if self.progressbar is not None:
            checks.flag("progressbar", self.progressbar)

    def identify(self, draws: ReducedForm, rng: np.random.Generator) -> Identified:
        chains = draws.shape[0]
        wanted = chains * (self.draws or draws.shape[1])
        memory.require(wanted * draws.B[0].size, "The identified draws", "fewer draws")
        system = system_of(self, draws)
        refine = partial(_refined, system, self._surface(system))
        found, tried = rotations.search(
            system.cone, refine, wanted, self.max_rotations, rng, self.progressbar
        )
        if not len(found.source):
            raise ValueError(
                f"None of {tried:,} rotations met the restrictions. "
                f"{system.binding(found, rng)} Drop or shorten it, or raise max_rotations."
            )
        weights = rotations.relative(found.log_weights)
        effective = rotations.effective_size(weights)
        attrs = {
            "rotation_acceptance_rate": len(weights) / tried,
            "rotations_tried": tried,
            "effective_sample_size": effective,
            "effective_distinct_draws": rotations.effective_size(
                np.bincount(found.source, weights)
            ),
        }
        if effective >= wanted:
            # In their original order, so that ArviZ sees the repeats as autocorrelation.
            kept = rotations.resample(weights, wanted, rng).reshape(chains, -1)
            distinct = len(np.unique(found.source[kept]))
            _warn_if_few(distinct, attrs["effective_distinct_draws"], len(draws.B), wanted)
        else:
            kept = self._too_few(system, found, tried, rng)[None]
        return Identified(
            _impact(system, found, kept, rng), system.names, found.source[kept], attrs
        )

    def _surface(self, system: System) -> Surface | None:
        if self.weights == "slice" or not system.zero_rules:
            return None
        if system.size < len(system.names):
            raise ValueError(
                "weights='structural' would have to weigh the zeros that block implies too. Write "
                "those as zeros in signs and leave out block, or use weights='slice'."
            )
        return Surface(system)

    def _too_few(
        self, system: System, found: Accepted, tried: int, rng: np.random.Generator
    ) -> Array:
        """Warn that the search fell short, and return as many positions as it is worth."""
        weights = rotations.relative(found.log_weights)
        count, equal = round(rotations.effective_size(weights)), (weights == 1).all()
        advice = f"{system.binding(found, rng)} Raise max_rotations for more.".lstrip()
        if equal:
            notices.warn(
                f"Only {count:,} of {tried:,} rotations met the restrictions, and they are "
                f"returned as one chain. {advice}"
            )
            return np.arange(count)
        if tried + len(system.factor) <= self.max_rotations:
            advice = "A few have nearly all the weight. Drop a zero or a narrative restriction."
        notices.warn(
            f"The {len(weights):,} of {tried:,} rotations that met the restrictions have an "
            f"effective sample size of only {count:,}, so that many are returned, as one chain. "
            f"{advice}"
        )
        return rotations.resample(weights, count, rng)


def _parsed(scheme: SignRestrictions) -> tuple[list[str], list[Rule], tuple[Event, ...]]:
    shocks, rules = parse(scheme.signs, scheme.horizons, scheme.rule, scheme.ratios)
    events = events_of(scheme.narrative, shocks)
    if set(shocks) - {x.shock for x in rules} - {x.shock for x in events}:
        raise ValueError(NEEDS_SIGNS)
    return shocks, rules, events


def system_of(scheme: SignRestrictions, draws: ReducedForm) -> System:
    """Return what the scheme asks of the rotations of these draws."""
    shocks, rules, events = _parsed(scheme)
    system = System(draws, shocks, rules, events, scheme.order, scheme.block, scheme.cumulative)
    signed = {x.shock for x in rules if x.sign} | {x.shock for x in events if type(x) is ShockSign}
    if unsigned := [shock for shock in shocks if shock not in signed]:
        notices.warn(
            f"Nothing tells a positive from a negative shock for {checks.listing(unsigned)}, so "
            f"the responses are symmetric about zero. Give one response a sign."
        )
    return system


def _refined(
    system: System, surface: Surface | None, found: Accepted, rng: np.random.Generator
) -> Accepted:
    """Add the paper's weight on zeros, and test and weigh the narrative's contributions."""
    source, columns, log_weights, counts = found
    if surface and len(source):
        log_weights = log_weights + surface.log_area(source, columns)
    if (narrative := system.narrative) is None or not narrative.windows:
        return Accepted(source, columns, log_weights, counts)
    # The shocks that have no name compete too, so the whole rotation is drawn now and kept.
    columns = system.whole(columns, rng)
    whole = np.tile(np.eye(len(system.names)), (len(source), 1, 1))
    whole[:, system.block, system.block] = columns
    left = np.logical_and.accumulate(narrative.met(source, whole))
    kept = left[-1]
    log_weights = log_weights[kept] + narrative.log_weights(source[kept], whole[kept], rng)
    return Accepted(source[kept], columns[kept], log_weights, np.append(counts, left.sum(axis=1)))


def _impact(system: System, found: Accepted, kept: Array, rng: np.random.Generator) -> Array:
    impact, rotation = system.factor[found.source[kept.ravel()]], found.columns[kept.ravel()]
    if not (system.narrative and system.narrative.windows):
        rotation = system.whole(rotation, rng)
    impact[:, :, system.block] = impact[:, :, system.block] @ rotation
    # Exact zeros let irf(unit=) refuse to scale by them.
    for rule in system.zero_rules:
        if rule.argument == "signs" and rule.horizon == 0:
            impact[
                :, system.draws.var.series.index(rule.series), system.names.index(rule.shock)
            ] = 0
    return impact


def _warn_if_few(distinct: int, effective: float, offered: int, returned: int) -> None:
    if distinct < min(_FEWEST_DISTINCT, offered / 2, returned / 2):
        notices.warn(
            f"The restrictions fit only {distinct} of the {offered:,} draws of B and Sigma, so "
            f"the result understates their uncertainty. Pass in more draws.",
        )
    elif effective < min(_FEWEST_DISTINCT, offered / 5, returned / 5):
        notices.warn(
            f"The restrictions put their weight on about {effective:.0f} of the {offered:,} draws "
            f"of B and Sigma, so the result understates their uncertainty. Pass in more draws.",
        )
