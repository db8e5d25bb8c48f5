"""What a model says of its errors, as its draws record it.

With L L' = Sigma, every model here has u_t = L (s_t * e_t) for standard normal e_t. The scales s_t
are one number a date, or one for each Cholesky shock. So given its scales a model is Gaussian, and
forecasts, scores and decompositions need to ask it for nothing else.
"""

from pmbvar.analysis.errors.by_series import SeriesVolatilityErrors
from pmbvar.analysis.errors.fading_errors import FixedPandemicErrors, PandemicErrors
from pmbvar.analysis.errors.normal import Errors, UnknownErrors
from pmbvar.analysis.errors.one_scale import KINDS as ONE_SCALE
from pmbvar.analysis.fitted import Fitted
from pmbvar.core import fading
from pmbvar.data import container

# Draws name their errors by a variable of constant_data, which PyMC's samplers copy too.
_KINDS: dict[str, type[Errors]] = {
    fading.START: PandemicErrors,
    fading.FIXED_START: FixedPandemicErrors,
    container.GAUSSIAN: Errors,
    **ONE_SCALE,
    container.SERIES_VOLATILITY: SeriesVolatilityErrors,
}


def errors_of(fitted: Fitted) -> Errors:
    """Return the errors of the model that the draws came from."""
    stated = (kind for name, kind in _KINDS.items() if name in fitted.groups["constant_data"])
    return next(stated, UnknownErrors)(fitted)
