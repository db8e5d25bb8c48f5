"""The quantities on which two samplers are compared, as the columns of one array."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.core import checks, compat
from pmbvar.core.checks import Array
from pmbvar.data.container import B_DIMS, SIGMA_DIMS
from pmbvar.exact.posterior import Posterior


class Elements(NamedTuple):
    """`values` (chain, draw, element), and the (block, element) label of each."""

    values: Array
    index: pd.MultiIndex

    @classmethod
    def of(cls, posterior: xr.Dataset, exact: Posterior, names: xr.Dataset) -> Self:
        """Take B, the lower triangle of Sigma and log |Sigma|, labelled as in `names`.

        The determinant gathers the small shift that a wrong df leaves in every entry of Sigma.
        """
        B = exact._matrices("B", posterior["B"].transpose("chain", "draw", ...), B_DIMS)
        Sigma = exact._matrices(
            "Sigma", posterior["Sigma"].transpose("chain", "draw", ...), SIGMA_DIMS
        )
        regressors, series = labels(exact, names)
        rows, columns = np.tril_indices(len(series))
        parts = [
            B.reshape(*B.shape[:2], -1),
            Sigma[..., rows, columns],
            np.linalg.slogdet(Sigma)[1][..., None],
        ]
        index = [("B", f"B[{regressor}, {name}]") for regressor in regressors for name in series]
        index += [
            ("Sigma", f"Sigma[{series[i]}, {series[j]}]")
            for i, j in zip(rows, columns, strict=True)
        ]
        index += [("Sigma", "log|Sigma|")]
        for name in exact._extra_variables:
            extra = posterior[name].transpose("chain", "draw", ...)
            parts.append(extra.values.reshape(*B.shape[:2], -1))
            entries = [f"[{x}]" for x in extra[extra.dims[2]].values] if extra.ndim > 2 else [""]
            index += [(name, name + entry) for entry in entries]
        return cls(
            np.concatenate(parts, axis=-1),
            pd.MultiIndex.from_tuples(index, names=["block", "element"]),
        )


def labels(exact: Posterior, names: xr.Dataset) -> tuple[list[str], list[str]]:
    """Return the regressors and series, from the draws if the closed form has no labels."""
    if exact.var is None and set(B_DIMS) <= set(names.coords):
        return list(map(str, names["regressor"].values)), list(map(str, names["equation"].values))
    return list(exact._regressors), list(exact._series)


def require_closed_form(exact: object) -> Posterior:
    """Return `exact` if it is a posterior, rather than a prior or draws."""
    if not isinstance(exact, Posterior):
        raise TypeError(
            f"exact must be a posterior, from prior.posterior(var) or NIWPosterior(...), not an "
            f"object of type {type(exact).__name__}."
        )
    return exact


def paired(
    mcmc: compat.Draws, exact: Posterior, random_seed: checks.Seed
) -> tuple[Elements, Elements]:
    """Return the elements of the MCMC draws, and of a larger sample from the closed form."""
    groups = compat.groups_of(mcmc)
    needed = ["B", "Sigma", *require_closed_form(exact)._extra_variables]
    if absent := [name for name in needed if name not in groups.get("posterior", {})]:
        raise ValueError(
            f"The draws have no {checks.listing(absent)} in their posterior group. Pass the "
            f"result of sample(model), for the model of the same prior and data."
        )
    ours = Elements.of(groups["posterior"], exact, groups["posterior"])
    count, size = ours.values[..., 0].size, len(ours.index)
    # The default stream is fixed, so that a report can be reproduced, and is no integer's.
    default = np.random.default_rng(np.random.SeedSequence(0, spawn_key=(2**31,)))
    rng = default if random_seed is None else checks.generator(random_seed)
    reference = exact._reference(max(2 * count, min(20 * max(count, 1000), 2 * 10**7 // size)), rng)
    return ours, Elements.of(compat.groups_of(reference)["posterior"], exact, groups["posterior"])
