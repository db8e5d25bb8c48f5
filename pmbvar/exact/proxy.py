"""The posterior of a VAR and an instrument that covers all of its sample."""

from collections.abc import Callable

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.runtime import compat
from pmbvar.data.container import Source, Variables
from pmbvar.exact.closed_form import ClosedForm
from pmbvar.exact.proxy_regressions import ProxyRegressions
from pmbvar.laws.conjugate import Guess
from pmbvar.posterior import Checkable, Posterior, Probes, Request, stable_draws

BECAUSE = "With an instrument"
_POINT = "Take medians of the draws of .sample(). For a point estimate, identify with Instrument."
INSTEAD = {
    "posterior mean": _POINT,
    "mode": _POINT,
    "marginal likelihood": "Compare the priors without Proxy, or by the log scores of backtest.",
}


class ProxyPosterior(Posterior):
    """Two independent closed forms: the VAR given the instrument, and the instrument's own."""

    _title = "Closed-form posterior with an instrument"
    _because, _instead = BECAUSE, INSTEAD

    def __init__(self, joint: ProxyRegressions, source: Source, guess: Callable[[], Guess]) -> None:
        self._joint, self._moments, self._rough = joint, joint.moments(joint.z), guess
        self._system = joint.conjugacy.update().fit(joint.wider)[0]
        self._given = ClosedForm(self._system, Source(joint.wider), None)
        self._adopt(source)

    def _parts(self, count: int, rng: np.random.Generator) -> list[Array]:
        return [*self._given.draw(count, rng), *self._moments.draw(count, rng)]

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return `count` independent draws of B, (count, k, n), and of Sigma, (count, n, n)."""
        variables = self._joint.ordinary(*self._parts(count, rng))
        return variables["B"][1], variables["Sigma"][1]

    def _sample(self, request: Request) -> compat.Draws:
        count, attrs = request.chains * request.draws, dict(request.attrs)
        if request.stable:
            parts, attrs["acceptance_rate"] = stable_draws(
                lambda size: self._parts(size, request.rng), count, self._joint.wider
            )
        else:
            parts = self._parts(count, request.rng)
        shaped = (x.reshape(request.shape + x.shape[1:]) for x in parts)
        variables: Variables = self._joint.ordinary(*shaped)
        return self._source.draws(variables, self._coords(), **attrs)

    def _checkable(self) -> Checkable:
        return Checkable(
            self._probes,
            lambda count, rng: self.sample(count, chains=1, random_seed=rng),
            extra_variables=("impact", "reliability"),
            independent=True,
        )

    def _probes(self, count: int, rng: np.random.Generator) -> Probes:
        moments = list(zip(*self._moments.draw(count, rng), strict=True))
        paths = {
            name: [(pair, moments[0]) for pair in path]
            for name, path in self._system.paths(count, rng).items()
        }
        paths["instrument"] = [(paths["Sigma"][0][0], pair) for pair in moments]
        return {
            name: [
                (
                    self._joint.point(*given, *own),
                    float(self._system.logpdf(*given)) + self._moments.logpdf(*own),
                )
                for given, own in path
            ]
            for name, path in paths.items()
        }

    def _guess(self) -> Guess:
        return self._rough()

    def _facts(self) -> list[str]:
        return [f"The instrument covers all {len(self._joint.z)} observations"]
