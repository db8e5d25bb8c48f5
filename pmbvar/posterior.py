"""What every posterior offers, whether it has a closed form or is sampled by a Markov chain."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn, TypeAlias, cast

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pmbvar.core import checks
from pmbvar.core.checks import Array, Seed
from pmbvar.core.display import Described, Description
from pmbvar.core.numerics.difference_equation import is_stable
from pmbvar.core.numerics.linalg import symmetric_root
from pmbvar.core.runtime import blas, compat, memory, progress
from pmbvar.data import container
from pmbvar.data.container import B_DIMS, SIGMA_DIMS, Source, Variables
from pmbvar.data.missing.smoother import normal_logpdf
from pmbvar.data.models import matrices
from pmbvar.data.models.linear import LinearModel, require_model
from pmbvar.data.models.var import require_autoregression
from pmbvar.laws.conjugate import Guess

# For each block, values of a model's variables with the log posterior density there.
Probes: TypeAlias = dict[str, list[tuple[dict[str, Array], float]]]

# Rejection gives up once this many proposals show an acceptance rate below the minimum.
_TRIAL_PROPOSALS = 5000
_MINIMUM_ACCEPTANCE = 0.001


@dataclass(frozen=True, eq=False)
class Request:
    """The checked arguments of `Posterior.sample`, and the attributes that record its seed."""

    chains: int
    draws: int
    tune: int | None
    stable: bool
    rng: np.random.Generator
    progressbar: bool | None
    attrs: dict[str, Any]

    @property
    def shape(self) -> tuple[int, int]:
        return self.chains, self.draws


@dataclass(frozen=True, eq=False)
class Checkable:
    """What `check_density` and `validate` may hold a posterior of the library to.

    Attributes
    ----------
    probes : gives `count` points for each block, moving that block alone
    draws : gives about `count` draws
    log_marginal : gives log p(Y), if there is one, and how far off it may be
    extra_variables : what its draws hold beside B and Sigma that is to be compared too
    rounding : how much of the log density may be rounding error in a user's matrices
    """

    probes: Callable[[int, np.random.Generator], Probes]
    draws: Callable[[int, np.random.Generator], compat.Draws]
    log_marginal: Callable[[], tuple[float | None, float]] = lambda: (None, 0.0)
    extra_variables: tuple[str, ...] = ()
    independent: bool = False
    rounding: float = 0.0


class Posterior(Described):
    r"""A posterior of B and Sigma. Priors make these: ``prior.posterior(var)``.

    .. math:: p(B, \Sigma \mid Y) = \frac{p(Y \mid B, \Sigma) \, p(B, \Sigma)}{p(Y)}

    To write one, subclass this and define `draw`. Its `sample` then returns the container that
    `irf`, `forecast` and `save` take. Define `mean`, `mode`, `logpdf` and
    `log_marginal_likelihood` too where you have a formula; otherwise they say that there is none.

    Parameters
    ----------
    var : VAR
        The data.
    prior : Prior, optional
        Its description is kept with the draws.

    Attributes
    ----------
    regressors, series : the labels of the rows and the columns of B

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> posterior = bv.Minnesota().posterior(var)
    >>> posterior.mean()["B"].sel(regressor="L1.rate").values.round(2).tolist()
    [0.09, 0.17, 0.98]
    """

    _title = "Posterior"
    # Why this posterior lacks closed forms, and for each what to call instead.
    _because = "For this posterior"
    _instead: dict[str, str] = {}  # noqa: RUF012

    def __init__(self, var: LinearModel, prior: object = None) -> None:
        self._adopt(Source(require_model(var), "" if prior is None else repr(prior)))

    def _adopt(self, source: Source, shape: tuple[int, ...] = ()) -> None:
        """Take the data and the labels of `source`, or number the `shape` of B if it has none."""
        self._source, var = source, source.var
        self.regressors = var.regressors if var else tuple(f"x{j + 1}" for j in range(shape[0]))
        self.series = var.series if var else tuple(f"y{i + 1}" for i in range(shape[1]))

    @property
    def var(self) -> LinearModel:
        """The data that the posterior was fitted to. An `NIWPosterior` without any has None."""
        return cast(LinearModel, self._source.var)

    @abstractmethod
    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return `count` draws of B, (count, k, n), and of Sigma, (count, n, n), as arrays."""

    @blas.single_thread()
    def sample(
        self,
        draws: int = 1000,
        *,
        chains: int = 4,
        tune: int | None = None,
        stable: bool = False,
        random_seed: Seed = None,
        progressbar: bool | None = None,
    ) -> compat.Draws:
        """Draw from the posterior: independently from a closed form, and otherwise by MCMC.

        Parameters
        ----------
        draws, chains : int
            Draws per chain, and chains. Gibbs chains share the cores, and their draws do not depend
            on how many there are. Independent draws have chains to match MCMC output.
        tune : int, optional
            Steps that a Markov chain discards first, by default what suits it. Independent draws
            need none, and ignore it.
        stable : bool
            Keep only draws whose roots all lie inside the unit circle. The share accepted is
            ``result.posterior.attrs["acceptance_rate"]``.
        random_seed : int or Generator, optional
        progressbar : bool, optional
            By default one is shown in a terminal or a notebook, unless the draws are quick.

        Returns
        -------
        The container that `pm.sample` returns, with B (chain, draw, regressor, equation) and
        Sigma (chain, draw, equation, equation_bis) in its posterior group, beside any missing
        values and hyperparameters. A Markov chain adds the attributes `max_r_hat` and
        `min_ess_bulk`, and warns if they are poor.
        """
        chains, draws = checks.integer("chains", chains, 1), checks.integer("draws", draws, 1)
        k, n = len(self.regressors), len(self.series)
        wanted = f"{chains} x {draws:,} draws of {k * n:,} coefficients"
        memory.require(chains * draws * (k + n) * n, wanted, "fewer draws, chains, series or lags")
        tune = None if tune is None else checks.integer("tune", tune, 0)
        progressbar = None if progressbar is None else checks.flag("progressbar", progressbar)
        stable, (rng, attrs) = checks.flag("stable", stable), checks.recorded_generator(random_seed)
        with progress.by_default(progressbar):
            return self._sample(Request(chains, draws, tune, stable, rng, progressbar, attrs))

    def _sample(self, request: Request) -> compat.Draws:
        count, attrs = request.chains * request.draws, dict(request.attrs)
        if request.stable:
            pair, attrs["acceptance_rate"] = stable_draws(
                lambda size: self._checked_draw(size, request.rng), count, self.var
            )
        else:
            pair = self._checked_draw(count, request.rng)
        B, Sigma = (x.reshape(request.shape + x.shape[1:]) for x in pair)
        return self._source.draws(self._variables(B, Sigma), self._coords(), **attrs)

    def _checked_draw(self, count: int, rng: np.random.Generator) -> Sequence[Array]:
        """Return `draw`, having made sure that a subclass of the user's kept to its terms."""
        name, k, n = f"{type(self).__name__}.draw", len(self.regressors), len(self.series)
        pair = [np.array(checks.finite_array(name, x)) for x in self.draw(count, rng)]
        if (shapes := [x.shape for x in pair]) != [(count, k, n), (count, n, n)]:
            raise ValueError(
                f"{name} must return B {count, k, n} and Sigma {count, n, n}, not {shapes}."
            )
        symmetric_root(f"Sigma from {name}", pair[1][0], definite=True)
        return pair

    def mean(self) -> xr.Dataset:
        """Return the posterior means of B and Sigma."""
        self._lacks("posterior mean")

    def mode(self) -> xr.Dataset:
        """Return the joint mode of B and Sigma."""
        self._lacks("mode")

    def logpdf(self, B: ArrayLike, Sigma: ArrayLike) -> float | Array:
        """Return the normalised log density at B (k, n) and Sigma (n, n)."""
        self._lacks("normalised density")

    def log_marginal_likelihood(self) -> float:
        """Return log p(Y), given the initial values."""
        self._lacks("marginal likelihood")

    def _lacks(self, what: str) -> NoReturn:
        remedy = self._instead.get(what, "Work with the draws of .sample().")
        raise ValueError(f"{self._because} the {what} has no closed form. {remedy}")

    def log_likelihood(self, B: ArrayLike, Sigma: ArrayLike) -> float:
        """Return log p(Y | B, Sigma), given the initial values."""
        if self.var is None:
            raise ValueError("The likelihood needs the data. Pass var= to NIWPosterior.")
        if not self.var.complete:
            self._lacks("likelihood")
        B, Sigma = self._parameters(B, Sigma)
        return normal_logpdf(self.var.Y - self.var.X @ B, Sigma, self.var.volatility)

    def _variables(self, B: Array, Sigma: Array) -> Variables:
        """Return B, Sigma and any other random variables of the matching PyMC model."""
        return {"B": (B_DIMS, B), "Sigma": (SIGMA_DIMS, Sigma)}

    def _checkable(self) -> Checkable | None:
        return None

    def _guess(self) -> Guess | None:
        return None

    def _coords(self) -> dict[str, list[Any]]:
        return container.parameter_coords(self.regressors, self.series)

    def _dataset(self, B: Array, Sigma: Array) -> xr.Dataset:
        """Return a point estimate that `irf` and `forecast` can take, as a single draw."""
        point = container.dataset({"B": (B_DIMS, B), "Sigma": (SIGMA_DIMS, Sigma)}, self._coords())
        point.encoding[container.AS_DRAWS] = self._as_draws
        return point

    def _as_draws(self, point: xr.Dataset) -> compat.Draws:
        variables = self._point(*self._parameters(point["B"], point["Sigma"]))
        single = {name: (dims, x[None, None]) for name, (dims, x) in variables.items()}
        return self._source.draws(single, self._coords())

    def _point(self, B: Array, Sigma: Array) -> Variables:
        return self._variables(B, Sigma)

    def _parameters(self, B: Any, Sigma: Any) -> tuple[Array, Array]:
        """Return one checked value of each."""
        B, Sigma = self._matrices("B", B, B_DIMS), self._matrices("Sigma", Sigma, SIGMA_DIMS)
        if B.ndim > 2:
            raise ValueError(f"B must be a single matrix, not of shape {B.shape}. Select one draw.")
        symmetric_root("Sigma", Sigma, definite=True)
        return B, Sigma

    def _matrices(self, name: str, value: Any, dims: tuple[str, str]) -> Array:
        """Return `value` as an array in this posterior's order, going by its labels if any."""
        return matrices.ordered(name, value, dims, self._coords(), by_label=self.var is not None)

    def _facts(self) -> list[str]:
        """Return the lines that are particular to a kind of posterior."""
        return []

    def _describe(self) -> Description:
        lines = [f"Prior: {self._source.prior}"] if self._source.prior else []
        if self.var is not None:
            title, first, *_ = str(self.var).splitlines()
            lines.append(f"Data: {title}; {first.strip()}")
        return Description(self._title, lines + self._facts())


def checkable_of(posterior: Posterior) -> Checkable | None:
    """Return what the checks compare, or None for a posterior that a user has written."""
    return posterior._checkable()


def source_of(posterior: Posterior) -> Source:
    """Return the data and the prior that a posterior records in its draws."""
    return posterior._source


def guess_of(posterior: object) -> Guess | None:
    """Return roughly where a posterior of the library lies, to give NUTS its coordinates."""
    return posterior._guess() if isinstance(posterior, Posterior) else None


def stable_draws(
    propose: Callable[[int], Sequence[Array]], count: int, var: object
) -> tuple[Sequence[Array], float]:
    """Return the first `count` stable draws and the share accepted.

    `propose(size)` returns further draws: B, and then whatever goes with it.
    """
    var = require_autoregression(var, "stable=True")
    largest = min(_TRIAL_PROPOSALS, max(16, 2**23 // (len(var.regressors) * len(var.series))))
    results: list[Array] = []
    accepted = proposed = 0
    with progress.when_slow("Keeping stable draws") as report:
        while accepted < count:
            if proposed >= _TRIAL_PROPOSALS and accepted < _MINIMUM_ACCEPTANCE * proposed:
                raise ValueError(
                    f"stable=True accepted {accepted} of {proposed:,} draws: nearly all of this "
                    f"posterior is explosive. Use stable=False, or difference the trending series."
                )
            expected = math.ceil((count - accepted) * (proposed + 1) / (accepted + 1))
            batch = propose(min(max(expected, 16), largest))
            results = results or [np.empty_like(x, shape=(count, *x.shape[1:])) for x in batch]
            stable = np.flatnonzero(is_stable(var.lag_matrices(batch[0])))
            kept = stable[: count - accepted]
            for result, x in zip(results, batch, strict=True):
                result[accepted : accepted + len(kept)] = x[kept]
            accepted, proposed = accepted + len(stable), proposed + len(batch[0])
            report(accepted / count)
    return results, accepted / proposed
