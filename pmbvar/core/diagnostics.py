"""Whether Markov chains have converged, by ArviZ's measures. Every sampler here asks."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.display import plural
from pmbvar.core.report import Report
from pmbvar.core.runtime import compat, notices
from pmbvar.core.runtime.chunks import for_chunks

MINIMUM_ESS = 400
R_HAT = 1.01
# The attribute of chains that says whether `vetted` could judge them, and found nothing amiss.
CONVERGED = "converged"
_FEWEST_DRAWS = 50
_MEASURES = ["r_hat", "ess_bulk", "ess_tail"]
# ArviZ takes some milliseconds an element, so it is shown those with the most autocorrelation.
_ELEMENTS, _ELEMENTS_WHILE_SAMPLING = 2000, 12
# Trees cut short waste time but leave the draws valid, so a few of them pass.
_DEEP_SHARE = 0.05
_WHITEN = (
    "In levels the regressors are nearly collinear: use pmbvar's sample on a base_model, which "
    "whitens B and Sigma, or give them the transforms of Whitening."
)


def diagnose(draws: compat.Draws, *, var_names: str | Sequence[str] | None = None) -> Report:
    r"""Report ArviZ's R-hat and effective sample sizes, with any divergences and tree depths.

    For :math:`N` draws with autocorrelations :math:`\rho_l`, whose variance is :math:`W` within
    chains and :math:`V` overall,

    .. math:: \hat R = \sqrt{V / W}, \qquad \text{ESS} = \frac{N}{1 + 2 \sum_{l \ge 1} \rho_l}.

    ArviZ computes both after splitting the chains, and normalising the draws by rank.

    The limits are those of Vehtari and others (2021): R-hat at most 1.01, and a bulk and a tail
    effective sample size of at least 400. Among many elements chance alone takes some R-hat above
    1.01, and the limit allows for that. NUTS must also have no divergences, and reach its maximum
    tree depth in at most 5% of the draws.

    Parameters
    ----------
    draws : the result of ``posterior.sample()``, ``sample(model)`` or ``pm.sample()``
    var_names : str or list of str, optional
        The variables to look at, by default all.

    Returns
    -------
    A report with `.passed`, `.problems`, and a `.table` that has a row for each element. Elements
    that a restriction fixes are left out, and a variable has at most its 2,000 slowest.

    References
    ----------
    - Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), Bayesian Analysis.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> draws = bv.Minnesota().posterior(var).sample(500, random_seed=1)
    >>> bv.diagnose(draws, var_names="Sigma").passed
    True
    """
    groups = compat.groups_of(draws)
    posterior = _posterior(groups, var_names)
    chains, length = posterior.sizes["chain"], posterior.sizes["draw"]
    table, varying = _measure(posterior, _ELEMENTS, tails=True)
    ess = table[_MEASURES[1:]].min(axis=1, skipna=False)
    limit = r_hat_limit(ess.clip(lower=MINIMUM_ESS), chains, length, 0.001 / max(len(table), 1))
    table["passed"] = (table["r_hat"] <= limit) & (ess >= MINIMUM_ESS)

    problems = []
    if chains < 2 or length < _FEWEST_DRAWS:
        problems.append(
            f"Too short to judge: {plural(chains, 'chain')} of {plural(length, 'draw')}. Run at "
            f"least 2 chains, for an effective sample size of {MINIMUM_ESS}."
        )
    elif not varying:
        problems.append("The draws never move, so the sampler is stuck at its start.")
    else:
        if (apart := table["r_hat"][table["r_hat"] > limit]).size:
            problems.append(
                f"The chains disagree: R-hat is {apart.max():.3f} for {apart.idxmax()[1]}. Tune "
                f"and sample for longer."
            )
        if ess.min() < MINIMUM_ESS:
            problems.append(
                f"Too few effective draws: {ess.min():.0f} for {ess.idxmin()[1]}, where "
                f"{MINIMUM_ESS} are needed. Take more draws."
            )
    stats = groups.get("sample_stats", xr.Dataset())
    problems += _nuts_problems(stats)
    facts = _nuts_facts(stats)
    table.attrs |= facts
    run = f"{plural(chains, 'chain')} of {plural(length, 'draw')}"
    if "divergences" in facts:
        run += f", {plural(facts['divergences'], 'divergence')}"
    if "tree_depth" in facts:
        run += f", trees up to depth {facts['tree_depth']}"
    notes = [run, "A pass says that the chains agree, and not that the model is the intended one"]
    if varying and (
        fixed := sum(x.size for x in posterior.values()) // (chains * length) - varying
    ):
        notes.insert(
            1, f"{plural(fixed, 'element')} never moved, which only a restriction explains"
        )
    if varying > len(table) > 0:
        notes.insert(1, f"The {len(table):,} slowest of {varying:,} elements were examined")
    return Report("Convergence", tuple(problems), tuple(notes), _summary(table), table)


def vetted(
    draws: compat.Draws, chains: str, remedy: str, var_names: Sequence[str] | None = None
) -> compat.Draws:
    """Warn if a sampler's `draws` are unfit for use, and record how well its `chains` mixed.

    The limits are looser than those of `diagnose`, so that a short trial run stays quiet.
    """
    groups = compat.groups_of(draws)
    problems = list(_nuts_problems(groups.get("sample_stats", xr.Dataset())))
    for problem in problems:
        notices.warn(problem)
    draws.posterior.attrs[CONVERGED] = 0
    posterior = _posterior(groups, var_names)
    count, length = posterior.sizes["chain"], posterior.sizes["draw"]
    if length < _FEWEST_DRAWS:
        return draws
    table, varying = _measure(posterior, _ELEMENTS_WHILE_SAMPLING, tails=False)
    if not varying:
        notices.warn(f"The {chains} never moved from their start. {remedy}")
        return draws
    r_hat, ess = table["r_hat"].max(), table["ess_bulk"].min()
    enough = min(100, count * length / 8)
    chance = r_hat_limit(max(ess, enough), count, length, 0.001 / len(table))
    if r_hat > np.clip(chance, 1.05, 1.3) or ess < enough:
        notices.warn(
            f"The {chains} mix slowly (R-hat up to {r_hat:.3f}, effective sample size down to "
            f"{ess:.0f}), so the draws may not represent the posterior. {remedy}"
        )
    elif not problems:
        draws.posterior.attrs[CONVERGED] = 1
    draws.posterior.attrs.update(max_r_hat=float(r_hat), min_ess_bulk=float(ess))
    return draws


def r_hat_limit(ess: Any, chains: int, length: int, false_alarm: float) -> Any:
    """Return 1.01, or what chance alone can give at this effective sample size if that is more.

    Over m half-chains, R-hat^2 - 1 is about (chi2(m - 1) / (m - 1) - 1) m / ESS. ArviZ reports
    the larger of two such statistics. The second compares the chains' spreads, in which NUTS has
    about one effective draw in three, however many it has in their means.
    """
    halves = 2 * max(chains, 2)
    excess = special.chdtri(halves - 1, false_alarm / 2) / (halves - 1) - 1
    return np.maximum(np.sqrt(1 + excess * halves / np.minimum(ess, chains * length / 3)), R_HAT)


def _posterior(groups: dict[str, xr.Dataset], var_names: Any) -> xr.Dataset:
    posterior = groups.get("posterior", xr.Dataset())
    if not {"chain", "draw"} <= set(posterior.dims):
        raise ValueError(
            "The draws need a posterior group with chain and draw dimensions. Pass the sampler's "
            "result as it came, before stacking, averaging or selecting one chain."
        )
    known = [str(name) for name, x in posterior.items() if {"chain", "draw"} <= set(x.dims)]
    return posterior[[known[i] for i in checks.positions("var_names", var_names, known)]]


def _measure(posterior: xr.Dataset, most: int, *, tails: bool) -> tuple[pd.DataFrame, int]:
    """Return the measures of each variable's `most` slowest elements, and how many vary in all."""
    chains, length = posterior.sizes["chain"], posterior.sizes["draw"]
    columns, index, varying = [np.empty((chains, length, 0))], [], 0
    for name, array in posterior.items():
        array = array.transpose("chain", "draw", ...)
        if array.dtype.kind not in "biuf" or not array.size or length < 8:
            continue
        x = array.values.reshape(chains, length, -1)
        chosen = _slowest(x)
        varying, chosen = varying + len(chosen), np.sort(chosen[:most])
        columns.append(x[..., chosen])
        index += [(name, label) for label in _labels(array, chosen)]
    table = pd.DataFrame(
        np.nan, pd.MultiIndex.from_tuples(index, names=["variable", "element"]), _MEASURES
    )
    if index:
        values = np.concatenate(columns, axis=-1)
        if chains == 1:  # ArviZ compares chains, so it gets the two halves
            values = values[0, : length // 2 * 2].reshape(2, length // 2, -1)
        table["r_hat"] = compat.diagnostic_of("rhat", values)
        table["ess_bulk"] = compat.diagnostic_of("ess", values, method="bulk")
        if tails:
            table["ess_tail"] = compat.diagnostic_of(
                "ess", values, method="tail", prob=(0.05, 0.95)
            )
    # ArviZ has no answer for draws that are not finite, or for chains that each stand still.
    return table.fillna({"r_hat": np.inf, "ess_bulk": 0.0, "ess_tail": 0.0}), varying


def _slowest(x: Array) -> Array:
    """Return the elements of x (chain, draw, element) that vary, the most autocorrelated first.

    Two rough measures of the draws that one effective draw takes are added up. One is from the
    changes between draws. The other is from the means of batches, and sees slow drift too.
    """
    (chains, length, size), batch = x.shape, max(x.shape[1] // 16, 1)
    slowness = np.empty(size)

    def measure(some: slice) -> None:
        with np.errstate(all="ignore"):
            part = np.subtract(x[..., some], first := x[0, 0, some], dtype=float)
            variance = _mean_square(part) - np.square(part.mean(axis=(0, 1)))
            batches = part[:, length % batch :].reshape(chains, length // batch, batch, -1)
            both = 4 * variance / _mean_square(np.diff(part, axis=1))
            both += batch * batches.mean(axis=2).var(axis=(0, 1)) / variance
        fixed = variance <= 1e-22 * np.square(first, dtype=float)
        slowness[some] = np.where(fixed, -1, np.nan_to_num(both, nan=np.finfo(float).max))

    for_chunks(measure, size, chains * length)
    return np.argsort(-slowness, kind="stable")[: (slowness >= 0).sum()]


def _mean_square(x: Array) -> Array:
    return np.einsum("cde,cde->e", x, x) / x[..., 0].size


def _labels(array: xr.DataArray, elements: Array) -> list[str]:
    if array.ndim == 2:
        return [str(array.name)] * len(elements)
    places = np.unravel_index(elements, array.shape[2:])
    parts = [array[dim].values[at] for dim, at in zip(array.dims[2:], places, strict=True)]
    return [f"{array.name}[{', '.join(map(str, one))}]" for one in zip(*parts, strict=True)]


def _statistic(stats: xr.Dataset, *names: str) -> Array | None:
    """Return a statistic by ArviZ's name for it, or else by nutpie's."""
    return next((stats[name].values for name in names if name in stats), None)


def _nuts_facts(stats: xr.Dataset) -> dict[str, int]:
    facts = {}
    if (diverging := _statistic(stats, "diverging")) is not None:
        facts["divergences"] = int(diverging.sum())
    if (depth := _statistic(stats, "tree_depth", "depth")) is not None:
        facts["tree_depth"] = int(depth.max())
    return facts


def _nuts_problems(stats: xr.Dataset) -> Iterator[str]:
    if (diverging := _statistic(stats, "diverging")) is not None and diverging.any():
        yield (
            f"{int(diverging.sum())} of {diverging.size} draws ended in a divergence, so the draws "
            f"may be biased. Raise target_accept or tune."
        )
    deep = _statistic(stats, "reached_max_treedepth", "maxdepth_reached")
    if deep is not None and deep.mean() > _DEEP_SHARE:
        yield (
            f"{deep.mean():.0%} of the draws reached the maximum tree depth, so NUTS is struggling "
            f"with the posterior's shape. {_WHITEN}"
        )


def _summary(table: pd.DataFrame) -> pd.DataFrame:
    variables = table.groupby("variable", sort=False)
    columns = {
        "elements": variables.size(),
        "R-hat": variables["r_hat"].max().round(3),
        "bulk ESS": variables["ess_bulk"].min().round(),
        "tail ESS": variables["ess_tail"].min().round(),
        "passed": variables["passed"].all(),
    }
    return pd.DataFrame(columns).rename_axis(None)
