"""The recursive VAR: n scalar regressions, each learning one row at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import add_rows, first_dependency
from pmbvar.data import container
from pmbvar.data.container import Source, Variables
from pmbvar.data.models.linear import LinearModel, log_jacobian
from pmbvar.data.models.stream import Stream
from pmbvar.data.models.var import require_autoregression
from pmbvar.exact import algebra
from pmbvar.exact.closed_form import ClosedForm
from pmbvar.exact.system import System
from pmbvar.exact.update import log_evidence, require_observations, require_rank
from pmbvar.laws.conjugate import Block, Conjugate


@dataclass(frozen=True, eq=False)
class Beliefs:
    """What is known of the n regressions after `count` rows, in O(n k^2) numbers.

    Equation i regresses series i on X and the series before it, all measured from X @ origin.
    `roots[i]` is the triangular root of its prior's rows and the data's.
    """

    origin: Array
    priors: Sequence[Conjugate]
    roots: Sequence[Array]
    count: int = 0
    log_jacobian: float = 0.0

    @classmethod
    def before_data(cls, origin: Array, priors: Sequence[Conjugate]) -> Self:
        roots = [algebra.stack(p, np.empty((0, len(p.root))), np.empty((0, 1))) for p in priors]
        return cls(origin, priors, roots)

    def after(self, X: Array, Y: Array, log_jacobian: float = 0.0) -> Self:
        """Return the beliefs after further rows."""
        table, roots = np.hstack([X, Y - X @ self.origin]), []
        for prior, root in zip(self.priors, self.roots, strict=True):
            rows = table[:, : len(root)].copy()
            rows[:, -1:] -= rows[:, :-1] @ prior.location
            roots.append(add_rows(root, rows))
        return type(self)(
            self.origin, self.priors, roots, self.count + len(Y), self.log_jacobian + log_jacobian
        )

    def lacking(self) -> int:
        """Return how many more rows it takes, at the least, for a posterior to exist."""
        shortfalls = [0]
        for p in self.priors:
            rank = int(p.root.any(axis=1).sum() + p.scale_root.any())
            shortfalls.append(int(np.floor(-algebra.updated_df(p, self.count))) + 1)
            shortfalls.append(len(p.root) + 1 - rank - self.count)
        return max(shortfalls)

    def system(self) -> System:
        blocks = []
        for i, (prior, root) in enumerate(zip(self.priors, self.roots, strict=True)):
            law = algebra.regress(root, len(root) - 1, algebra.updated_df(prior, self.count))
            blocks.append(Block([i], replace(law, location=prior.location + law.location)))
        return System(self.origin, blocks)

    def log_marginal_likelihood(self, system: System) -> float | None:
        if not all(prior.proper for prior in self.priors):
            return None
        before = System(self.origin, [Block([i], prior) for i, prior in enumerate(self.priors)])
        return log_evidence(before, system, self.count) + self.log_jacobian


def fit(prior: Beliefs, var: LinearModel) -> Beliefs:
    """Return the beliefs after all of `var`, which must make for a posterior."""
    beliefs = prior.after(*var.weighted(), log_jacobian(var))
    require_observations(var, len(var.Y) + beliefs.lacking())
    for law, root in zip(beliefs.priors, beliefs.roots, strict=True):
        if not law.proper:
            require_rank(root, [*var.regressors, *var.series])
    return beliefs


def path(prior: Beliefs, var: LinearModel) -> xr.Dataset:
    """Return the estimates after each row, from the first at which there is a posterior."""
    fit(prior, var)

    def steps() -> Iterator[tuple[int, Array, Array, float | None]]:
        beliefs, (X, Y) = prior, var.weighted()
        for t, scale in enumerate(var.volatility):
            beliefs = beliefs.after(X[t : t + 1], Y[t : t + 1], -Y.shape[1] * np.log(scale))
            pairs = zip(beliefs.priors, beliefs.roots, strict=True)
            if not beliefs.lacking() and all(p.proper or not first_dependency(r) for p, r in pairs):
                system = beliefs.system()
                B, Sigma = system.mode()
                yield t, B, Sigma, beliefs.log_marginal_likelihood(system)

    rows, B, Sigma, evidence = map(np.array, zip(*steps(), strict=True))
    labels, time = container.parameter_coords(var.regressors, var.series), {"time": var.time[rows]}
    arrays = [
        container.labelled(name, x, time | {dim: labels[dim] for dim in dims})
        for name, x, dims in (("B", B, container.B_DIMS), ("Sigma", Sigma, container.SIGMA_DIMS))
    ]
    if evidence[0] is not None:
        arrays.append(container.labelled("log_marginal_likelihood", evidence, time))
    return xr.Dataset({array.name: array for array in arrays})


def equation_coords(var: LinearModel) -> dict[str, list[str]]:
    """Return the labels of each equation's own variables."""
    coords = {}
    for i, name in enumerate(var.series, start=1):
        coords[f"regressor_{i}"] = [*var.regressors, *(f"L0.{s}" for s in var.series[: i - 1])]
        coords[f"equation_{i}"] = coords[f"equation_{i}_bis"] = [name]
    return coords


class RecursivePosterior(ClosedForm):
    """n independent normal-gamma posteriors, one for each equation of the recursive form.

    Beside B and Sigma, draws hold equation i's coefficients `beta_i` and variance `delta_i`.
    """

    _title = "Recursive posterior"

    def __init__(self, beliefs: Beliefs, source: Source, data: LinearModel | Stream) -> None:
        # The rest is worked out when first wanted, so that an update costs only its rotations.
        self._beliefs, self._unlabelled, self._data = beliefs, replace(source, var=None), data
        model = data.model if isinstance(data, Stream) else data
        self.regressors, self.series = model.regressors, model.series

    @cached_property
    def _system(self) -> System:  # type: ignore[override]
        return self._beliefs.system()

    @cached_property
    def _source(self) -> Source:  # type: ignore[override]
        var = self._data.latest() if isinstance(self._data, Stream) else self._data
        return replace(self._unlabelled, var=var)

    @cached_property
    def _log_marginal(self) -> float | None:  # type: ignore[override]
        return self._beliefs.log_marginal_likelihood(self._system)

    def update(self, new_rows: Any, *, exog: Any = None) -> Self:
        """Return the posterior after further observations, at O(k^2) a row for each equation.

        The result keeps only the last p + 1 rows, which is what forecasts need. This posterior
        is unchanged.

        Parameters
        ----------
        new_rows : DataFrame or array, (rows, n); or one row
            The series at the next dates. A table's dates must follow on from the data's.
        exog : DataFrame or array, optional
            The exogenous regressors at those dates, if the VAR has any.
        """
        stream = self._data
        if not isinstance(stream, Stream):
            stream = Stream.at_end_of(require_autoregression(stream, "update"))
        stream, X, Y = stream.extended(new_rows, exog)
        return type(self)(self._beliefs.after(X, Y), self._unlabelled, stream)

    @property
    def equations(self) -> pd.DataFrame:
        """Each equation's c, d and mean coefficients: 1/delta is Gamma(c/2 + 1, rate d/2)."""
        k, origin, columns = len(self.regressors), self._system.origin, {}
        for i, (name, block) in enumerate(zip(self.series, self._system.blocks, strict=True)):
            G, g = np.split(block.law.location[:, 0], [k])
            slopes = np.pad(g, (0, len(self.series) - 1 - i))
            G = G + origin[:, i] - origin[:, :i] @ g
            columns[name] = [block.law.df - 2, block.law.scale.item(), *G, *slopes]
        index = ["c", "d", *self.regressors, *(f"L0.{name}" for name in self.series[:-1])]
        return pd.DataFrame(columns, index)

    def _variables(self, B: Array, Sigma: Array) -> Variables:
        variables = super()._variables(B, Sigma)
        for i, (G, g, factor) in enumerate(self._system.split(B, Sigma), start=1):
            own = f"equation_{i}"
            variables[f"beta_{i}"] = ((f"regressor_{i}", own), np.concatenate([G, g], axis=-2))
            variables[f"delta_{i}"] = ((own, f"{own}_bis"), factor**2)
        return variables

    def _probe(self, B: Array, Sigma: Array) -> tuple[dict[str, Array], float]:
        return super()._probe(B, Sigma)[0], float(self._system.logpdf(B, Sigma, of_blocks=True))

    def _facts(self) -> list[str]:
        return [f"Observations learnt from: {self._beliefs.count:,}"]
