"""Errors that are a scale mixture of normals: one random number a date multiplies them all.

Student-t errors and a common volatility are both of this kind, and so share their samplers.
"""

import math
from dataclasses import dataclass

from pmbvar.laws.common_volatility import PERSISTENCE_MEAN, PERSISTENCE_SD, STEP_SCALE
from pmbvar.laws.student_t import EXCESS_MEAN, EXCESS_SD


@dataclass(frozen=True)
class ScaleMixture:
    """u_t is Student-t with covariance exp(h_t) Sigma, and h_t = persistence h_(t-1) + step e_t.

    Attributes
    ----------
    nu : the degrees of freedom: None if they are estimated, and infinite for normal errors
    common_volatility : whether h moves, from a stationary start. If so, nu is not given.
    """

    nu: float | None
    common_volatility: bool

    @property
    def student(self) -> bool:
        return self.nu != math.inf

    @property
    def name(self) -> str:
        """What the draws call these errors."""
        return "common_volatility_" * self.common_volatility + (
            "student_errors" if self.student else "normal_errors"
        )

    def equations(self) -> list[str]:
        """Return the lines that define the errors, for printing."""
        covariance = "exp(h_t) Sigma" if self.common_volatility else "Sigma"
        lines = [f"u_t ~ {'Student-t(nu)' * self.student or 'normal'} with covariance {covariance}"]
        if self.common_volatility:
            lines += [
                "h_t = persistence h_(t-1) + step e_t",
                f"persistence ~ N({PERSISTENCE_MEAN:g}, {PERSISTENCE_SD:g}^2) on (-1, 1)",
                f"step ~ HalfNormal({STEP_SCALE:g})",
            ]
        if self.nu is None:
            lines.append(f"nu - 2 ~ Gamma(mean={EXCESS_MEAN:g}, sd={EXCESS_SD:g})")
        return lines
