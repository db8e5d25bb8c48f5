"""Identification of the shock that explains the most of one series' variance."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from pmbvar.analysis.explosive import ExplosiveWarning
from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.numerics.difference_equation import is_stable
from pmbvar.core.runtime import notices
from pmbvar.identification.scheme import Identified, ReducedForm, Scheme
from pmbvar.identification.spectrum import band_variance

# A shock is ill defined if, in this share of the draws, a second explains that much of its share,
_OFTEN, _CLOSE = 0.25, 0.8
# and its sign if this share of the draws respond against the rest.
_MIXED = 0.1


@dataclass(frozen=True)
class MaxShare(Scheme):
    r"""The one shock that explains the largest share of a series' variance.

    With :math:`r_s` the row of the series' responses to the Cholesky shocks :math:`L` at horizon
    :math:`s`, the shock's impact is :math:`L q`, where :math:`q` solves

    .. math:: \max_{q'q = 1} q' V_h q, \qquad V_h = \sum_{s<h} r_s' r_s.

    So :math:`q` is the leading eigenvector of :math:`V_h`, whose trace is the variance of the
    h-step forecast error. Over a band, :math:`V` integrates the spectrum instead.

    The draws gain `max_share`, the share that is reached, and `max_share_gap`, by how much it
    exceeds that of the best shock uncorrelated with this one.

    Parameters
    ----------
    series : str
        The target.
    horizons : int or list of int, optional
        Steps ahead, as `fevd` counts them: 1 is impact alone, and 40 covers the responses at 0 to
        39. For every horizon up to 40, pass ``range(1, 41)``.
    periods : (float, float), optional
        In place of horizons, the shortest and the longest cycle, in rows of the data. Business
        cycles are (6, 32) in quarters. The longest may be ``math.inf``.
    shock : str
        The shock's name.
    objective : {"shares", "variances"}
        What to add up over several horizons: the shares, as Barsky and Sims (2011) do, or the
        variances, as Uhlig (2004) does, which gives the long horizons more weight.
    zero_impact : bool
        Choose among the shocks that do not move the target on impact, as for a news shock.
    cumulative : bool
        Target the level of a series that was entered as a growth rate.
    sign_at : int, optional
        The horizon, as `irf` counts it, at which the shock raises the target in every draw. By
        default it is where the response is most clearly nonzero, which the attribute
        `sign_horizon` records.

    References
    ----------
    - Uhlig (2004), Journal of the European Economic Association.
    - Barsky and Sims (2011), Journal of Monetary Economics.
    - Angeletos, Collard and Dellas (2020), American Economic Review.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> estimate = bv.Minnesota().posterior(var).mean()
    >>> main = bv.identify(estimate, bv.MaxShare("gdp", horizons=20))
    >>> round(main.posterior["max_share"].item(), 2)
    0.92
    """

    series: str
    _: KW_ONLY
    horizons: int | Sequence[int] | None = None
    periods: Sequence[float] | None = None
    shock: str = "main"
    objective: str = "shares"
    zero_impact: bool = False
    cumulative: bool = False
    sign_at: int | None = None

    def __post_init__(self) -> None:
        if (self.horizons is None) == (self.periods is None):
            raise ValueError(
                "MaxShare needs either horizons, as in horizons=40, or a band of periods, as in "
                "periods=(6, 32), and not both."
            )
        settings = {
            "series": _name("series", self.series),
            "horizons": None if self.horizons is None else _horizons(self.horizons),
            "periods": None if self.periods is None else _periods(self.periods),
            "shock": _name("shock", self.shock),
            "objective": checks.choice("objective", self.objective, ("shares", "variances")),
            "zero_impact": checks.flag("zero_impact", self.zero_impact),
            "cumulative": checks.flag("cumulative", self.cumulative),
            "sign_at": None if self.sign_at is None else checks.integer("sign_at", self.sign_at, 0),
        }
        for name, value in settings.items():
            object.__setattr__(self, name, value)
        if self.cumulative and self.periods is not None and math.isinf(self.periods[1]):
            raise ValueError(
                "A cumulated series has infinite variance at an infinite period. Give periods a "
                "finite end, or use LongRun."
            )
        if self.zero_impact and self.sign_at == 0:
            raise ValueError(
                "With zero_impact there is no response at sign_at=0. Name a later one."
            )

    def identify(self, draws: ReducedForm, rng: np.random.Generator) -> Identified:
        names = draws.var.series
        (row,) = checks.positions("series", self.series, names)
        # With the target first, only the first Cholesky shock moves it on impact.
        factor = draws.cholesky([self.series, *names[:row], *names[row + 1 :]])
        if self.periods is None:
            V, last = self._in_time(draws, factor), int(np.max(self.horizons or 1)) - 1
        else:
            V = self._in_band(draws, factor, row, *self.periods)
            last = math.ceil(min(self.periods[0], self.periods[1] / 4))
        free = slice(int(self.zero_impact), None)
        shares, vectors = np.linalg.eigh(V[:, free, free] / np.einsum("dii->d", V)[:, None, None])
        if not shares.size or shares[:, -1].min() < 1e-14:
            raise ValueError(
                f"No shock that leaves {self.series!r} unmoved on impact explains any of its "
                f"variance there. Use longer horizons, let the lags of other series enter its "
                f"equation, or leave out zero_impact."
            )
        best, second = shares[:, -1], shares[:, -2] if shares.shape[1] > 1 else 0.0
        if (close := np.mean(second > _CLOSE * best)) > _OFTEN:
            notices.warn(
                f"The shock {self.shock!r} is ill defined: in {close:.0%} of the draws a second "
                f"shock explains over {_CLOSE:.0%} as much of {self.series!r}, so any mixture of "
                f"the two does about as well. See max_share_gap, and try other horizons or periods."
            )
        impact = factor[..., free] @ vectors[..., -1:]
        signs, horizon = self._signs(draws, impact, last)
        return Identified(
            impact * signs[:, None, None],
            [self.shock],
            attrs={"sign_horizon": horizon},
            statistics={"max_share": best[:, None], "max_share_gap": (best - second)[:, None]},
        )

    def _responses(self, draws: ReducedForm, impact: Array, last: int) -> Array:
        """Return the target's responses at horizons 0 to `last`, (draws, horizon, shocks)."""
        summed = self.series if self.cumulative else None
        return draws.responses(impact, last, series=self.series, cumulative=summed)[:, :, 0]

    def _in_time(self, draws: ReducedForm, factor: Array) -> Array:
        steps = np.array(self.horizons, ndmin=1)
        r = self._responses(draws, factor, int(steps.max()) - 1)
        weights = np.zeros(r.shape[:2])
        with np.errstate(over="ignore", invalid="ignore"):
            variances = np.square(r).sum(axis=-1).cumsum(axis=1)[:, steps - 1]
        if not np.isfinite(variances).all():
            raise ValueError(
                "Explosive draws overflow before these horizons. Use shorter ones, or draw with "
                "stable=True."
            )
        largest = variances.max(axis=1, keepdims=True)
        weights[:, steps - 1] = 1 / (variances if self.objective == "shares" else largest)
        # A response enters the variance at every later step.
        weights = weights[:, ::-1].cumsum(axis=1)[:, ::-1]
        return (r * weights[..., None]).mT @ r

    def _in_band(
        self, draws: ReducedForm, factor: Array, row: int, shortest: float, longest: float
    ) -> Array:
        lags, band = draws.lag_matrices, (2 * np.pi / longest, 2 * np.pi / shortest)
        V = band_variance(lags, factor, row, band, cumulative=self.cumulative)
        if math.isinf(longest) and (share := 1 - is_stable(lags).mean()):
            notices.warn(
                f"{100 * share:.3g}% of the draws are explosive, so they have no variance at the "
                f"longest periods. Give periods a finite end, or draw with stable=True.",
                ExplosiveWarning,
            )
        return V

    def _signs(self, draws: ReducedForm, impact: Array, last: int) -> tuple[Array, int]:
        """Return the sign that makes each draw raise the target, and the horizon where it does.

        One horizon serves all draws. Each draw's own peak would mix up a cycle's two halves.
        """
        r = self._responses(draws, impact, max(last, self.sign_at or 0))[..., 0]
        r = r / np.abs(r).max(axis=1, keepdims=True)
        clearest = int(np.quantile(np.abs(r), 0.05, axis=0).argmax())
        horizon = clearest if self.sign_at is None else self.sign_at
        signs = np.where(r[:, horizon] < 0, -1.0, 1.0)
        shapes = r * signs[:, None]
        usual = np.linalg.svd(shapes[:: -(-len(r) // 200)], full_matrices=False)[2][0]
        along = np.mean(shapes @ usual > 0)
        if (against := min(along, 1 - along)) > _MIXED:
            notices.warn(
                f"The sign of the shock {self.shock!r} is ill defined: every draw raises "
                f"{self.series!r} at horizon {horizon}, but {against:.0%} of them move it against "
                f"the rest overall, so bands mix the shock with its opposite. Choose another "
                f"sign_at, or other horizons or periods."
            )
        return signs, horizon


def _name(argument: str, value: object) -> str:
    if isinstance(value := checks.scalar(value), bool) or not isinstance(value, str | int):
        raise TypeError(f"{argument} must be one name, not {value!r}.")
    return str(value)


def _horizons(value: Any) -> int | tuple[int, ...]:
    value, name = checks.scalar(value), "horizons, which counts steps as fevd does (impact is 1),"
    if isinstance(value, str) or not isinstance(value, Iterable):
        return checks.integer(name, value, 1)
    steps = tuple(checks.integer(name, step, 1) for step in value)
    if not steps or len(set(steps)) < len(steps):
        raise ValueError(f"horizons must list one or more different steps, not {value!r}.")
    return steps


def _periods(value: Any) -> tuple[float, float]:
    value = checks.scalar(value)
    ends = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else []
    if len(ends) != 2:
        raise ValueError(
            f"periods must be the shortest and the longest cycle, as in (6, 32), not {value!r}."
        )
    shortest = checks.number("The shortest of periods, in rows of the data,", ends[0], at_least=2)
    if ends[1] == math.inf:
        return shortest, math.inf
    return shortest, checks.number("The longest of periods", ends[1], above=shortest)
