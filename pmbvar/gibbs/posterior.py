"""A posterior that a Gibbs sweep samples."""

from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, NoReturn

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.diagnostics import vetted
from pmbvar.core.runtime import compat
from pmbvar.data.container import Source, Variables
from pmbvar.exact.constrained.posterior import restricted_variables
from pmbvar.gibbs.sweep import Ends, Sweep
from pmbvar.laws.constrained import Restriction
from pmbvar.posterior import Checkable, Posterior, Probes, Request

_OF_CLOSED_FORMS = (
    "location",
    "precision",
    "scale",
    "df",
    "covariance_decomposition",
    "propositions",
    "coefficients_given",
)


class GibbsPosterior(Posterior):
    """The posterior that `sweep` leaves invariant."""

    _title = "Posterior by Gibbs sampling"
    _slow = "Raise draws and tune."
    _ways = ".sample() or .mode()"

    def __init__(self, sweep: Sweep, source: Source, restriction: Restriction | None) -> None:
        self._sweep, self._restriction = sweep, restriction
        self._adopt(source)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return `count` steps of one tuned chain: B, (count, k, n), and Sigma, (count, n, n)."""
        variables = self._sweep.run(Request(1, count, None, False, rng, None, {}))[0]
        return variables["B"][1][0], variables["Sigma"][1][0]

    def _sample(self, request: Request) -> compat.Draws:
        return vetted(self._run(request), "Gibbs chains", self._slow)

    def _run(self, request: Request) -> compat.Draws:
        variables, attrs = self._sweep.run(request)
        return self._source.draws(self._with_parts(variables), self._coords(), **attrs)

    def _with_parts(self, variables: Variables) -> Variables:
        return self._variables(variables["B"][1], variables["Sigma"][1]) | variables

    def _variables(self, B: Array, Sigma: Array) -> Variables:
        return super()._variables(B, Sigma) | restricted_variables(self._restriction, B)

    def _checkable(self) -> Checkable:
        def draws(count: int, rng: np.random.Generator) -> compat.Draws:
            blocks = self._sweep.blocks
            quick = len(blocks) < 3 and not any(block.costly for block in blocks)
            length = min(max(count // 20, 2000), 20_000 if quick else max(2500, count // 32))
            return self._run(Request(4, length, None, False, rng, None, {}))

        return Checkable(self._probes, draws, extra_variables=self._compared())

    def _compared(self) -> tuple[str, ...]:
        """Return the variables beside B and Sigma that the PyMC model has too."""
        state = self._sweep.started(rng := np.random.default_rng(0))
        self._sweep.advance(state, rng)
        return tuple(name for name in self._sweep.record(state) if name not in ("B", "Sigma"))

    def _probes(self, count: int, rng: np.random.Generator) -> Probes:
        """Probe each conditional law that the sweep draws from, at a state that it has reached."""
        state = self._sweep.started(rng)
        for _ in range(20):
            self._sweep.advance(state, rng)
        probes: Probes = {}
        for block in self._sweep.blocks:
            for name, path in block.probes(replace(state, own={}), count, rng).items():
                records = ((self._with_parts(self._sweep.record(x)), y) for x, y in path)
                probes[name] = [({k: x for k, (_, x) in r.items()}, y) for r, y in records]
        return dict(sorted(probes.items(), key=lambda item: item[0] == "hyperparameters"))

    def _facts(self) -> list[str]:
        assert self.var is not None
        counts = self.var.data.isna().sum()
        aggregated = getattr(self.var, "aggregated", {})
        counts = counts.drop(list(aggregated))
        rules = ", ".join(f"{name} ({rule})" for name, rule in aggregated.items())
        shown = ", ".join(f"{count} of {name}" for name, count in counts.items() if count)
        return [f"Missing: {shown}"] * bool(shown) + [f"Aggregated: {rules}"] * bool(rules)

    def _no_attribute(self, name: str) -> NoReturn:
        if name in _OF_CLOSED_FORMS:
            raise AttributeError(
                f"{self._because} the posterior is not normal-inverse-Wishart, so it has no "
                f"{name}. Call {self._ways}."
            )
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    if not TYPE_CHECKING:  # a type checker would take this to allow every name
        __getattr__ = _no_attribute


def following(posterior: Posterior, ends: Ends) -> Posterior | None:
    """Return a copy whose chains start from `ends` and put their own in its place, if they can."""
    if not (isinstance(posterior, GibbsPosterior) and posterior._sweep.resumes):
        return None
    posterior = copy(posterior)
    posterior._sweep = replace(posterior._sweep, ends=ends)
    return posterior
