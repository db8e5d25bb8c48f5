"""Prior invariance (Geweke 2004), for any block.

Unknowns from the prior and data from them are a draw from the posterior of those data. A correct
block turns that into another, so any function of the unknowns and the data keeps its distribution.
A `World` makes such draws without the package, and `z_scores` compares before and after.
"""

from dataclasses import dataclass, replace
from types import SimpleNamespace
from unittest import mock

import numpy as np
from scipy import special, stats

import pmbvar as bv
from pmbvar.data.missing.gaps import Gaps
from pmbvar.gibbs.coefficients import Coefficients
from pmbvar.gibbs.hierarchical.block import HierarchicalBlock
from pmbvar.gibbs.missing.block import MissingValues
from pmbvar.gibbs.pandemic import PandemicScales

# Two series with one lag and a constant. One row has twice the errors' size, and one is left out.
N, ROWS, LOUD, LEFT_OUT = 2, 12, 4, 9
# The chance that a correct move fails, over all its comparisons.
FALSE_ALARM = 1e-4
# A z beyond this is looked into, with so many times more runs. So only doubt costs time.
SUSPICIOUS, MORE = 3.5, 4

_GAPS_OF = Gaps.of


def _gaps(var):
    """Give values that the VAR does not explain a standard normal prior, whatever the data."""
    gaps = _GAPS_OF(var)
    free = gaps.initial_precision > 0
    return replace(gaps, initial_mean=0.0 * free, initial_precision=1.0 * free)


def shortcuts():
    """Return patches that make a posterior quick to build, and its proposals poor.

    The worse a proposal is, the more its correction matters.
    """

    def centre(log_joint, laws):
        return np.array([[law.centre for law in laws.laws]])

    return [
        mock.patch.object(Gaps, "of", _gaps),
        mock.patch("pmbvar.gibbs.conjugate_step.find_peaks", centre),
        mock.patch("pmbvar.gibbs.hierarchical.posterior.find_peaks", centre),
        mock.patch("pmbvar.gibbs.steps.metropolis._PILOT_ROUNDS", 1),
        mock.patch("pmbvar.gibbs.missing.integrated_move._REFITS", (2,)),
        mock.patch("pmbvar.gibbs.missing.integrated_move._ACCEPTANCE", 0.5),
    ]


@dataclass(frozen=True)
class World:
    """A model, written out by hand.

    `hidden` is "few" or "many" for gaps, or a rule by which the first series is aggregated.
    Each move is made twice in each of the `runs`, which lets a small bias build up.
    """

    hidden: str | None = None
    stable: bool = False
    runs: int = 300

    def prior(self, truth):
        """Return the package's prior."""
        raise NotImplementedError

    def unknowns(self, rng):
        """Draw B, theta, and `impact` (dates, n, n), which turns N(0, I) into errors."""
        raise NotImplementedError

    def place(self, truth, blocks, state):
        """Put a chain at the truth. `blocks` are by class."""
        raise NotImplementedError

    def features(self, blocks, state, X, Y):
        """Return functions of a chain's unknowns, and of rows that have errors of one size."""
        raise NotImplementedError

    @property
    def sizes(self):
        """The known volatility of each row after the first."""
        sizes = np.ones(ROWS)
        sizes[LOUD], sizes[LEFT_OUT] = 2, np.inf if self.hidden in (None, "few", "many") else 1
        return sizes[1:]

    @property
    def used(self):
        return np.isfinite(self.sizes)

    def simulate(self, rng):
        """Return the unknowns, with the complete series `y`, and the VAR of what is observed."""
        truth = self.unknowns(rng)
        while self.stable and explosive(truth.B):
            truth = self.unknowns(rng)
        truth.y = y = rng.standard_normal((ROWS, N))
        shifts = getattr(truth, "shifts", np.zeros((ROWS - 1, N)))
        for t, size in enumerate(self.sizes):
            if np.isfinite(size):
                error = size * truth.impact[t] @ y[t + 1]
                y[t + 1] = y[t] @ truth.B[:N] + truth.B[N] + shifts[t] + error
        data, options = y.copy(), {"exclude": LEFT_OUT}
        if self.hidden == "few":
            data[[0, 4, 5, 11], [1, 0, 1, 0]] = np.nan
        elif self.hidden == "many":
            data[[1, 2, 4, 5, 7, 11], 0] = data[5, 1] = np.nan
        elif self.hidden:
            weights = {"mean": [1, 1, 1], "growth": [1, 2, 3, 2, 1]}[self.hidden]
            data[:, 0], options = np.nan, {"aggregated": {"y1": self.hidden}}
            for t in range(2 if self.hidden == "mean" else 5, ROWS, 3):
                data[t, 0] = y[t + 1 - len(weights) : t + 1, 0] @ weights / 3
        if np.nanmax(np.abs(data)) > 1e5:  # choosing among data leaves each posterior as it is
            return self.simulate(rng)
        return truth, bv.VAR(data, 1, volatility={LOUD: 2}, **options)

    def measured(self, blocks, state, y):
        """Return the features by name, with those of any missing values."""
        if MissingValues in blocks:
            y = blocks[MissingValues].smoother.gaps.complete(state.cells)
        X, Y = np.column_stack([y[:-1], np.ones(ROWS - 1)]), y[1:]
        rows = (x[self.used] / self.sizes[self.used, None] for x in (X, Y))
        features = self.features(blocks, state, *rows) | {"missing": state.cells}
        return {name: np.array(x, dtype=float).ravel() for name, x in features.items()}

    def chain(self, rng):
        """Yield the name of each move, and the features after it, starting from the truth."""
        truth, var = self.simulate(rng)
        sweep = self.prior(truth).posterior(var)._sweep
        blocks, state = {type(x): x for x in sweep.blocks}, sweep.started(rng)
        # Tuning may see the data, but not the truth.
        for _ in range(2 * any(block.costly for block in sweep.blocks)):
            sweep.advance(state, rng)
        state.tuning, state.stable, state.B = False, self.stable, truth.B
        if MissingValues in blocks:
            gaps = blocks[MissingValues].smoother.gaps
            state.cells = truth.y[gaps.rows, gaps.columns][gaps.free]
        self.place(truth, blocks, state)
        yield "the truth", self.measured(blocks, state, truth.y)
        for move in moves(sweep):
            for block in move * 2:
                block.draw(state, rng)
            name = " and ".join(type(block).__name__ for block in move)
            assert not (self.stable and explosive(state.B)), f"{name} leaves B explosive"
            yield name, self.measured(blocks, state, truth.y)


def explosive(B):
    return np.abs(np.linalg.eigvals(B[:N])).max() >= 1


def moves(sweep):
    """Return a sweep's blocks, with those together that only complete each other's draw."""
    groups = []
    for block in sweep.blocks:
        follows = groups and isinstance(groups[-1][0], HierarchicalBlock)
        if follows and isinstance(block, Coefficients | PandemicScales):
            groups[-1].append(block)
        else:
            groups.append([block])
    return groups


def fit(errors, X):
    """Return features of errors that should be independent standard normals."""
    return {"errors": errors[[0, 3, 4, -1]], "E'E": errors.T @ errors, "X'E": X.T @ errors}


def z_scores(before, after):
    """Compare pairs in the mean and the spread of their normal scores, in Monte Carlo errors."""
    after = np.where(np.isclose(before, after, rtol=1e-8, atol=1e-8), before, after)
    ranks = stats.rankdata(np.vstack([before, after]), axis=0)
    before, after = np.split(special.ndtri(ranks / (len(ranks) + 1)), 2)
    changes = np.array([after - before, after**2 - before**2])
    return SimpleNamespace(
        z=np.abs(changes.sum(axis=1)) / np.sqrt(np.square(changes).sum(axis=1) + 1e-300),
        moved=(changes[0] != 0).mean(axis=0),
        varies=before.std(axis=0) > 0.1,
    )


def compared(runs):
    """Return the features' labels, and `z_scores` for each move and then for the whole sweep."""
    labels = [f"{name}[{i}]" for name, x in runs[0]["the truth"].items() for i in range(len(x))]
    values = np.array([[np.concatenate(list(x.values())) for x in run.values()] for run in runs])
    values = np.round(values.swapaxes(0, 1), 9)
    found = dict(zip(list(runs[0])[1:], map(z_scores, values, values[1:]), strict=True))
    return labels, found | {"A sweep": z_scores(values[0], values[-1])}


def assert_invariant(world):
    """Each move keeps the law of every feature, as do they all, and together they move each."""
    rng, runs = np.random.default_rng(0), []
    for count in (world.runs, MORE * world.runs):
        runs += [dict(world.chain(rng)) for _ in range(count)]
        labels, found = compared(runs)
        if max(x.z.max() for x in found.values()) < SUSPICIOUS:
            break
    limit = stats.norm.isf(FALSE_ALARM / 2 / (2 * len(labels)))
    for name, x in found.items():
        z = x.z.max(axis=0)
        assert z.max() < limit, f"{name} changes the law of {labels[z.argmax()]}: z = {z.max():.1f}"
    still = np.flatnonzero(found["A sweep"].varies & (found["A sweep"].moved < 0.2))
    assert not len(still), f"A sweep hardly moves {[labels[i] for i in still]}"
