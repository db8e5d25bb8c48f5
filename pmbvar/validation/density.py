"""A PyMC model's log density against the closed form, with no sampling and no compiler."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pmbvar.core import checks
from pmbvar.exact.posterior import Posterior
from pmbvar.validation.elements import require_closed_form
from pmbvar.validation.report import Report

if TYPE_CHECKING:
    import pymc as pm

_TOLERANCE = 1e-7
_HINTS = {
    "B given Sigma": "check the location and the precision",
    "Sigma": "check the scale and the df",
}


def check_density(
    model: pm.Model,
    exact: Posterior,
    *,
    points: int = 10,
    tolerance: float | None = None,
    random_seed: checks.Seed = 0,
) -> Report:
    """Check Bayes' rule: log p(B, Sigma) + log p(Y | B, Sigma) - log p(B, Sigma | Y) = log p(Y).

    The model gives the first two terms and `exact` the third. The difference must not change as
    B moves with Sigma held still, nor as Sigma moves with B at its mode. Under a proper prior it
    must equal the closed form's log marginal likelihood.

    Parameters
    ----------
    model : pm.Model
    exact : posterior
        ``prior.posterior(var)``, or an `NIWPosterior` from your own formulas.
    points : int
        How many draws from `exact` to move each block through.
    tolerance : float, optional
        By default 1e-7, plus the rounding error of a badly conditioned precision matrix that
        you passed to `NIWPosterior`.
    random_seed : int or Generator

    Returns
    -------
    A report with `.passed`, `.problems`, and a `.table` that has a row for each block.
    """
    from pmbvar.mcmc.interpreter import natural_logp

    exact = require_closed_form(exact)
    points = checks.integer("points", points, 2)
    if tolerance is None:
        tolerance = _TOLERANCE + exact._rounding
    tolerance = checks.number("tolerance", tolerance, above=0)
    probes = exact._probes(points, checks.generator(random_seed))
    model_logp = natural_logp(
        model, next(iter(probes.values()))[0][0], exact._coords() if exact.var else {}
    )

    gaps = {
        block: np.array([model_logp(point) - logpdf for point, logpdf in pairs])
        for block, pairs in probes.items()
    }
    constant = float(np.median(np.concatenate(list(gaps.values()))))
    errors = {block: float(np.ptp(gap)) for block, gap in gaps.items()}
    problems = [
        f"{block} disagrees: as it moves, the gap between the log densities changes by "
        f"{error:.3g}" + (f"; {_HINTS[block]}." if block in _HINTS else ".")
        for block, error in errors.items()
        if not error <= tolerance
    ]
    notes = [
        f"Model logp minus log posterior: {constant:.8f}, within a tolerance of {tolerance:.2g}"
    ]
    if problems or not exact._independent:
        notes = [f"Tolerance: {tolerance:.2g}"]
    if exact._log_marginal is None:
        notes.append("The closed form has no marginal likelihood to compare with")
    else:
        errors["marginal likelihood"] = abs(constant - exact._log_marginal)
        if not problems and not errors["marginal likelihood"] <= tolerance:
            problems.append(
                f"The marginal likelihood disagrees: the model implies {constant:.8f} and the "
                f"closed form says {exact._log_marginal:.8f}; check the normalising constants."
            )
    table = pd.DataFrame({"error": errors, "tolerance": tolerance})
    table["passed"] = table["error"] <= tolerance
    table.attrs["constant"] = constant
    return Report(
        "Model density against the closed form", tuple(problems), tuple(notes), table, table
    )
