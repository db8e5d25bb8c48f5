"""Bayesian VARs as PyMC models, each checked against its closed form.

The names in `__all__` are the public interface; the modules behind them are not. Each is
imported on first use, so that the closed forms never load PyMC.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_MODULES = {
    "data.var": ["VAR"],
    "data.vecm": ["VECM"],
    "data.regression": ["Regression"],
    "data.files.reader": ["read_data"],
    "data.storage": ["load", "save"],
    "priors.restrictions": ["AllZero", "NoLagsOf"],
    "analysis.stability": ["stable_only"],
    "analysis.imputation": ["imputed"],
    "priors.sims": ["Sims"],
    "priors.recursive": ["Recursive"],
    "priors.recursive_minnesota": ["RecursiveMinnesota"],
    "analysis.forms": ["companion_form", "recursive_form", "unconditional_mean"],
    "analysis.comparison": ["compare_lags"],
    "priors.weak": ["WeakNIW"],
    "priors.uniform_irf": ["UniformIRF"],
    "priors.minnesota": ["Minnesota"],
    "priors.dummy_observations": ["DummyObservations"],
    "priors.niw": ["NIW"],
    "priors.constrained": ["Constrained"],
    "priors.hierarchical": ["Hierarchical"],
    "core.hyperprior": ["Gamma"],
    "exact.niw": ["NIWPosterior"],
    "mcmc.distributions": ["InverseWishart"],
    "mcmc.parts": ["add_likelihood", "base_model"],
    "mcmc.whitening": ["Whitening"],
    "mcmc.sampling": ["sample"],
    "core.diagnostics": ["diagnose"],
    "validation.formula": ["Formula"],
    "validation.draws": ["validate"],
    "validation.density": ["check_density"],
    "analysis.identification": ["Cholesky", "LongRun", "SquareRoot", "identify"],
    "analysis.signs": ["SignRestrictions"],
    "analysis.history": ["historical_decomposition", "structural_shocks"],
    "evaluation.backtest": ["backtest"],
    "analysis.responses": ["fevd", "irf"],
    "analysis.forecasts": ["forecast"],
    "analysis.explosive": ["ExplosiveWarning"],
    "analysis.summaries": ["summarize"],
    "plots.responses": ["plot_irf"],
    "plots.shares": ["plot_fevd"],
    "plots.forecasts": ["plot_forecast"],
    "plots.history": ["plot_historical_decomposition"],
    "plots.hyperparameters": ["plot_hyperparameters"],
    "plots.backtests": ["plot_backtest"],
    "plots.validation": ["plot_validation"],
}
_HOMES = {name: f"pmbvar.{module}" for module, names in _MODULES.items() for name in names}

_SUBMODULES = ["datasets", "dynare"]

__all__ = sorted([*_HOMES, *_SUBMODULES])


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return import_module(f"pmbvar.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'pmbvar' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(_HOMES[name]), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
