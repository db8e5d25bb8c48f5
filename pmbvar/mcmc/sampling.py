"""NUTS, by nutpie."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import xarray as xr
from nutpie.compiled_pyfunc import from_pyfunc
from pymc.backends.arviz import find_constants, find_observations

from pmbvar.core import checks
from pmbvar.core.checks import Array, Seed
from pmbvar.core.diagnostics import vetted
from pmbvar.core.runtime import blas, compat, memory, notices, progress
from pmbvar.core.runtime.chunks import thread_count
from pmbvar.mcmc.graphs.interpreter import no_compiler, require_pymc_model
from pmbvar.mcmc.graphs.labelling import labelled, numbered
from pmbvar.mcmc.tape import recording
from pmbvar.mcmc.tape.compiler import Compiled, compile_graph
from pmbvar.mcmc.tape.flattening import FlatModel
from pmbvar.mcmc.tape.stepwise import described
from pmbvar.mcmc.whitening.automatic import Frame, frame_of, whitened

_SAMPLE_DIMS = ("chain", "draw")
_STATISTICS = 30  # about as many numbers as nutpie reports with each draw
_TRANSFORMED = "The draws hold only the free variables, on the scale on which NUTS moved."
_UNCHECKED = "Compare them with those of pm.sample(model=model) before using them."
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
    r"""Run NUTS on a PyMC model.

    The chains draw from the posterior of the model's free variables :math:`\theta`,

    .. math:: p(\theta \mid Y) \propto p(Y \mid \theta) \, p(\theta).

    It uses nutpie, with the short tuning that whitened models need. The model's own graph and
    gradient run on a routine that is compiled once for all models. Only a model with unusual
    operations, such as a scan, is compiled by PyTensor. In a `base_model`, it whitens Sigma and any
    variables shaped like B that have no transform, which plain `pm.sample` does not.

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
        disagree. `diagnose` gives the full report. Also if a Deterministic cannot be computed in
        some draws, or if a step after sampling fails: the draws are returned all the same.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["unemp", "rate"]], lags=1)
    >>> draws = bv.sample(bv.Minnesota().model(var), 500, chains=2, random_seed=1)
    >>> draws.posterior["B"].shape
    (2, 500, 3, 2)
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

    white = whitened(model)
    flat = FlatModel.of(white)
    _require_memory(flat, settings)
    data = _labelled_data(model, flat)
    density, variables = (compile_graph(flat, x, announce) for x in (flat.density, flat.variables))
    positions, stats, seconds = _checked_run(density, frame_of(white, density), settings, announce)

    # The run is over, and nothing below may lose it.
    arrays = recording.transformed(flat, positions)
    with (
        _or_warn("The model's variables could not be computed", _TRANSFORMED),
        progress.by_default(progressbar),
    ):
        arrays = recording.record(variables, positions)
    posterior = numbered(arrays)
    with _or_warn("The draws could not be labelled", "Their elements are numbered instead."):
        posterior = labelled(model, arrays, _SAMPLE_DIMS)
    posterior.attrs = attrs | {
        "inference_library": "nutpie",
        "sampling_time": seconds,
        "tuning_steps": tune,
    }
    with _or_warn("The sampler's statistics could not be renamed", "They have nutpie's names."):
        stats = _with_standard_names(stats)
    result = compat.container({"posterior": posterior, "sample_stats": stats} | data)
    with _or_warn("Convergence could not be checked", "Run diagnose(draws) before using them."):
        remedy = "Raise tune and draws. If that fails, tighten the priors or give a Whitening."
        free = [x.name for x in model.free_RVs]
        vetted(result, "NUTS chains", remedy, free if set(free) <= set(arrays) else None)
    return result


@contextmanager
def _or_warn(failure: str, consequence: str) -> Iterator[None]:
    """Turn an error into a warning."""
    try:
        yield
    except Warning:  # the user has asked for warnings to be errors
        raise
    except Exception as error:
        notices.warn(f"{failure} ({described(error)}). {consequence}")


def _require_memory(flat: FlatModel, settings: dict[str, Any]) -> None:
    """Refuse a run too large to hold. Positions and variables are each held twice for a while."""
    chains, draws, tune = (settings[name] for name in ("chains", "draws", "tune"))
    position = len(flat.start) + _STATISTICS
    recorded = sum(x.size * (2 if x.dtype.kind == "c" else 1) for x in flat.layout.values())
    memory.require(
        chains * (tune * position + 2 * draws * (position + recorded)),
        f"{chains * draws:,} draws of {recorded:,} numbers, with their tuning,",
        "fewer draws, tuning draws or chains, or leave large Deterministics out of the model",
    )


def _labelled_data(model: pm.Model, flat: FlatModel) -> dict[str, xr.Dataset]:
    """Return the groups of data, and refuse now any labels that the draws could not take."""
    with no_compiler():
        data = {"observed_data": find_observations(model), "constant_data": find_constants(model)}
    try:
        labelled(model, {name: x[None, None] for name, x in flat.layout.items()}, _SAMPLE_DIMS)
        return {name: labelled(model, arrays) for name, arrays in data.items() if arrays}
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"The draws could not be labelled with the model's dims and coords, so nothing was "
            f"sampled. {error}"
        ) from error


def _checked_run(
    density: Compiled,
    frame: Frame | None,
    settings: dict[str, Any],
    announce: Callable[[str], None],
) -> tuple[Array, xr.Dataset, float]:
    """Return the positions, statistics and seconds of a run on a density that is PyMC's own.

    Only the density is checked, since an error in the gradient slows NUTS without biasing it.
    """
    began = time.perf_counter()
    positions, stats = _run(density, frame, settings)
    seconds, right = time.perf_counter() - began, True
    with _or_warn("The compiled density could not be checked at the draws", _UNCHECKED):
        right = density.is_right(recording.spot_checks(positions), outputs=1)
    if right:
        return positions, stats, seconds
    if not density.on_tape:
        raise RuntimeError(
            "The compiled model does not reproduce PyMC's density at the draws, so they are not "
            "draws of its posterior. Use pm.sample(model=model), and please report this model "
            "as a bug."
        )
    notices.warn(
        "The fast path did not reproduce PyMC's density at the draws, so the model is sampled "
        "again with PyTensor's own compilation. Please report this model as a bug."
    )
    slower = compile_graph(density.flat, density.graph, announce, tape=False)
    return _checked_run(slower, frame, settings, announce)


def _run(
    density: Compiled, frame: Frame | None, settings: dict[str, Any]
) -> tuple[Array, xr.Dataset]:
    """Run chains that start within 1 of the start, as PyMC's do, or nearer if they must."""
    flat = density.flat
    for centre, spread in ((flat.start, 1.0), (flat.example, 0.1), (flat.example, 1e-5)):
        try:
            with blas.single_thread():  # the matrices are small, and the chains have the cores
                model = _nutpie_model(density, frame, centre, spread)
                trace = compat.groups_of(nutpie.sample(model, save_warmup=False, **settings))
            break
        except RuntimeError as error:
            if "initialization points failed" not in str(error):
                raise
    else:
        raise ValueError(
            "NUTS found no point near the model's initial one where the log density and its "
            "gradient are finite and the gradient is not zero. Give the variables an initval, "
            "and a proper prior to any that the density does not depend on."
        )
    positions = trace["posterior"]["position"].values
    if positions.shape[:2] != (settings["chains"], settings["draws"]) or np.isnan(positions).any():
        raise KeyboardInterrupt  # nutpie swallows it, and returns chains of unequal lengths
    return positions if frame is None else frame.position(positions), trace["sample_stats"]


def _with_standard_names(stats: xr.Dataset) -> xr.Dataset:
    """Return nutpie's statistics, under ArviZ's names as well as its own."""
    stats = stats.drop_dims("unconstrained_parameter", errors="ignore")
    return stats.assign({name: stats[own] for name, own in _STANDARD_NAMES.items()})


def _nutpie_model(compiled: Compiled, frame: Frame | None, start: Array, spread: float) -> Any:
    """Return a model of one vector, whose chains begin within `spread` of `start`."""
    if frame is not None:
        start = start.copy()
        start[frame.entries] = 0

    def make_logp() -> Callable[[Array], tuple[float, Array]]:
        density = compiled.make()

        def logp_and_gradient(position: Array) -> tuple[float, Array]:
            if frame is None:
                values = density(position)
                return values[0], values[1:]
            values = density(frame.position(position))
            return values[0], frame.gradient(values[1:])

        return logp_and_gradient

    def initial(seed: int) -> Array:
        return start + spread * np.random.default_rng(seed).uniform(-1, 1, len(start))

    return from_pyfunc(
        ndim=len(start),
        make_logp_fn=make_logp,
        make_expand_fn=lambda *seeds: lambda position: {"position": position},
        expanded_dtypes=[np.dtype("float64")],
        expanded_shapes=[start.shape],
        expanded_names=["position"],
        make_initial_point_fn=initial,
    )
