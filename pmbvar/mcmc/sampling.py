"""NUTS, by nutpie."""

import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import xarray as xr
from nutpie.compiled_pyfunc import from_pyfunc
from pymc.backends.arviz import find_constants, find_observations

from pmbvar.core import blas, checks, compat, progress
from pmbvar.core.checks import Array, Seed
from pmbvar.core.chunks import thread_count
from pmbvar.core.diagnostics import vetted
from pmbvar.mcmc.compiler import Compiled
from pmbvar.mcmc.interpreter import no_compiler, require_pymc_model

_STANDARD_NAMES = {
    "lp": "logp",
    "tree_depth": "depth",
    "acceptance_rate": "mean_tree_accept",
    "reached_max_treedepth": "maxdepth_reached",
}


def sample(
    model: pm.Model,
    draws: int = 1000,
    *,
    chains: int = 4,
    tune: int = 400,
    target_accept: float = 0.8,
    cores: int | None = None,
    random_seed: Seed = None,
    progressbar: bool | None = None,
) -> compat.Draws:
    """Run NUTS on a PyMC model.

    It uses nutpie, with the short tuning that whitened models need. The model's own graph and
    gradient run on a routine that is compiled once for all models. Only a model with unusual
    operations, such as a scan, is compiled by PyTensor.

    Parameters
    ----------
    model : pm.Model
        From ``prior.model(var)``, edited or not, or any model with continuous variables.
    draws, chains, tune : int
        Draws kept per chain, chains, and tuning draws discarded from each.
    target_accept : float
        Raise it towards 1 if a model of your own has divergences.
    cores : int, optional
        Chains run at once. It does not change the draws.
    random_seed : int or Generator, optional
    progressbar : bool, optional
        By default shown in a terminal or a notebook. False also silences the line on compiling.

    Returns
    -------
    What the installed `pm.sample` returns: an InferenceData or a DataTree.

    Warns
    -----
    UserWarning
        With the remedy, if there are divergences, trees of the maximum depth or chains that
        disagree. `diagnose` gives the full report.
    """
    require_pymc_model(model)
    rng, attrs = checks.recorded_generator(random_seed)
    settings = {
        "draws": checks.integer("draws", draws, 1),
        "chains": checks.integer("chains", chains, 1),
        "tune": checks.integer("tune", tune, 1),
        "target_accept": checks.probability("target_accept", target_accept),
        "cores": min(chains, thread_count())
        if cores is None
        else checks.integer("cores", cores, 1),
        "seed": int(rng.integers(2**63)),
        "progress_bar": progress.wanted(progressbar),
    }

    def announce(message: str) -> None:
        if progressbar is not False:
            print(message, file=sys.stderr, flush=True)

    compiled = Compiled.of(model, announce)
    began = time.perf_counter()
    with blas.single_thread():  # the matrices are small, and the chains have the cores
        trace = compat.groups_of(
            nutpie.sample(_nutpie_model(compiled), save_warmup=False, **settings)
        )
    seconds = time.perf_counter() - began
    positions, stats = trace["posterior"]["position"].values, trace["sample_stats"]
    if positions.shape[:2] != (chains, draws) or np.isnan(positions).any():
        raise KeyboardInterrupt  # nutpie swallows it, and returns chains of unequal lengths

    compiled.verify(positions[:, -1])
    posterior = _labelled(model, compiled.record(positions), ("chain", "draw"))
    posterior.attrs = attrs | {
        "inference_library": "nutpie",
        "sampling_time": seconds,
        "tuning_steps": tune,
    }
    with no_compiler():
        groups = {
            "posterior": posterior,
            "sample_stats": _with_standard_names(stats),
            "observed_data": _labelled(model, find_observations(model)),
            "constant_data": _labelled(model, find_constants(model)),
        }
    result = compat.container({name: group for name, group in groups.items() if group.data_vars})
    remedy = "Raise tune and draws; in a VAR of your own, give B and Sigma a Whitening."
    return vetted(result, "NUTS chains", remedy, [variable.name for variable in model.free_RVs])


def _with_standard_names(stats: xr.Dataset) -> xr.Dataset:
    """Return nutpie's statistics, under ArviZ's names as well as its own."""
    stats = stats.drop_dims("unconstrained_parameter", errors="ignore")
    return stats.assign({name: stats[own] for name, own in _STANDARD_NAMES.items()})


def _nutpie_model(compiled: Compiled) -> Any:
    """Return a model of one vector, whose chains start within 1 of the start, as PyMC's do."""
    start = compiled.start

    def make_logp() -> Callable[[Array], tuple[float, Array]]:
        density = compiled.density()

        def logp_and_gradient(position: Array) -> tuple[float, Array]:
            values = density(position)
            return values[0], values[1:]

        return logp_and_gradient

    def initial(seed: int) -> Array:
        return start + np.random.default_rng(seed).uniform(-1, 1, len(start))

    return from_pyfunc(
        ndim=len(start),
        make_logp_fn=make_logp,
        make_expand_fn=lambda *seeds: lambda position: {"position": position},
        expanded_dtypes=[np.dtype("float64")],
        expanded_shapes=[start.shape],
        expanded_names=["position"],
        make_initial_point_fn=initial,
    )


def _labelled(
    model: pm.Model, arrays: dict[str, Array], leading: tuple[str, ...] = ()
) -> xr.Dataset:
    """Give arrays the dimensions and coordinates that their variables have in `model`."""
    variables, coords = {}, dict[str, Any]()
    for name, array in arrays.items():
        known = model.named_vars_to_dims.get(name) or [None] * (np.ndim(array) - len(leading))
        dims = (*leading, *(dim or f"{name}_dim_{i}" for i, dim in enumerate(known)))
        variables[name] = (dims, np.array(array))
        for dim, size in zip(dims, np.shape(array), strict=True):
            labels = model.coords.get(dim)
            coords[dim] = np.arange(size) if labels is None else list(labels)
    return xr.Dataset(variables, coords)
