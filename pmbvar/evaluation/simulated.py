"""The forecast distribution of any `Dynamics`, by simulation, and its scores."""

import math

import numpy as np
from scipy.special import logsumexp

from pmbvar.core.checks import Array
from pmbvar.core.runtime import notices
from pmbvar.dynamics.base import Dynamics
from pmbvar.dynamics.simulation import Simulation
from pmbvar.evaluation.predictive import FEWEST, sample_scores

# Paths are cheap beside a fit, so each draw is run several times, up to about this many in all.
_PATHS, _MOST_RUNS = 10_000, 10


def simulated_scores(
    dynamics: Dynamics, terms: Array, actual: Array, probs: Array, rng: np.random.Generator
) -> dict[str, Array]:
    """Return what `Predictive.scores` does, for the dates after the data.

    The density of an outcome is the model's own one-step density, averaged over the paths that
    lead up to its date.
    """
    simulation, end = Simulation(dynamics), len(dynamics.var.index)
    runs = min(math.ceil(_PATHS / dynamics.count), _MOST_RUNS)
    values, logs = np.zeros((2, runs, dynamics.count, *actual.shape))
    for run, seed in enumerate(rng.integers(2**63, size=runs).tolist()):
        for h, step in enumerate(simulation.steps(end, terms, seed)):
            values[run, :, h] = step.published
            if not np.isnan(actual[h]).all():
                outcome = np.where(np.isnan(actual[h]), step.drawn, actual[h] - step.base)
                with np.errstate(all="ignore"):
                    logs[run, :, h] = step.row.log_density(outcome, step.drawn)
    values, logs, unseen = (
        values.reshape(-1, *actual.shape),
        logs.reshape(-1, *actual.shape),
        actual * 0,
    )
    density = logsumexp(logs, axis=0)
    with np.errstate(invalid="ignore"):
        effective = np.nan_to_num(np.exp(2 * density - logsumexp(2 * logs, axis=0))) + unseen
    if np.isneginf(density + unseen).any():
        notices.warn(
            "An outcome is impossible under this model, as one below its bound is, so its log "
            "score is minus infinity. Check the bound against the data, or compare models by crps."
        )
    elif (effective < min(FEWEST, len(logs) / 100)).any():
        notices.warn(
            "An outcome lies so far in the tail that its log score rests on a few simulated "
            "paths, and is probably much too low. Compare models by crps."
        )
    # An outcome on an atom, such as a bound, has a uniform place within it.
    pit = (values < actual).mean(axis=0) + rng.random(actual.shape) * (values == actual).mean(
        axis=0
    )
    return sample_scores(values, values.mean(axis=0), actual, probs) | {
        "pit": pit + unseen,
        "log_score_by_origin": density - np.log(len(logs)) + unseen,
    }
