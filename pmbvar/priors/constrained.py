"""A prior under which some coefficients obey linear restrictions exactly."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

from pmbvar.core import blas, checks, notices
from pmbvar.data.linear import LinearModel, require_model
from pmbvar.exact.constrained import ConstrainedPosterior
from pmbvar.exact.posterior import Posterior
from pmbvar.exact.update import Update
from pmbvar.priors import restrictions as forms
from pmbvar.priors.base import ConjugatePrior, Prior, with_gaps

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable


@dataclass(frozen=True, repr=False, eq=False)
class Constrained(Prior):
    """`prior`, given that R b = c for the coefficients b of one equation, or of each of several.

    This is the constrained BVAR of Bouscasse and Hong (2026). A flat prior stays flat over the
    free coefficients. Otherwise the prior mean of b is first moved onto the restriction; b given
    Sigma is then the prior conditioned on the restriction, and the prior of Sigma is unchanged.

    Parameters
    ----------
    prior : WeakNIW, UniformIRF, Minnesota, DummyObservations, Sims or NIW
    restrictions : dict, (R, c), NoLagsOf or AllZero
        ``{"L1.debt": 0.99, "const": 0}`` fixes coefficients by regressor. In general R is (r, k)
        and c is (r,); R may be a DataFrame with a column for each regressor that it involves.
        With several equations a value, or a row of c, may have an entry for each.
    equation : str or list of str, optional
        The restricted equations, by default that of the first series.
    """

    prior: ConjugatePrior
    restrictions: Mapping[str, Any] | tuple[Any, Any] | forms.NoLagsOf | forms.AllZero
    _: KW_ONLY
    equation: str | Sequence[str] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.prior, ConjugatePrior):
            raise TypeError(
                f"Constrained takes a conjugate prior, such as Minnesota() or WeakNIW(), not "
                f"{self.prior!r}. Put all the restrictions in one Constrained."
            )
        self._store(restrictions=forms.checked(self.restrictions))
        self._store(equation=checks.scalar(self.equation))
        if self.equation is not None and not isinstance(self.equation, str | int):
            self._store(equation=tuple(map(checks.scalar, self.equation)))

    def _update(self, var: LinearModel) -> Update:
        restriction = forms.resolve(self.restrictions, self.equation, require_model(var))
        return Update(restriction.centre(self.prior._conjugate(var)), restriction)

    @blas.single_thread()
    def posterior(self, var: LinearModel) -> Any:
        """Return the posterior in closed form, or with missing data one that samples by Gibbs."""
        update = self._update(var)
        assert update.restriction is not None
        source = self._source(var, update.restriction.coords(var.regressors, var.series))
        if not var._complete:
            return with_gaps(update, source)
        return ConstrainedPosterior(update.restriction, *update.fit(self._sample(var)), source)

    def log_bayes_factor(self, var: LinearModel, *, centred: bool | None = None) -> float:
        """Return log p(Y | restricted) - log p(Y | unrestricted): positive favours restricting.

        It needs a proper prior and complete data.

        Parameters
        ----------
        var : VAR
        centred : bool, optional
            True moves the unrestricted prior's mean onto the restriction too, so that the two
            models differ only in whether it holds exactly. That is the test of the restriction.
            False compares with `prior` as it stands, and so also rewards a better prior mean.
            By default it is False, with a warning if the choice matters.
        """
        update = self._update(var)
        restricted = self.posterior(var).log_marginal_likelihood()
        sample = self._sample(var)
        about_restriction, as_given = (
            restricted - (Update(law).fit(sample)[1] or 0.0)
            for law in (update.prior, self.prior._conjugate(var))
        )
        if centred is None and abs(as_given - about_restriction) > 0.05:
            notices.warn(
                f"This figure, {as_given:.1f}, mixes the restriction with the move of the prior "
                f"mean onto it. The restriction alone gets {about_restriction:.1f}. Pass "
                f"centred=True for that, or centred=False to compare with the prior as it stands."
            )
        return about_restriction if checks.flag("centred", centred or False) else as_given

    def _sample(self, var: LinearModel) -> LinearModel:
        return self.prior._sample(var)

    def add_parameters(
        self, var: LinearModel, *, whitening: Posterior | None = None
    ) -> tuple[TensorVariable, TensorVariable]:
        from pmbvar.mcmc.parameters import add_constrained

        update = self._update(var)
        assert update.restriction is not None
        return add_constrained(
            update.prior, update.restriction, self._start(self.posterior(var), whitening)
        )

    def _equations(self) -> list[str]:
        return [*self.prior._equations(), "Conditioned on the restrictions, which hold exactly"]
