"""The posterior of a VAR and an instrument, with gaps in either or hyperparameters to estimate."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.display import plural
from pmbvar.data.container import Source, Variables
from pmbvar.exact.proxy import BECAUSE, INSTEAD
from pmbvar.exact.proxy_regressions import ProxyRegressions
from pmbvar.exact.system import System
from pmbvar.gibbs.coefficients import Coefficients
from pmbvar.gibbs.conjugate_step import ConjugateStep
from pmbvar.gibbs.hierarchical.block import HierarchicalBlock
from pmbvar.gibbs.missing.augmented import Augmented
from pmbvar.gibbs.missing.block import MissingValues
from pmbvar.gibbs.posterior import GibbsPosterior
from pmbvar.gibbs.proxy_block import ProxyBlock
from pmbvar.gibbs.sweep import Block, State, Sweep
from pmbvar.laws import proxy as names
from pmbvar.laws.conjugate import Guess
from pmbvar.posterior import Probes, Request


class ProxyGibbsPosterior(GibbsPosterior):
    """A Gibbs sampler: the VAR given the instrument, any missing values, and the instrument."""

    _because, _instead, _ways = BECAUSE, INSTEAD, ".sample()"

    def __init__(self, joint: ProxyRegressions, source: Source, guess: Callable[[], Guess]) -> None:
        self._joint, self._rough, self._instrument = joint, guess, ProxyBlock(joint)
        step = ConjugateStep(joint.conjugacy, joint.wider)
        _require_posterior(joint, step)
        theta = None
        if step.hyperparameters:
            first = step.evidence(step.data.first)
            theta = HierarchicalBlock(self._instrument.evidence, first, step.peak)
        blocks: list[Block] = [theta] if theta else []
        blocks.append(Coefficients(joint.wider, self._system, theta))
        if step.data.smoother:
            blocks.append(MissingValues(step.data.smoother, at=self._instrument.smoother))
        sweep = Sweep([*blocks, self._instrument], 300)
        super().__init__(sweep, replace(source, coords=source.coords | step.data.coords), None)

    def _system(self, state: State) -> System:
        return self._instrument.evidence(state).system(state.theta)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return `count` steps of one tuned chain: B, (count, k, n), and Sigma, (count, n, n)."""
        draws = self._run(Request(1, count, None, False, rng, None, {})).posterior
        return draws["B"].values[0], draws["Sigma"].values[0]

    def _with_parts(self, variables: Variables) -> Variables:
        parts, others = _split(variables)
        return self._joint.ordinary(*parts) | others

    def _compared(self) -> tuple[str, ...]:
        others = (x for x in super()._compared() if x not in (names.MEAN, names.VARIANCE))
        return ("impact", "reliability", *others)

    def _probes(self, count: int, rng: np.random.Generator) -> Probes:
        """The model has no missing z, and p(x | Y) is proportional to p(x | z, Y) / p(z | x, Y)."""
        state, probes = self._sweep.started(rng), {}
        for _ in range(20):
            self._sweep.advance(state, rng)
        for block in self._sweep.blocks:
            for name, path in block.probes(state, count, rng).items():
                probes[name] = [
                    (self._values(x), y - self._instrument.log_gaps(x)) for x, y in path
                ]
        return probes

    def _values(self, state: State) -> dict[str, Array]:
        parts, others = _split(self._sweep.record(state))
        return self._joint.point(*parts) | {name: x for name, (_, x) in others.items()}

    def _guess(self) -> Guess:
        return self._rough()

    def _facts(self) -> list[str]:
        z = self._joint.z
        coverage = f"The instrument covers {np.isfinite(z).sum()} of {len(z)} observations"
        return [*super()._facts(), coverage, ".sample() runs a Gibbs sampler"]


def _split(variables: Variables) -> tuple[list[Array], Variables]:
    """Separate the parameters of the two regressions from whatever else a sweep records."""
    own = "B", "Sigma", names.MEAN, names.VARIANCE
    return [variables[name][1] for name in own], {
        name: x for name, x in variables.items() if name not in own
    }


def _require_posterior(joint: ProxyRegressions, step: ConjugateStep) -> None:
    """Refuse data that leave a coefficient unknown, or in which the instrument fits perfectly."""
    update, var = joint.conjugacy.update(step.peak), joint.wider
    if var.complete:
        update.fit(var)
    else:
        Augmented(update, var)
    if update.prior.proper_covariance:
        return
    covered = int(np.isfinite(joint.z + var.Y.sum(axis=1)).sum())
    if covered < (needed := update.observations_needed(step.evidence(step.data.first).root)):
        raise ValueError(
            f"The instrument covers {plural(covered, 'observation')}, and this improper prior "
            f"needs {needed}: with fewer, the VAR can fit the instrument perfectly. Use fewer "
            f"lags, a proper prior such as Minnesota(), or identify with Instrument."
        )
