"""What a model says of its errors, as its draws record it.

With L L' = Sigma, every model here has u_t = L (s_t * e_t) for standard normal e_t. The scales s_t
are one number a date, or one for each Cholesky shock. So given its scales a model is Gaussian, and
forecasts, scores and decompositions need to ask it for nothing else.
"""

import math

from pmbvar.data import container
from pmbvar.data.fitted import Fitted
from pmbvar.dynamics.common_volatility import CommonVolatilityErrors, CommonVolatilityStudentTErrors
from pmbvar.dynamics.normal import Errors, UnknownErrors
from pmbvar.dynamics.pandemic import FixedPandemicErrors, PandemicErrors
from pmbvar.dynamics.series_volatility import SeriesVolatilityErrors
from pmbvar.dynamics.student_t import StudentTErrors
from pmbvar.laws import pandemic
from pmbvar.laws.scale_mixture import ScaleMixture

# Draws name their errors by a variable of constant_data, which PyMC's samplers copy too.
_KINDS: dict[str, type[Errors]] = {
    pandemic.START: PandemicErrors,
    pandemic.FIXED_START: FixedPandemicErrors,
    container.GAUSSIAN: Errors,
    ScaleMixture(None, common_volatility=False).name: StudentTErrors,
    ScaleMixture(math.inf, common_volatility=True).name: CommonVolatilityErrors,
    ScaleMixture(None, common_volatility=True).name: CommonVolatilityStudentTErrors,
    container.SERIES_VOLATILITY: SeriesVolatilityErrors,
}


def errors_of(fitted: Fitted) -> Errors:
    """Return the errors of the model that the draws came from."""
    stated = (kind for name, kind in _KINDS.items() if name in fitted.groups["constant_data"])
    return next(stated, UnknownErrors)(fitted)
