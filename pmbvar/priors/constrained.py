"""A prior under which some coefficients obey linear restrictions exactly."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any, cast

from pmbvar.core import checks
from pmbvar.core.runtime import notices
from pmbvar.data.models.linear import LinearModel, require_model
from pmbvar.exact.conjugacy import Conjugacy
from pmbvar.exact.update import Update
from pmbvar.laws.constrained import Restriction
from pmbvar.priors import constrained_rules as forms
from pmbvar.priors.conditional import ConditionallyConjugate, require_inside

if TYPE_CHECKING:
    from pmbvar.exact.constrained.posterior import ConstrainedPosterior
    from pmbvar.gibbs.hierarchical.posterior import EstimatedPosterior
    from pmbvar.gibbs.missing.posterior import MissingDataPosterior

    # Which class a fit returns depends on the data and the prior, so a type checker is offered all.
    class RestrictedPosterior(MissingDataPosterior, EstimatedPosterior, ConstrainedPosterior): ...  # type: ignore[misc]


@dataclass(frozen=True, repr=False, eq=False)
class Constrained(ConditionallyConjugate):
    """`prior`, given a linear restriction on one equation, or on each of several.

    With :math:`b` the equation's coefficients, the restriction is

    .. math:: R b = c.

    This is the constrained BVAR of Bouscasse and Hong (2026). A flat prior stays flat over the
    free coefficients. Otherwise the prior mean of b is first moved onto the restriction; b given
    Sigma is then the prior conditioned on the restriction, and the prior of Sigma is unchanged.

    Parameters
    ----------
    prior : WeakNIW, UniformIRF, Minnesota, DummyObservations, Sims, NIW or Hierarchical
    restrictions : dict, (R, c), NoLagsOf or AllZero
        ``{"L1.debt": 0.99, "const": 0}`` fixes coefficients by regressor. In general R is (r, k)
        and c is (r,); R may be a DataFrame with a column for each regressor that it involves.
        With several equations a value, or a row of c, may have an entry for each.
    equation : str or list of str, optional
        The restricted equations, by default that of the first series.

    References
    ----------
    - Bouscasse and Hong (2026), working paper.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_fiscal(), lags=1)
    >>> prior = bv.Constrained(bv.WeakNIW(), {"L1.debt": 0.99}, equation="debt")
    >>> B = prior.posterior(var).sample(50, random_seed=1).posterior["B"]
    >>> np.unique(B.sel(regressor="L1.debt", equation="debt").round(6)).tolist()
    [0.99]
    """

    prior: ConditionallyConjugate
    restrictions: Mapping[str, Any] | tuple[Any, Any] | forms.NoLagsOf | forms.AllZero
    _: KW_ONLY
    equation: str | Sequence[str] | None = None

    def __post_init__(self) -> None:
        require_inside("Constrained", self.prior)
        twice = any(
            isinstance(x, Constrained) for x in (self.prior, getattr(self.prior, "prior", 0))
        )
        if twice or not isinstance(self.prior, ConditionallyConjugate):
            raise TypeError(
                f"Constrained takes a conjugate prior, such as Minnesota() or WeakNIW(), not "
                f"{self.prior!r}. Put all the restrictions in one Constrained."
            )
        self._store(restrictions=forms.checked(self.restrictions))
        self._store(equation=forms.checked_equation(self.equation, self.restrictions))

    def restriction(self, var: LinearModel) -> Restriction:
        """Return the restrictions on the regressors of `var`, solved for the free coefficients."""
        return forms.resolve(self.restrictions, self.equation, require_model(var))

    def conjugacy(self, var: LinearModel) -> Conjugacy:
        return Conjugacy(self.prior.conjugacy(var).prior, self.restriction(var))

    @property
    def innermost(self) -> ConditionallyConjugate:
        return self.prior.innermost

    def around(self, innermost: ConditionallyConjugate) -> Constrained:
        return replace(self, prior=self.prior.around(innermost))

    def with_settings(self, **settings: Any) -> Constrained:
        return replace(self, prior=self.prior.with_settings(**settings))

    def posterior(self, var: LinearModel) -> RestrictedPosterior:
        """Return the posterior: in closed form, unless values are missing or settings estimated."""
        return cast("RestrictedPosterior", super().posterior(var))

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
        conjugacy, sample = self.conjugacy(require_model(var)), self.estimation_sample(var)
        if conjugacy.hyperparameters:
            raise ValueError(
                "log_bayes_factor needs fixed hyperparameters. Give the inner prior their mode, or "
                "subtract the log_marginal_likelihood() of the two posteriors."
            )
        restricted = self.posterior(var).log_marginal_likelihood()
        about_restriction, as_given = (
            restricted - (Update(one.update().prior).fit(sample)[1] or 0.0)
            for one in (conjugacy, Conjugacy(conjugacy.prior))
        )
        if centred is None and abs(as_given - about_restriction) > 0.05:
            notices.warn(
                f"This figure, {as_given:.1f}, mixes the restriction with the move of the prior "
                f"mean onto it. The restriction alone gets {about_restriction:.1f}. Pass "
                f"centred=True for that, or centred=False to compare with the prior as it stands."
            )
        return about_restriction if checks.flag("centred", centred or False) else as_given

    def estimation_sample(self, var: LinearModel) -> LinearModel:
        return self.prior.estimation_sample(var)

    def equations(self) -> list[str]:
        return [*self.prior.equations(), "Conditioned on the restrictions, which hold exactly"]
