"""The scripts of models/, which an installed package keeps in its folder template_files."""

from __future__ import annotations

import ast
import dataclasses
import inspect
import runpy
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pymc as pm

    from pmbvar.data.models.var import VAR

_OF_PRIOR = {
    "WeakNIW": "weak_niw",
    "UniformIRF": "uniform_irf",
    "Minnesota": "minnesota",
    "DummyObservations": "dummy_observations",
}


def paths() -> dict[str, Path]:
    """Return each template's file, by name."""
    package = Path(__file__).parent
    folder = package / "template_files"
    folder = folder if folder.is_dir() else package.parent / "models"
    return {path.stem: path for path in sorted(folder.glob("*.py"))}


def headline(name: str) -> str:
    """Return the first line of a template's description, without running it."""
    tree = ast.parse(paths()[name].read_text(encoding="utf-8"))
    return (ast.get_docstring(tree) or "").partition("\n")[0]


def builder(name: str) -> Callable[..., pm.Model]:
    """Return a template's `build`."""
    return runpy.run_path(str(paths()[name]))["build"]


def model_like(prior: Any, var: VAR) -> tuple[str, pm.Model]:
    """Return the name of the template that writes `prior` out, and its model with those settings.

    Raises
    ------
    LookupError
        With the reason, if no template has this prior or these settings.
    """
    kind, arguments = type(prior).__name__, []
    name = _OF_PRIOR.get(kind)
    if kind == "Constrained":
        first = prior.equation in (None, var.series[0], var.series[:1])
        fixed = isinstance(prior.restrictions, Mapping)
        fixed = fixed and all(isinstance(x, float) for x in prior.restrictions.values())
        if type(prior.prior).__name__ != "Minnesota" or not first or not fixed:
            raise LookupError("the template fixes coefficients of Minnesota's first equation only")
        name, arguments, prior = "constrained", [prior.restrictions], prior.prior
    if name is None:
        raise LookupError(f"{kind} has no template")
    build = builder(name)
    # Only what differs from the library's defaults is passed, so that those are compared too.
    values = {field: getattr(prior, field.name) for field in dataclasses.fields(prior)}
    settings = {field.name: x for field, x in values.items() if x != field.default}
    if others := [key for key in settings if key not in inspect.signature(build).parameters]:
        raise LookupError(f"the template has no setting {others[0]}")
    try:
        var.plain()
    except (TypeError, ValueError):
        raise LookupError("the templates take complete data of constant variance") from None
    return name, build(var, *arguments, **settings)
