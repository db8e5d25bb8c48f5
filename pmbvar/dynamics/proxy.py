"""What the instrument of a `Proxy` says of the errors at the dates that it covers."""

import numpy as np
import pandas as pd

from pmbvar.core.runtime import notices
from pmbvar.data.dates import calendar
from pmbvar.data.fitted import Fitted
from pmbvar.data.missing.smoother import Signal
from pmbvar.laws import proxy as names


def instrument_signal(fitted: Fitted, later: int) -> Signal | None:
    """Return it by draw, at the dates of `var.time` and `later` more, if there is an instrument.

    With c the covariance of z and the errors, z_t - mean is c' Sigma^-1 u_t plus noise whose
    variance is what remains of z's.
    """
    parameters = fitted.parameters
    groups = [x for x in fitted.groups.values() if names.Z in x and "draw" not in x.dims]
    groups = [x for x in groups if x[names.Z].dims == (names.TIME,)]
    if not groups or names.COVARIANCE not in parameters:
        if groups or "reliability" in parameters:
            notices.warn(
                f"These draws of a Proxy lack {names.COVARIANCE}, so {fitted.purpose} ignores what "
                f"the instrument says of missing values. Sample them again, and pass them whole."
            )
        return None
    z, dates = groups[0][names.Z], calendar.labels(fitted.var.time)
    values = pd.Series(z.values, z[names.TIME].values).reindex(dates).to_numpy()
    covariance = fitted.array(names.COVARIANCE, ("equation",))
    slopes = np.linalg.solve(fitted.Sigma, covariance[..., None])[..., 0]
    sd = np.sqrt(fitted.array(names.VARIANCE, ()) - (slopes * covariance).sum(axis=1))[:, None]
    mean = fitted.array(names.MEAN, ())[:, None] if names.MEAN in parameters else 0.0
    return Signal(slopes / sd, (np.append(values, np.full(later, np.nan)) - mean) / sd)
