"""The vector autoregression."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from pmbvar.core import checks, per_series
from pmbvar.core.checks import Array
from pmbvar.core.display import Description, plural
from pmbvar.core.numerics.linalg import first_dependency, triangular_root
from pmbvar.core.per_series import PerSeries
from pmbvar.core.runtime import blas, notices
from pmbvar.data import bundled
from pmbvar.data.dates import calendar, matching
from pmbvar.data.missing import aggregation
from pmbvar.data.missing.aggregation import Aggregation, Scheme
from pmbvar.data.models import exogenous, naming
from pmbvar.data.models.linear import LinearModel
from pmbvar.data.models.scales import error_scales
from pmbvar.data.tables import any_table, frames
from pmbvar.laws.conjugate import Conjugate


class Autoregression(LinearModel):
    """Series that depend on their own past and on deterministic and exogenous terms."""

    lags: int
    constant: bool
    trend: bool
    # How many rows came before `data`, which the trend goes on counting.
    _offset: int
    _schemes: dict[str, Scheme]
    _naming: naming.Naming

    @blas.single_thread()
    def __init__(
        self,
        data: Any,
        lags: int,
        *,
        constant: bool = True,
        trend: bool = False,
        exog: Any = None,
        volatility: Any = None,
        exclude: Any = None,
        aggregated: Mapping[str, Any] | None = None,
        labels: Mapping[str, str] | None = None,
        units: Mapping[str, str | tuple[str, str]] | None = None,
    ) -> None:
        lags = checks.integer("lags", lags, 1)
        frame = frames.numeric_frame(data, "data", "y")
        frame.index = calendar.regular(frame.index)
        if len(frame) <= lags:
            raise ValueError(
                f"Too few observations: with {plural(lags, 'lag')} the data need at least "
                f"{lags + 1} rows, and they have {len(frame)}. Use fewer lags or more data."
            )
        frames.require_variation(frame)
        self._build(
            frame,
            None if exog is None else _aligned(exog, frame.index, lags),
            lags=lags,
            constant=checks.flag("constant", constant),
            trend=checks.flag("trend", trend),
            scales=error_scales(frame.index, lags, volatility, exclude),
            schemes=aggregation.schemes(aggregated, frame),
            names=naming.checked(labels, units, frame.columns.tolist()),
        )
        aggregation.warn_of_units(self.aggregated, naming.scales(self.units))
        lagged = len(self.series) * lags
        terms = self.X[:, lagged:]
        if len(terms) >= terms.shape[1] and (columns := first_dependency(triangular_root(terms))):
            raise ValueError(frames.collinearity([self.regressors[lagged + j] for j in columns]))
        if self._exog is not None:
            self._require_exogenous(self._exog.columns.tolist())

    def _require_exogenous(self, names: list[str]) -> None:
        """Refuse an exogenous column that repeats the series, or the lags that the model has."""
        Y, X = (x[np.isfinite(self.error_scales)] for x in self.levels_design(self.values))
        lagged = len(self.series) * self.lags
        series, terms, exog = (
            np.hstack([Y, X[:, :lagged]]),
            X[:, lagged : -len(names)],
            X[:, -len(names) :],
        )
        labels = [*self.series, *Autoregression._lag_labels(self)]
        exogenous.require_no_copy("exog", exog, names, series, labels)
        exogenous.require_no_combination(exog, names, series, labels, terms)

    def _build(
        self,
        data: pd.DataFrame,
        exog: pd.DataFrame | None,
        *,
        lags: int,
        constant: bool,
        trend: bool,
        scales: Array,
        schemes: dict[str, Scheme],
        names: naming.Naming,
        offset: int = 0,
    ) -> None:
        self._set(lags=lags, constant=constant, trend=trend, _offset=offset, _data=data, _exog=exog)
        others = ["const"] * constant + ["trend"] * trend
        others += [] if exog is None else exog.columns.tolist()
        values = data.to_numpy()
        if latent := [name for name, scheme in schemes.items() if scheme.rule != "last"]:
            values = np.where(data.columns.isin(latent), np.nan, values)
        Y, X = self.from_levels(*self.levels_design(values))
        self._set_design(Y, X, self._lag_labels() + others, scales)
        self._set(_schemes=schemes, _naming=names, values=checks.read_only(values))

    @cached_property
    def _bundled(self) -> dict[str, tuple[str, str]]:
        return bundled.recognised(self._data)

    @property
    def labels(self) -> dict[str, str]:
        """What plots call each series that has a label."""
        return {name: x[0] for name, x in self._bundled.items()} | self._naming.get("labels", {})

    @property
    def units(self) -> dict[str, tuple[str, str]]:
        """The unit of a level and of a change, for each series that has one."""
        known = {name: naming.unit_pair(x[1]) for name, x in self._bundled.items()}
        return known | {name: (x[0], x[1]) for name, x in self._naming.get("units", {}).items()}

    @property
    def aggregated(self) -> dict[str, str]:
        """The rule of each series that is observed only over longer periods."""
        return {name: scheme.rule for name, scheme in self._schemes.items()}

    @property
    def aggregations(self) -> dict[str, Aggregation]:
        """The weights, periods and observed values of those series.

        `data` holds their aggregates as they were given. `values`, `X` and `Y` are of single rows,
        so they have NaN there, except under the rule "last".
        """
        return {
            name: aggregation.applied(scheme, self._data[name].to_numpy(), self._offset)
            for name, scheme in self._schemes.items()
        }

    def _with(self, data: pd.DataFrame, exog: pd.DataFrame | None, **changes: Any) -> Self:
        """Return this model on other tables, or with other settings, which are not checked."""
        settings: dict[str, Any] = {
            "lags": self.lags,
            "constant": self.constant,
            "trend": self.trend,
        }
        settings |= {"scales": self.error_scales, "offset": self._offset, "schemes": self._schemes}
        copy = type(self).__new__(type(self))
        copy._build(data, exog, names=self._naming, **settings | changes)
        return copy

    def window(self, start: int, stop: int) -> Self:
        """Return this model on rows `start` to `stop` of the data, initial values included."""
        if not 0 <= start < stop - self.lags or stop > len(self.index):
            raise ValueError(
                f"Rows {start} to {stop} must lie within the {len(self.index)} rows of the data, "
                f"and be more than the {self.lags} initial ones."
            )
        return self._with(
            self._data.iloc[start:stop],
            None if self._exog is None else self._exog.iloc[start:stop],
            scales=self.error_scales[start : stop - self.lags],
            offset=self._offset + start,
        )

    def _lag_labels(self) -> list[str]:
        return [f"L{lag}.{name}" for lag in range(1, self.lags + 1) for name in self._data.columns]

    def with_fewer_lags(self, lags: int) -> Self:
        """Return this model with `lags` lags, explaining the same observations."""
        start = self.lags - checks.integer("lags", lags, 1)
        if start < 0:
            raise ValueError(f"lags must be at most {self.lags}, not {lags}.")
        exog = None if self._exog is None else self._exog.iloc[start:]
        return self._with(self._data.iloc[start:], exog, lags=lags, offset=self._offset + start)

    def excluding(self, dates: Any) -> Self:
        """Return this model with `dates` left out of the likelihood too, as `exclude=` does."""
        scales = self.error_scales * error_scales(self.index, self.lags, None, dates)
        if np.isinf(scales).all():
            raise ValueError("That leaves no observations. Name fewer dates.")
        return self._with(self._data, self._exog, scales=scales)

    def terms(self, start: int, stop: int, exog: Array | None = None) -> Array:
        """Return z_t, the constant, trend and exogenous regressors, in rows `start` to `stop`.

        Rows are counted from 0. Beyond the data, `exog` must give the exogenous values.
        """
        rows = np.arange(start, stop)
        columns = np.column_stack([np.ones(len(rows)), rows + 1.0 + self._offset])
        if exog is None and self._exog is not None:
            exog = self._exog.to_numpy()[start:stop]
        return np.hstack(
            [columns[:, [self.constant, self.trend]], *([] if exog is None else [exog])]
        )

    @property
    def initial_terms(self) -> Array:
        """The mean of the constant, the trend and the exogenous regressors over the initial rows.

        An exogenous column with no value there counts as its first value in the sample.
        """
        exog = None if self._exog is None else self._exog.bfill().to_numpy()[: self.lags]
        return self.terms(0, self.lags, exog).mean(axis=0)

    def levels_design(self, values: Array) -> tuple[Array, Array]:
        """Return Y and X of the VAR in levels, at every date, for a table of the series."""
        p, end = self.lags, len(values)
        past = [values[p - lag : end - lag] for lag in range(1, p + 1)]
        return values[p:], np.hstack([*past, self.terms(p, end)])

    def from_levels(self, Y: Array, X: Array) -> tuple[Array, Array]:
        """Rewrite rows of the VAR in levels as rows of this model."""
        return Y, X

    def prior_from_levels(self, prior: Conjugate) -> Conjugate:
        """Rewrite a prior on the VAR in levels as the one that it implies for this model."""
        return prior

    def lag_matrices(self, B: Array) -> Array:
        """Return [A_1 ... A_p] of the VAR in levels, (..., n, n p), for B (..., k, n)."""
        return B[..., : len(self.series) * self.lags, :].mT

    def settings(self) -> dict[str, Any]:
        scaled = np.flatnonzero(np.isfinite(self.error_scales) & (self.error_scales != 1))
        schemes = {name: list(scheme) for name, scheme in self._schemes.items()}
        return {
            "lags": self.lags,
            "constant": self.constant,
            "trend": self.trend,
            "offset": self._offset,
            "excluded": np.flatnonzero(np.isinf(self.error_scales)).tolist(),
            "volatility": [scaled.tolist(), self.error_scales[scaled].tolist()],
            **self._naming,
        } | ({"aggregated": schemes} if schemes else {})

    @classmethod
    def from_settings(
        cls, data: pd.DataFrame, exog: pd.DataFrame | None, settings: Mapping[str, Any]
    ) -> Self:
        scales = np.ones(len(data) - settings["lags"])
        scales[settings["excluded"]] = np.inf
        scales[settings["volatility"][0]] = settings["volatility"][1]
        plain = {name: settings[name] for name in ("lags", "constant", "trend", "offset")}
        model = cls.__new__(cls)
        schemes = {name: Scheme(*x) for name, x in settings.get("aggregated", {}).items()}
        names = {key: settings[key] for key in ("labels", "units") if key in settings}
        model._build(data, exog, names=names, scales=scales, schemes=schemes, **plain)
        return model

    def _describe(self) -> Description:
        first, last = calendar.label(self.time[0]), calendar.label(self.time[-1])
        others = self.regressors[len(self.series) * self.lags :]
        counts = {
            "missing": int(self._data.drop(columns=list(self._schemes)).isna().to_numpy().sum()),
            "left out": len(self.error_scales) - len(self.Y),
            "rescaled": int((self.volatility != 1).sum()),
        }
        return Description(
            f"{type(self).__name__}({self.lags}) of {', '.join(self.series)}",
            [
                f"{plural(len(self.Y), 'observation')}, {first} to {last}, "
                f"after {plural(self.lags, 'initial row')}"
                + "".join(f"; {count} {what}" for what, count in counts.items() if count),
                f"{plural(len(self.regressors), 'regressor')} per equation: "
                + ", ".join([plural(self.lags, "lag") + " of each series", *others]),
                *(
                    f"{name} is observed every {x.length} rows, by the rule {x.rule!r}"
                    for name, x in self._schemes.items()
                ),
            ],
        )


class VAR(Autoregression):
    r"""A vector autoregression: the data, the lags and the other regressors.

    .. math:: y_t = A_1 y_{t-1} + \dots + A_p y_{t-p} + C z_t + u_t, \qquad u_t \sim N(0, \Sigma)

    Stacked over dates this is :math:`Y = X B + U`, with regressors labelled and ordered
    ``L1.gdp, L1.prices, ..., Lp.rate, const, trend, <exog>``.

    Parameters
    ----------
    data : table or array, (dates, n)
        From pandas, xarray, Arrow or polars; a table with no index may have a column of dates.
        Oldest row first, with no gaps in the dates. It is copied. NaN is a missing value.
    lags : int
        p. The first p rows are initial values, on which everything is conditional.
    constant, trend : bool
        Whether z_t has a 1, and the number of the row in `data`, counted from 1.
    exog : table or array, optional
        Further columns of z_t. A table with dates is matched to `data` by date, and any
        other by position. Values in the initial rows may be missing.
    volatility : dict, Series or table by date, optional
        Known scales s_t, so that u_t ~ N(0, s_t^2 Sigma). Dates not named have 1.
    exclude : date, list of dates or slice, optional
        Periods to leave out of the likelihood. They still serve as lags of later periods.
    aggregated : dict, optional
        The rule of each series that is quarterly in monthly data, or annual in monthly or
        quarterly data: "mean", "sum", "last", "growth" (log changes, each over its own period) or
        "annualized_growth" (both at annual rates). A period's value stands in its last row, with
        NaN in the others. Write ``("mean", "Y-JUN")`` for periods that are not the calendar's.
    labels : dict of text by series, optional
        What plots call them, as in ``{"gdp": "Real GDP"}``.
    units : dict of text by series, optional
        "100 x log" (or "log100"), "log", "level" (or "index"), and "rate" or a word for one such
        as "percent". `growth`, `aggregate` and the plots then know them. Any other text serves
        the plots alone, as does the second of a pair, for a change: ``("index", "index points")``.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "rate"]], lags=2)
    >>> var.regressors
    ('L1.gdp', 'L1.rate', 'L2.gdp', 'L2.rate', 'const')
    """

    def by_series(self, values: PerSeries, *, default: float | None = None) -> Array:
        """Return an array in the order of `series`, from one number, a list or a dict by name.

        `default` serves the series that a dict leaves out.
        """

        def unset(i: int) -> float:
            if default is None:
                raise ValueError(f"The setting has no value for {self.series[i]!r}. Give it one.")
            return default

        name = "The setting"
        return per_series.expand(name, per_series.checked(name, values), self.series, unset)


def _aligned(exog: Any, index: pd.Index, lags: int) -> pd.DataFrame:
    frame = frames.dated_like(frames.numeric_table(exog, "exog", "x"), index, "exog")
    frames.require_complete(
        frame.iloc[lags:],
        "exog",
        "Exogenous regressors must cover the sample, on the same kind of dates as the data.",
    )
    return frame


def require_autoregression(var: object, purpose: str) -> Autoregression:
    """Return `var` if it has lags."""
    if not isinstance(var, Autoregression):
        raise TypeError(
            f"{purpose} needs a VAR, as in VAR(data, lags=4), not an object of type "
            f"{type(var).__name__}."
        )
    return var


def future_exog(var: Autoregression, exog: Any, dates: pd.Index) -> Array | None:
    """Return the values of the exogenous regressors of `var` at later `dates`."""
    if var._exog is None:
        if exog is not None:
            raise ValueError("exog was given, but the VAR has no exogenous regressors. Omit it.")
        return None
    names = var._exog.columns.tolist()
    span = f"{calendar.label(dates[0])} to {calendar.label(dates[-1])}"
    remedy = f"Pass exog with {checks.listing(names)} for {span}."
    if exog is None:
        raise ValueError(f"Future values of the exogenous regressors are needed. {remedy}")
    table = frames.numeric_table(
        any_table.one_row(exog, names) if len(dates) == 1 else exog, "exog", "x"
    )
    frame = frames.dated_like(table, dates, "exog", matching.spacing(var._data.index))
    if table.named:
        if absent := [name for name in names if name not in frame.columns]:
            raise ValueError(f"exog has no column {checks.listing(absent)}. {remedy}")
        frame = frame[names]
    if frame.shape[1] != len(names):
        raise ValueError(f"exog has {frame.shape[1]} columns and no names. {remedy}")
    frames.require_complete(frame.set_axis(names, axis="columns"), "exog", remedy)
    if table.named and not any_table.is_numbered(table.frame.index):
        _warn_of_other_exog(table._replace(frame=table.frame[names]), var._exog)
    return frame.to_numpy()


def _warn_of_other_exog(table: any_table.Table, fitted: pd.DataFrame) -> None:
    """Warn if future values come with a past that differs throughout from the one fitted."""
    with suppress(ValueError):  # the rows before those that are needed may be of any kind
        given = frames.dated_like(table, fitted.index, "exog")
        both = (given + fitted).notna()
        other = (both & ~np.isclose(given, fitted, rtol=1e-6)).sum() > np.maximum(both.sum() / 2, 1)
        if other.any():
            notices.warn(
                f"exog differs from the fitted values of {checks.listing(other.index[other])} at "
                f"most dates that both have. Give it the same units and base year as those."
            )
