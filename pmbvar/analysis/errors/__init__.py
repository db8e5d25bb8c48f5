"""What a model says of its errors, as its draws record it.

With L L' = Sigma, every model here has u_t = L (s_t * e_t) for standard normal e_t. The scales s_t
are one number a date, or one for each Cholesky shock. So given its scales a model is Gaussian, and
forecasts, scores and decompositions need to ask it for nothing else.
"""

from pmbvar.analysis.errors.normal import Errors, UnknownErrors
from pmbvar.analysis.fitted import Fitted
from pmbvar.data import container

# Draws name their errors by a variable of constant_data, which PyMC's samplers copy too.
_KINDS: dict[str, type[Errors]] = {
    container.GAUSSIAN: Errors,
}


def errors_of(fitted: Fitted) -> Errors:
    """Return the errors of the model that the draws came from."""
    stated = (kind for name, kind in _KINDS.items() if name in fitted.groups["constant_data"])
    return next(stated, UnknownErrors)(fitted)
