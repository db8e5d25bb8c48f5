"""Dynare's options, and the sample and prior that they select."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

import pandas as pd

from pmbvar.core import checks
from pmbvar.data.dates import calendar
from pmbvar.data.models.var import VAR
from pmbvar.data.tables import any_table, differences, frames
from pmbvar.exact.niw import NIWPosterior
from pmbvar.files.cells.timeline import DateError
from pmbvar.files.reader import read_data
from pmbvar.files.remedies import Refusal
from pmbvar.priors.conjugate.sims import Sims

_EXTENSIONS = (".m", ".mat", ".xls", ".xlsx", ".csv")
_WHOLE = {"presample": 0, "bvar_replic": 2, "irf": 1, "first_obs": 1, "nobs": 1, "forecast": 1}


@dataclass(frozen=True)
class Options:
    """Rows are counted from 1, as in Dynare."""

    varobs: Sequence[str] | None = None
    xls_sheet: str | None = None
    xls_range: str | None = None
    first_obs: int | None = None
    presample: int = 0
    nobs: int | None = None
    prefilter: bool = False
    noconstant: bool = False
    loglinear: bool = False
    logdata: bool = False
    bvar_prior_tau: float = 3.0
    bvar_prior_decay: float = 0.5
    bvar_prior_lambda: float = 5.0
    bvar_prior_mu: float = 2.0
    bvar_prior_omega: int = 1
    bvar_prior_flat: bool = False
    bvar_prior_train: int = 0
    forecast: int | None = None
    bvar_replic: int = 2000
    conf_sig: float = 0.6
    irf: int = 40

    @classmethod
    def names(cls) -> list[str]:
        return [*(field.name for field in fields(cls)), "constant"]

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        """Check a user's options."""
        options = dict(given)
        if options:
            checks.positions("The list of options", options, cls.names())
        for name in (
            "prefilter",
            "constant",
            "noconstant",
            "loglinear",
            "logdata",
            "bvar_prior_flat",
        ):
            if name in options:
                value = options[name]
                options[name] = checks.flag(name, bool(value) if value in (0, 1) else value)
        if "constant" in options:
            constant = options.pop("constant")
            if options.setdefault("noconstant", not constant) == constant:
                raise ValueError("constant and noconstant contradict each other. Give one.")
        for name, minimum in _WHOLE.items():
            if options.get(name) is not None:
                checks.integer(name, options[name], minimum)
        checks.probability("conf_sig", options.get("conf_sig", cls.conf_sig))
        return cls(**options)

    def prior(self) -> Sims:
        return Sims(
            self.bvar_prior_tau,
            self.bvar_prior_decay,
            lambda_=self.bvar_prior_lambda,
            mu=self.bvar_prior_mu,
            omega=self.bvar_prior_omega,
            flat=self.bvar_prior_flat,
            train=self.bvar_prior_train,
        )

    def first_row_with_room(self, lags: int) -> int:
        """Return the lowest first_obs that has `lags` lags and the training rows before it."""
        return max(lags + self.bvar_prior_train + 1 - self.presample, 1)

    def load(self, data: Any) -> pd.DataFrame:
        """Return the observed series of a table or a datafile, in every row."""
        if isinstance(data, str | os.PathLike):
            data = self._read(find_datafile(Path(data)))
        data = any_table.read(data, "data", "y").frame
        if self.varobs is not None:
            data = data.iloc[
                :, checks.positions("varobs", self.varobs, list(map(str, data.columns)))
            ]
        frame = frames.numeric_frame(data, "data", "y")
        frame.index = calendar.regular(frame.index)
        return frame

    def _read(self, path: Path) -> pd.DataFrame:
        options: dict[str, Any] = {}
        if path.suffix.lower() in (".xls", ".xlsx"):
            options = {"sheet": self.xls_sheet or 0, "cell_range": self.xls_range}
        try:
            try:
                frame = read_data(path, self.varobs, **options)
            except DateError:  # Dynare goes by rows alone
                frame = read_data(path, self.varobs, date_column=False, **options)
        except Refusal as refusal:  # of the reader's arguments, Dynare has only the range
            spans = [x for way in refusal.remedies if (x := way.arguments.get("cell_range"))]
            advice = f" Or read just {spans[0]}, with xls_range." if spans and options else ""
            raise type(refusal)(refusal.reason + advice) from None
        if isinstance(frame.index, pd.PeriodIndex) and frame.index.freqstr != "D":
            return frame
        return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))


def find_datafile(path: Path) -> Path:
    """Add the extension, which Dynare lets a datafile go without."""
    if path.suffix.lower() in _EXTENSIONS or path.is_file():
        return path
    found = [p for extension in _EXTENSIONS if (p := Path(f"{path}{extension}")).is_file()]
    if not found:
        raise FileNotFoundError(f"There is no datafile {path} ending in {', '.join(_EXTENSIONS)}.")
    if len(found) > 1:
        names = checks.listing(p.name for p in found)
        raise ValueError(f"datafile could be any of {names}. Give it with its extension.")
    return found[0]


@dataclass(frozen=True, eq=False)
class Fit:
    """One lag length's VAR and posterior, the mean that prefilter took off, and the later rows."""

    var: VAR
    posterior: NIWPosterior
    mean: pd.Series
    later: pd.DataFrame

    @classmethod
    def of(cls, frame: pd.DataFrame, lags: int, options: Options, most_lags: int) -> Self:
        """Fit `lags` lags, on a sample that by default leaves room for `most_lags`."""
        train = checks.integer("bvar_prior_train", options.bvar_prior_train, 0)
        needed = options.first_row_with_room(most_lags)
        first_obs = options.first_obs or needed
        if first_obs < needed:
            raise ValueError(
                f"first_obs={first_obs} leaves no room for {most_lags} lags and {train} training "
                f"rows. Raise it to {needed}, or leave it out."
            )
        start = first_obs + options.presample - 1
        end = len(frame) if options.nobs is None else first_obs + options.nobs - 1
        if not start < end <= len(frame):
            raise ValueError(
                f"first_obs={first_obs}, presample={options.presample} and nobs={options.nobs} "
                f"ask for rows {start + 1} to {end} of {len(frame)}. Lower one of them."
            )
        used = frame.iloc[start - train - lags :]
        if options.loglinear and not options.logdata:
            used = used.apply(differences.log)
        sample, later = (
            used.iloc[: end - (start - train - lags)],
            used.iloc[end - (start - train - lags) :],
        )
        frames.require_complete(sample, "The data", "Set first_obs and nobs to complete rows.")
        mean = sample.mean() * options.prefilter
        var = VAR(sample - mean, lags, constant=not (options.noconstant or options.prefilter))
        try:
            posterior = options.prior().posterior(var)
        except (TypeError, ValueError) as error:
            named = re.sub(r"\b(tau|decay|lambda|mu|omega|train)_?\b", r"bvar_prior_\1", str(error))
            raise type(error)(named.replace("drop that term", "use noconstant")) from None
        return cls(var, posterior, mean, later)
