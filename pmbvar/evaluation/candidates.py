"""The models of a backtest: priors, functions that build a PyMC model, and their laws of motion."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import cloudpickle
import numpy as np

from pmbvar.analysis.stability import stable_only
from pmbvar.core import checks
from pmbvar.core.runtime import compat
from pmbvar.data.fitted import Fitted
from pmbvar.data.models.var import Autoregression
from pmbvar.dynamics.base import Dynamics
from pmbvar.dynamics.recorded import dynamics_under, is_dynamics_class
from pmbvar.evaluation.benchmarks import AUTOREGRESSION, RANDOM_WALK
from pmbvar.gibbs.posterior import following
from pmbvar.gibbs.sweep import Ends
from pmbvar.priors.base import Prior, require_prior

_CHAINS = 2
# Most of a score's simulation error is from the future shocks. So a chain that goes on from the
# origin before gives two forecasts from each draw, as long as that leaves it so many draws.
_FEWEST = 500


@dataclass(frozen=True)
class Sampling:
    """How each model is sampled at each origin."""

    draws: int
    tune: int | None
    stable: bool
    target_accept: float


@dataclass(frozen=True, eq=False)
class Candidate:
    """A prior or a function `build(var)`, and the subclass of `Dynamics` to forecast by, if any."""

    source: Any
    dynamics: type[Dynamics] | None = None

    @classmethod
    def of(cls, given: Any) -> Self:
        candidate = cls(*given) if _is_pair(given) else cls(given)
        if hasattr(candidate.source, "observed_RVs"):
            raise TypeError(
                "A backtest fits the model again at each origin, so it needs the function that "
                "builds it. Pass build, and not build(var)."
            )
        if is_dynamics_class(given):
            raise TypeError(
                f"Pair {given.__name__} with a prior or a build, as in "
                f"(Minnesota(), {given.__name__})."
            )
        if not candidate.builds:
            require_prior(candidate.source)
        return candidate

    @property
    def builds(self) -> bool:
        source = self.source
        return (
            callable(source) and not isinstance(source, type) and not hasattr(source, "posterior")
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # Other processes cannot import what a notebook or a lambda defines, so it goes by value.
        return _unpickled, (cloudpickle.dumps((self.source, self.dynamics)),)

    def name(self, in_full: bool) -> str:
        """Return what to call it, if the user has not said."""
        source = getattr(self.source, "func", self.source) if self.builds else type(self.source)
        name = (
            repr(self.source)
            if in_full and not self.builds
            else getattr(source, "__name__", "model")
        )
        return name if self.dynamics is None else f"{name}, {self.dynamics.__name__}"

    def as_of(self, past: Autoregression, var: Autoregression) -> Self:
        """Return it as a forecaster could hold it who had seen only the `past` of `var`."""
        held = isinstance(self.source, Prior)
        return replace(self, source=self.source.as_of(past, var)) if held else self

    def fit(
        self, var: Autoregression, sampling: Sampling, rng: np.random.Generator, ends: Ends
    ) -> tuple[Dynamics, compat.Draws]:
        """Sample the model on `var`, and return its law of motion and the sampler's result."""
        length, model = -(-sampling.draws // _CHAINS), None
        options: dict[str, Any] = {"chains": _CHAINS, "random_seed": rng, "progressbar": False}
        options |= {} if sampling.tune is None else {"tune": sampling.tune}
        if self.builds:
            from pmbvar.mcmc.sampling import sample

            model = _built(self.source, var)
            draws = sample(model, length, target_accept=sampling.target_accept, **options)
            kept, count = stable_only(draws) if sampling.stable else draws, length
        else:
            posterior, count = self.source.posterior(var), length
            if sampling.tune is None and (going_on := following(posterior, ends)) is not None:
                posterior, count = going_on, max(-(-length // 2), min(length, _FEWEST))
            kept = draws = posterior.sample(count, stable=sampling.stable, **options)
        fitted = Fitted.read(kept, None, "backtest")
        if count < length:
            firsts = count * np.arange(_CHAINS)[:, None]
            fitted = fitted.resampled(firsts + np.arange(length) * count // length)
        return dynamics_under(self.dynamics or model, fitted), draws


def _unpickled(contents: bytes) -> Candidate:
    return Candidate(*cloudpickle.loads(contents))


def _is_pair(x: Any) -> bool:
    return isinstance(x, tuple) and len(x) == 2 and is_dynamics_class(x[1])


def _built(build: Any, var: Autoregression) -> Any:
    """Return `build(var)`, which must be a model of no later data than those."""
    from pmbvar.data.dates import calendar
    from pmbvar.mcmc.graphs.interpreter import no_compiler

    with no_compiler():  # so that threads take turns
        model = build(var)
    dates = getattr(model, "coords", {}).get("date") if hasattr(model, "observed_RVs") else None
    if dates is None:
        raise TypeError(
            f"build(var) must return the model of `with base_model(var) as model:`, not an object "
            f"of type {type(model).__name__} without those data."
        )
    if dates[-1] != calendar.labels(var.index)[-1] or model.coords["series"] != var.series:
        raise ValueError(
            f"build was given the data up to the origin, and returned a model of other data, which "
            f"end in {dates[-1]}. Build the model from the function's own argument."
        )
    return model


def named(given: Any) -> dict[str, Candidate]:
    """Return the argument `prior` of `backtest` as candidates by name."""
    if isinstance(given, Mapping):
        items = list(given.values())
    else:
        items = list(given) if isinstance(given, list | tuple) and not _is_pair(given) else [given]
    candidates = [Candidate.of(one) for one in items or [given]]
    if isinstance(given, Mapping):
        names = list(map(str, given))
    else:
        names = [x.name(in_full=False) for x in candidates]
        names = [x.name(in_full=True) for x in candidates] if checks.repeated(names) else names
    if twice := checks.repeated([*names, RANDOM_WALK, AUTOREGRESSION]):
        raise ValueError(
            f"Two models are called {checks.listing(twice)}. Pass a dict with other names."
        )
    return dict(zip(names, candidates, strict=True))
