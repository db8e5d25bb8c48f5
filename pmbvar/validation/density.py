"""A PyMC model's log density against the closed form, with no sampling and no compiler."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.report import Report
from pmbvar.core.runtime import progress
from pmbvar.data.container import PRIOR
from pmbvar.posterior import Posterior, Probes
from pmbvar.validation import scope
from pmbvar.validation.formula import Formula
from pmbvar.validation.reference import Reference, reference_of

if TYPE_CHECKING:
    import pymc as pm

    from pmbvar.mcmc.graphs.interpreter import NaturalModel

_TOLERANCE = 1e-7
# No allowance for rounding goes beyond this, or it would begin to hide a df that is off by one.
_LOOSEST = 0.01
_MARGINAL = "marginal likelihood"
_HINTS = {
    "B given Sigma": "check the location and the precision",
    "Sigma": "check the scale and the df",
    "other equations": "check their mean and variance given Sigma and the restricted equations",
    "restricted equations": "check the mean and variance of their free coefficients",
    "slope": "check the mean and the row variance of Sigma_dd^-1 Sigma_do",
    "Schur complement": "check the scale and the df of Sigma_oo - Sigma_od Sigma_dd^-1 Sigma_do",
    "Sigma_dd": "check its scale, its df, and the Jacobian of the change of variables",
}
# A wrong mean in any of these blocks makes the first one fail too.
_FOLLOWS = {
    "Sigma": ["B given Sigma"],
    "restricted equations": ["other equations"],
    "slope": ["other equations"],
    "Schur complement": ["other equations", "slope"],
    "Sigma_dd": ["restricted equations"],
}


def check_density(
    model: pm.Model,
    exact: Posterior | Formula,
    *,
    points: int = 10,
    tolerance: float | None = None,
    random_seed: checks.Seed = 0,
) -> Report:
    r"""Check a PyMC model against a closed form by Bayes' rule, without sampling.

    .. math:: \log p(B, \Sigma) + \log p(Y \mid B, \Sigma) - \log p(B, \Sigma \mid Y) = \log p(Y)

    The model gives the first two terms and `exact` the third. The difference must not change as
    B moves with Sigma held still, nor as Sigma moves with B at its mode. Under a proper prior it
    must equal the closed form's log marginal likelihood. Under a restriction, each factor of the
    constrained posterior is also moved by itself.

    Parameters
    ----------
    model : pm.Model
    exact : posterior or Formula
        ``prior.posterior(var)``, or your own `NIWPosterior` or ``Formula(var, logpdf=...)``.
    points : int
        How many points to move each block through.
    tolerance : float, optional
        By default 1e-7. For your own formulas it grows, to at most 0.01, by the rounding error of
        a badly conditioned precision matrix.
    random_seed : int or Generator

    Returns
    -------
    A report with `.passed`, `.problems`, and a `.table` that has a row for each block.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> bv.check_density(bv.Minnesota().model(var), bv.Minnesota().posterior(var)).passed
    True
    """
    from pmbvar.mcmc.graphs.interpreter import NaturalModel

    reference = reference_of(exact)
    points = checks.integer("points", points, 2)
    if tolerance is not None:
        tolerance = checks.number("tolerance", tolerance, above=0)
    rng = checks.generator(random_seed)
    natural = NaturalModel(model, reference.coords if reference.var else {}, reference.name)
    probes, rounding, log_marginal, marginal_error = reference.probe(natural, points, rng)
    if tolerance is None:
        tolerance = min(_TOLERANCE + rounding, _LOOSEST)

    errors, gaps, failures = {}, {}, {}
    with progress.each("Checking the density", probes.items()) as blocks:
        for block, pairs in blocks:
            ours, theirs = np.array([(natural.logp(point), logpdf) for point, logpdf in pairs]).T
            with np.errstate(invalid="ignore"):
                gaps[block] = ours - theirs
                errors[block] = float(np.ptp(gaps[block]))
            if flaw := _unusable({"the model": ours, reference.name: theirs}, tolerance):
                errors[block], failures[block] = np.inf, f"{block} cannot be compared: {flaw}"
            elif errors[block] > tolerance:
                failures[block] = _disagreement(block, errors[block], failures)
    problems = list(failures.values())
    for block, problem in _structure(natural, reference, probes):
        errors[block] = errors[block] if block in failures else np.inf
        problems.append(problem)

    whole = np.concatenate([gaps["B given Sigma"], gaps["Sigma"]])
    constant = float(np.median(whole)) if np.isfinite(whole).all() else np.nan
    notes = [f"Model logp minus log posterior: {constant:.8f}, constant to within {tolerance:.2g}"]
    if problems or reference.extra_variables:
        notes = [f"Tolerance: {tolerance:.2g}"]
    if problems and not reference.library_prior and max(errors.values()) < 10 * _LOOSEST:
        notes.append(
            "A gap this small may be rounding, as from inverting X'X with data in levels. Factor "
            "the precision rather than invert it, or try the same formula on growth rates."
        )
    if all(np.array_equal(x["B"], probes["Sigma"][0][0]["B"]) for x, _ in probes["B given Sigma"]):
        notes.append("No coefficient is free, so B given Sigma has no density to compare")

    tolerances = dict.fromkeys(errors, tolerance)
    if log_marginal is None:
        notes.append(f"{reference.name.capitalize()} has no marginal likelihood to compare with")
    elif not np.isfinite(marginal_error):
        notes.append("The marginal likelihood is not checked: the quadrature did not converge")
    else:
        errors[_MARGINAL] = abs(constant - log_marginal)
        tolerances[_MARGINAL] = tolerance + marginal_error
        if not problems and not errors[_MARGINAL] <= tolerances[_MARGINAL]:
            problems.append(
                f"The marginal likelihood disagrees: the model implies {constant:.8f} and "
                f"{reference.name} says {log_marginal:.8f}; check the normalising constants."
            )
        if marginal_error:
            notes.append("The marginal likelihood is compared with a separate quadrature")
        if reference.user_code:
            notes.append("The marginal likelihood's row takes it that logpdf integrates to one")
    notes += [
        "A pass says that the two densities agree at the points tried. It says nothing of a "
        "sampler or its transforms, which validate tests.",
        scope.shared("The model", model.coords.get(PRIOR), reference),
    ]
    table = pd.DataFrame({"error": errors, "tolerance": tolerances})
    table["passed"] = table["error"] <= table["tolerance"]
    table.attrs["constant"] = constant
    title = f"Model density against {reference.name}"
    return Report(title, tuple(problems), tuple(notes), table, table)


def _unusable(sides: dict[str, Array], tolerance: float) -> str | None:
    """Say why log densities cannot be subtracted, if they cannot."""
    for name, values in sides.items():
        if (bad := values[~np.isfinite(values)]).size:
            return (
                f"the log density of {name} is {bad[0]} at {bad.size} of {values.size} points. It "
                f"must be finite wherever Sigma is positive definite and B meets the model's "
                f"restriction."
            )
        # Beside so large a number the other side would be rounded away, and the gap stay still.
        if np.spacing(largest := np.abs(values).max()) > max(tolerance, _TOLERANCE):
            return (
                f"the log density of {name} reaches {largest:.3g} in size, which leaves too few "
                f"digits. Check that both sides have the same data, and drop any huge constant."
            )
    return None


def _disagreement(block: str, error: float, earlier: dict[str, str]) -> str:
    verb = "disagree" if block.endswith("equations") else "disagrees"
    moves = "they move" if block.endswith("equations") else "it moves"
    text = f"{block} {verb}: as {moves}, the gap between the log densities changes by {error:.3g}"
    text += f"; {_HINTS[block]}." if block in _HINTS else "."
    if causes := [cause for cause in _FOLLOWS.get(block, []) if cause in earlier]:
        text += f" This may only follow from the error in {causes[0]}."
    return text


def _structure(
    model: NaturalModel, reference: Reference, probes: Probes
) -> Iterator[tuple[str, str]]:
    """Yield, with their blocks, the differences that equal densities at the probes would hide."""
    if reference.restricted and "B" in model.shapes:
        yield (
            "B given Sigma",
            "B given Sigma disagrees: the closed form restricts some coefficients, and the model "
            "leaves them all free. Give both the same restriction.",
        )
    for name, block in (("B", "B given Sigma"), ("Sigma", "Sigma")):
        values = [model.parameters(point) for point, _ in probes[block]]
        if name not in values[0]:
            continue
        built = np.array([x[name] for x in values])
        wanted = np.array([point[name] for point, _ in probes[block]])
        room = 1e-6 * np.ptp(wanted, axis=0) + 1e-9 * np.abs(wanted) + 1e-13
        if built.shape != wanted.shape or not (np.abs(built - wanted) <= room).all():
            yield (
                block,
                f"{block} disagrees: from the same free variables, the model and {reference.name} "
                f"build different values of {name}. Check any restriction or pm.Deterministic.",
            )
