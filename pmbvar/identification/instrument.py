"""Identification of one shock by an external instrument."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.display import plural
from pmbvar.core.numerics.linalg import solve_lower
from pmbvar.core.runtime import compat, notices
from pmbvar.core.runtime.chunks import for_random_chunks
from pmbvar.data.fitted import Fitted
from pmbvar.data.tables import instruments
from pmbvar.identification import first_stage
from pmbvar.identification.scheme import Identified, ReducedForm, Scheme, fitted_of

# The attributes that the draws gain.
_FIRST_STAGE = ("first_stage_F", "robust_F", "first_stage_R2", "instrument_dates")
_FEW_EVENTS = 10


@dataclass(frozen=True, repr=False, eq=False)
class Instrument(Scheme):
    r"""The shock that an instrument m is correlated with, if it is uncorrelated with the others.

    Its impact is

    .. math:: \theta = \frac{c}{\sqrt{c' \Sigma^{-1} c}}, \qquad c = \mathrm{Cov}(u_t, m_t).

    Each draw takes c from its own residuals, under fresh random weights on the dates (the Bayesian
    bootstrap), so that the bands include the uncertainty in c. A mean or mode gets equal weights,
    which is two-stage least squares. The instrument does not inform B or Sigma; for that, see
    `Proxy`.

    The draws gain the attributes `first_stage_F`, `robust_F`, `first_stage_R2` and
    `instrument_dates`, and a warning is raised if either F is below 10.

    Parameters
    ----------
    instrument : Series by date, or a table with one column
        It may cover part of the sample. NaN, or no row, means that a date was not measured and is
        left out. Zero means that it was measured and had no surprise.
    shock : str
        A name for the shock.
    series : str
        The series that the shock raises on impact, and whose residual the first stage explains.

    References
    ----------
    - Mertens and Ravn (2013), American Economic Review.
    - Gertler and Karadi (2015), American Economic Journal: Macroeconomics.
    - Rubin (1981), Annals of Statistics.

    Examples
    --------
    The change in the rate stands in for a measured surprise here. It is not a valid instrument.

    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> draws = bv.Minnesota().posterior(var).sample(50, chains=2, random_seed=1)
    >>> scheme = bv.Instrument(var.data["rate"].diff(), shock="policy", series="rate")
    >>> bv.irf(bv.identify(draws, scheme, random_seed=1), 8)["shock"].values.tolist()
    ['policy']
    """

    instrument: Any
    _: KW_ONLY
    shock: str
    series: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "instrument", instruments.checked(self.instrument))
        object.__setattr__(self, "shock", instruments.shock_name(self.shock))
        if not pd.api.types.is_scalar(checks.scalar(self.series)) or self.series is None:
            raise TypeError(f"series must be the name of one series, not {self.series!r}.")
        object.__setattr__(self, "series", str(checks.scalar(self.series)))

    def __repr__(self) -> str:
        described = instruments.described(self.instrument)
        return f"Instrument({described}, shock={self.shock!r}, series={self.series!r})"

    def identify(self, draws: ReducedForm, rng: np.random.Generator) -> Identified:
        overlap = _Overlap(self, draws)
        stage = overlap.first_stage()
        self._warn_if_weak(stage, overlap.m)
        c = overlap.covariances(None if draws.is_point else rng)
        length = np.linalg.norm(solve_lower(draws.cholesky(), c[..., None]), axis=1)
        impact = c / np.copysign(length, c[:, [overlap.column]])
        figures = stage["F"], stage["robust_F"], stage["R2"], len(overlap.m)
        attrs = dict(zip(_FIRST_STAGE, figures, strict=True))
        return Identified(impact[..., None], [self.shock], attrs=attrs)

    def first_stage(self, draws: compat.Draws, *, group: str | None = None) -> pd.Series:
        """Regress the residual of `series`, at the draws' mean, on the instrument and a constant.

        Returns
        -------
        Series
            `F`; `robust_F`, with White's (HC0) standard error; `R2`; the `coefficient`; and the
            number of `dates`. If those outnumber the regressors, `impact` is the effect on `series`
            of one standard deviation of the shock over those dates alone, with
            Sigma = U'U / (dates - regressors). That is how Gertler and Karadi scale their shock.
        """
        reduced = ReducedForm(Fitted.read(draws, group, "first_stage"))
        return pd.Series(_Overlap(self, reduced).first_stage(), name=self.series)

    def _warn_if_weak(self, stage: dict[str, float], m: Array) -> None:
        if weakness := first_stage.weakness(stage):
            notices.warn(
                f"The instrument is weak for {self.series!r}: {weakness}. The responses may be "
                f"biased, and their bands too narrow. Check its dates, name a series that it "
                f"moves more, or use Proxy."
            )
        elif (events := len(m) - np.unique(m, return_counts=True)[1].max()) < _FEW_EVENTS:
            notices.warn(
                f"The instrument differs from its commonest value at only "
                f"{plural(int(events), 'date')}. From so few, the robust F is too large and the "
                f"bands are too narrow. Use Proxy, which does not resample the dates."
            )


class _Overlap:
    """The dates that have both the instrument and a residual, with each draw's weights on them.

    A residual that involves an imputed value was drawn without regard to the instrument, and would
    pull the covariance towards zero. So its date is left out.
    """

    def __init__(self, scheme: Instrument, draws: ReducedForm) -> None:
        fitted_of(draws).require_residuals()
        var, self.B = draws.var, draws.B
        (self.column,) = checks.positions("series", scheme.series, var.series)
        m = instruments.in_sample(scheme.instrument, var, var.index)
        used = ~np.isnan(m + var.X.sum(axis=1) + var.Y.sum(axis=1))
        if used.sum() < len(var.series) + 2 and var.aggregated:
            raise ValueError(
                f"Instrument needs observed residuals, and {checks.listing(var.aggregated)} in "
                f"aggregated leaves too few. Use Proxy, which draws the unobserved values with the "
                f"instrument's help, or fit the VAR at the lower frequency."
            )
        if used.sum() < len(var.series) + 2:
            raise ValueError(
                f"Only {used.sum()} of the instrument's dates have every series and lag observed, "
                f"which is too few. Use Proxy, which imputes missing values with the instrument's "
                f"help, or drop the series that has the gaps."
            )
        instruments.require_informative(m[used], var)
        instruments.require_outside(m, var.Y, var.series)
        self.m, self.X, self.Y = m[used], var.X[used], var.Y[used]
        # A stream of its own keeps the F statistics the same whatever the seed.
        scales = draws.error_scales(np.random.default_rng(0))[:, used]
        weights = np.exp(-2 * np.log(scales).mean(axis=-1))
        self.weights = np.broadcast_to(weights, (len(self.B), len(self.m)))

    def covariances(self, rng: np.random.Generator | None) -> Array:
        """Return a multiple of Cov(u, m) for each draw, (draws, n): bootstrapped if given `rng`."""
        result = np.empty((len(self.B), self.Y.shape[1]))

        def work(chunk: slice, stream: np.random.Generator | None) -> None:
            weights = self.weights[chunk]
            if stream is not None:  # Dirichlet(1, ..., 1), but for a factor that cancels
                weights = weights * stream.standard_exponential(weights.shape)
            a = weights * (self.m - (weights @ self.m / weights.sum(axis=1))[:, None])
            result[chunk] = a @ self.Y - ((a @ self.X)[:, None] @ self.B[chunk])[:, 0]

        if rng is None:
            work(slice(None), None)
        else:
            for_random_chunks(work, len(result), len(self.m) + self.B[0].size, rng, "instrument")
        return result

    def first_stage(self) -> dict[str, float]:
        weights, (T, k) = self.weights.mean(axis=0), self.X.shape
        U, root = self.Y - self.X @ self.B.mean(axis=0), np.sqrt(weights)
        m, u = (first_stage.centred(x, weights) for x in (self.m, U[:, self.column]))
        stage = first_stage.regression(m, u)
        if k < T:
            # With c = U'm, c' (U'U)^-1 c is the square of m's projection on the residuals.
            basis = np.linalg.qr(U * root[:, None])[0]
            stage["impact"] = abs(m @ u) / np.linalg.norm(m @ basis) / np.sqrt(T - k)
        return {name: float(x) for name, x in stage.items()}
