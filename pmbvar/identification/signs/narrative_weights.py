"""Narrative restrictions on given draws: whether they hold, and the weight if they do.

The weight is 1 / omega, with omega the chance that fresh shocks would meet the restrictions. The
model's shocks are symmetric in each sign and uncorrelated over time. So signs only contribute a
constant, and omega is a product over episodes, which are the runs of overlapping windows.
"""

from typing import NamedTuple

import numpy as np

from pmbvar.analysis.responses.dated import DATE
from pmbvar.analysis.responses.impulses import Names
from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.runtime.chunks import for_chunks
from pmbvar.data.dates import calendar
from pmbvar.dynamics.recorded import dynamics_of
from pmbvar.dynamics.student_t import StudentTDynamics
from pmbvar.identification.scheme import ReducedForm, fitted_of
from pmbvar.identification.signs.narrative import Contribution, Event, ShockSign, rows_of
from pmbvar.identification.signs.rules import sign_of

# The number of trials up to this many successes, divided by it, is unbiased for 1 / omega.
_SUCCESSES = 40
_MOST_TRIALS = 2**21
_NUMBERS_AT_ONCE = 2**19


class Window(NamedTuple):
    """A restriction on a contribution, with its responses (draws, dates, n), latest first."""

    event: Contribution
    rows: range
    text: str
    responses: Array

    def holds(self, column: int, responses: Array, shocks: Array) -> Array:
        """Tell which `shocks` (draws, dates, n, trials) meet it, given rotated `responses`."""
        sizes = np.abs(np.einsum("dtj,dtjs->jds", responses, shocks))
        own, others = sizes[column], np.delete(sizes, column, axis=0)
        if self.event.kind == "overwhelming":
            return own > others.sum(axis=0)
        return own > others.max(axis=0, initial=0)


class Narrative:
    """The restrictions `events`, on the shocks `names` that are rotations of `factor`."""

    def __init__(
        self,
        events: tuple[Event, ...],
        draws: ReducedForm,
        factor: Array,
        names: list[str],
        cumulative: Names | bool,
    ) -> None:
        self._fitted, self._names = fitted_of(draws), names
        self.signs: dict[tuple[str, int], int] = {}
        self.windows: list[Window] = []
        covered: set[int] = set()
        for event in events:
            rows = rows_of(event, draws.var)
            covered.update(rows)
            if isinstance(event, ShockSign):
                self._add_sign(event, rows)
                continue
            checks.positions("narrative", event.series, draws.var.series)
            paths = draws.responses(
                factor, len(rows) - 1, series=event.series, cumulative=cumulative
            )
            self._add_window(event, rows, paths[:, ::-1, 0])
        self._rows = sorted(covered)
        self._scales, self._nu = self._law()
        self._shocks = self._recursive_shocks(factor)

    def label(self, row: int) -> str:
        return calendar.label(self._fitted.var.index[row])

    def _add_sign(self, event: ShockSign, rows: range) -> None:
        sign = sign_of(event.sign) or 0
        for row in rows:
            if self.signs.setdefault((event.shock, row), sign) != sign:
                raise ValueError(
                    f"narrative makes {event.shock!r} both positive and negative in "
                    f"{self.label(row)}. Keep one."
                )

    def _add_window(self, event: Contribution, rows: range, responses: Array) -> None:
        when = " to ".join(dict.fromkeys(map(self.label, (rows[0], rows[-1]))))
        text = f"the {event.kind} contribution of {event.shock!r} to {event.series!r} in {when}"
        for other in self.windows:
            same = (other.event.series, other.rows) == (event.series, rows)
            if same and other.event.shock != event.shock:
                raise ValueError(f"narrative asks for {other.text}, and for {text}. Keep one.")
        self.windows.append(Window(event, rows, text, responses))

    def _law(self) -> tuple[Array, Array | None]:
        """Return the shocks' scales (draws, dates), and their degrees of freedom if Student-t."""
        fitted, errors = self._fitted, dynamics_of(self._fitted)
        shape = len(fitted.B), len(self._rows)
        if fitted.group == "prior":
            raise ValueError(
                "narrative restricts the shocks in the data, which draws from the prior have not "
                "seen. Use the posterior, or leave it out."
            )
        if not errors.known:
            raise ValueError(
                "This model has a likelihood of its own, so the chance of a narrative is not "
                "known, nor is its weight. Use one of the package's likelihoods, or leave it out."
            )
        if not errors.any_reference:
            scales = errors.past()[:, np.array(self._rows) - fitted.var.lags, 0]
            nu = fitted.array("nu", ()) if isinstance(errors, StudentTDynamics) else None
            return np.broadcast_to(scales, shape), nu
        dates = [self.label(row) for row in self._rows]
        if dates != [fitted.parameters.attrs.get(DATE)]:
            raise ValueError(
                f"When each series has its own volatility, rotated shocks are uncorrelated at one "
                f"date only. Keep narrative to one date and pass it to identify, as in "
                f"date={dates[0]!r}, or use a model with one volatility for all the series."
            )
        if "nu" in fitted.parameters and (self.windows or len(self.signs) > 1):
            raise ValueError(
                "When each series has its own Student-t tails, rotated shocks are not independent, "
                "and narrative can only hold one ShockSign. For more, fit with tails='normal'."
            )
        return np.ones(shape), None

    def _recursive_shocks(self, factor: Array) -> Array:
        """Return factor^-1 u_t at the dates covered, from each draw's own imputed data if any."""
        fitted, rows = self._fitted, np.array(self._rows)
        errors = np.empty((len(factor), len(rows), factor.shape[1]))

        def work(chunk: slice) -> None:
            errors[chunk] = fitted.residuals(chunk, rows[0])[:, rows - rows[0]]

        for_chunks(work, len(factor), (len(fitted.var.index) - rows[0]) * factor.shape[1])
        return np.linalg.solve(factor, errors.mT).mT

    def _at(self, rows: range) -> slice:
        first = self._rows.index(rows[0])
        return slice(first, first + len(rows))

    def shocks_at(self, row: int) -> Array:
        """Return the shocks before rotation, (draws, n)."""
        return self._shocks[:, self._rows.index(row)]

    def met(self, source: Array, rotations: Array) -> Array:
        """Tell whether each whole rotation meets each restriction, (windows, rotations)."""
        shocks = (self._shocks[source] @ rotations)[..., None]
        return np.array(
            [
                window.holds(
                    self._names.index(window.event.shock),
                    window.responses[source] @ rotations,
                    shocks[:, self._at(window.rows)],
                )[:, 0]
                for window in self.windows
            ]
        )

    def log_weights(self, source: Array, rotations: Array, rng: np.random.Generator) -> Array:
        """Return the log of an unbiased estimate of 1 / omega, apart from a constant."""
        episodes: list[list[Window]] = []
        for window in sorted(self.windows, key=lambda window: window.rows[0]):
            if not episodes or window.rows[0] >= max(w.rows.stop for w in episodes[-1]):
                episodes.append([])
            episodes[-1].append(window)
        return np.log([self._odds(one, source, rotations, rng) for one in episodes]).sum(axis=0)

    def _fresh(self, rows: range, source: Array, trials: int, rng: np.random.Generator) -> Array:
        """Draw shocks (draws, dates, n, trials) from the model, given the narrative's signs."""
        shocks = rng.standard_normal((len(source), len(rows), len(self._names), trials))
        for (shock, row), sign in self.signs.items():
            if row in rows:
                signed = shocks[:, row - rows[0], self._names.index(shock)]
                np.copysign(signed, sign, out=signed)
        if len(rows) > 1:  # a single date's scale cancels
            shocks *= self._scales[source, self._at(rows)][..., None, None]
            if self._nu is not None:
                nu = self._nu[source, None, None, None]
                shocks /= np.sqrt(rng.chisquare(nu, (len(source), len(rows), 1, trials)))
        return shocks

    def _odds(
        self, windows: list[Window], source: Array, rotations: Array, rng: np.random.Generator
    ) -> Array:
        """Simulate one episode until each draw has its successes, and return trials over those."""
        rows = range(windows[0].rows[0], max(window.rows.stop for window in windows))
        responses = [window.responses[source] @ rotations for window in windows]
        trials, successes = np.zeros(len(source)), np.zeros(len(source))
        each = len(rows) * len(self._names)
        while len(going := np.flatnonzero((successes < _SUCCESSES) & (trials < _MOST_TRIALS))):
            size = int(min(max(128, trials[going[0]]), max(128, _NUMBERS_AT_ONCE // each)))
            going = going[: max(1, _NUMBERS_AT_ONCE // (size * each))]
            shocks = self._fresh(rows, source[going], size, rng)
            met = np.ones((len(going), size), dtype=bool)
            for window, rotated in zip(windows, responses, strict=True):
                part = shocks[:, window.rows.start - rows.start : window.rows.stop - rows.start]
                met &= window.holds(self._names.index(window.event.shock), rotated[going], part)
            counts = successes[going, None] + np.cumsum(met, axis=1)
            trials[going] += np.minimum((counts < _SUCCESSES).sum(axis=1) + 1, size)
            successes[going] = np.minimum(counts[:, -1], _SUCCESSES)
            if ((trials >= _MOST_TRIALS) & (successes == 0)).any():
                raise ValueError(
                    f"A draw meets {' and '.join(window.text for window in windows)} in the data, "
                    f"but not once in {_MOST_TRIALS:,} simulations, so it would take all the "
                    f"weight. Ask for less at those dates, or give the shock more signs."
                )
        return trials / successes
