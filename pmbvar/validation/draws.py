"""MCMC draws against the closed form, in units of Monte Carlo error."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from pmbvar.analysis.summaries import mean_and_quantiles
from pmbvar.core import checks, compat
from pmbvar.core.checks import Array, Seed
from pmbvar.core.display import plural
from pmbvar.exact.posterior import Posterior
from pmbvar.validation.elements import paired
from pmbvar.validation.report import Report

STATISTICS = ("mean", "spread", "q05", "q95")
MINIMUM_ESS = 400
_MINIMUM_DRAWS = 100
_RHAT = 1.01


def validate(
    mcmc: compat.Draws, exact: Posterior, *, false_alarm: float = 0.001, random_seed: Seed = None
) -> Report:
    """Test whether MCMC draws come from a closed-form posterior.

    Each element of B and Sigma is compared in its mean, its spread (the mean distance from the
    exact median) and its two tails (the shares beyond the exact 5% and 95% quantiles). Each
    difference is divided by its Monte Carlo standard error, from ArviZ. The run must also have
    no divergences, chains that agree, and enough effective draws to judge by.

    Parameters
    ----------
    mcmc : the result of `sample` or `pm.sample`
    exact : posterior
        ``prior.posterior(var)``, or an `NIWPosterior` from your own formulas.
    false_alarm : float
        The most probability of a correct sampler failing any of the comparisons (Bonferroni).
    random_seed : int or Generator, optional
        For the exact draws that stand for the closed form. Their error is allowed for. By
        default the same input gives the same report.

    Returns
    -------
    A report with `.passed`, `.problems`, and a `.table` that has a row for each element.
    """
    false_alarm = checks.probability("false_alarm", false_alarm)
    (draws, index), (reference, _) = paired(mcmc, exact, random_seed)
    chains, length = draws.shape[:2]
    table = pd.DataFrame(index=index)
    for name, values in (("mcmc", draws), ("exact", reference)):
        table[f"mean_{name}"], table[f"sd_{name}"] = values.mean((0, 1)), values.std((0, 1))
    table = table[["mean_mcmc", "mean_exact", "sd_mcmc", "sd_exact"]].copy()
    # Restrictions leave some coefficients without spread. They must simply be equal.
    rounding = 1e-11 * table["mean_exact"].abs().to_numpy()
    random = table["sd_exact"].to_numpy() > rounding
    pinned = np.abs(draws - table["mean_exact"].to_numpy()).max((0, 1)) <= 100 * rounding + 1e-14

    z_columns = [f"z_{name}" for name in STATISTICS]
    table[[*z_columns, "r_hat", "ess_bulk", "ess_tail"]] = np.nan
    long_enough = chains >= 2 and length >= _MINIMUM_DRAWS
    if long_enough:
        moving = draws[..., random]
        z = _z_scores(moving, reference[..., random], exact._independent)
        table.loc[random, z_columns] = np.column_stack(list(z))
        table.loc[random, "r_hat"] = _diagnostic("rhat", moving)
        table.loc[random, "ess_bulk"] = _diagnostic("ess", moving, method="bulk")
        table.loc[random, "ess_tail"] = _diagnostic("ess", moving, method="tail", prob=(0.05, 0.95))

    # Nine tenths of the false alarms go to the comparisons, and the rest to R-hat.
    tests = len(STATISTICS) * int(random.sum())
    limit = -special.ndtri(0.9 * false_alarm / tests / 2)
    worst = table[z_columns].abs().max(axis=1, skipna=False)
    ess = table[["ess_bulk", "ess_tail"]].min(axis=1)
    table["passed"] = np.where(random, worst <= limit, pinned)

    problems = []
    if not long_enough:
        problems.append(
            f"Too short to judge: {plural(chains, 'chain')} of {plural(length, 'draw')}. Run at "
            f"least 2 chains, for an effective sample size of {MINIMUM_ESS}."
        )
    else:
        problems += _disagreements(table, z_columns)
        if ess.min() < MINIMUM_ESS:
            problems.append(
                f"Too short to judge: {ess.idxmin()[1]} has an effective sample size of "
                f"{ess.min():.0f}, below {MINIMUM_ESS}. Take more draws."
            )
        unmixed = table["r_hat"] > _rhat_limit(ess, chains, 0.1 * false_alarm / random.sum())
        if unmixed.any():
            r_hat = table["r_hat"][unmixed]
            problems.append(
                f"The chains disagree: R-hat is {r_hat.max():.3f} for {r_hat.idxmax()[1]}. Tune "
                f"and sample for longer."
            )
    stats = compat.groups_of(mcmc).get("sample_stats", xr.Dataset())
    divergences = int(stats["diverging"].sum()) if "diverging" in stats else 0
    if divergences:
        problems.append(f"{plural(divergences, 'divergence')}: raise target_accept or tune.")

    notes = (
        f"{plural(chains, 'chain')} of {plural(length, 'draw')}, "
        f"{plural(divergences, 'divergence')}",
        f"{tests} comparisons, each allowed {limit:.2f} Monte Carlo errors, for a false-alarm "
        f"rate of at most {false_alarm:.2g}",
    )
    table.attrs |= {"z_limit": float(limit), "divergences": divergences}
    return Report("MCMC against the closed form", tuple(problems), notes, _summary(table), table)


def _diagnostic(name: str, values: Array, **options: object) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        array = xr.DataArray(values, dims=("chain", "draw", "element"))
        return compat.diagnostic(name, array, **options).values


def _z_scores(draws: Array, reference: Array, independent: bool) -> Iterator[Array]:
    """Yield the standardised difference in each of `STATISTICS`.

    Each is the mean of some function of a draw, so that the central limit theorem holds far
    into the tails. For the same reason draws are clipped at the exact 0.1% quantiles: in a short
    sample Sigma may lack a variance.
    """
    levels = np.array([0.001, 0.05, 0.5, 0.95, 0.999])
    flat = reference.reshape(-1, reference.shape[-1])
    low, q05, median, q95, high = mean_and_quantiles(flat, levels)[1]
    for statistic in (
        lambda x: (np.clip(x, low, high) - median) / (high - low),
        lambda x: np.abs(np.clip(x, low, high) - median) / (high - low),
        lambda x: (x < q05) * 1.0,
        lambda x: (x > q95) * 1.0,
    ):
        ours, theirs = statistic(draws), statistic(reference)
        sd, own_sd = theirs.std((0, 1)), ours.std((0, 1))
        # A run that happens to miss a tail understates its own error; the exact sd corrects it.
        with np.errstate(divide="ignore", invalid="ignore"):
            error = _diagnostic("mcse", ours, method="mean") * np.maximum(1, sd / own_sd)
        error = np.where(np.isfinite(error), error, sd / np.sqrt(ours[..., 0].size))
        their_error = sd / np.sqrt(len(flat)) if independent else _diagnostic("mcse", theirs)
        yield (ours.mean((0, 1)) - theirs.mean((0, 1))) / np.hypot(error, their_error)


def _rhat_limit(ess: pd.Series, chains: int, false_alarm: float) -> pd.Series:
    """Return 1.01, or what chance alone can give among so many elements if that is more.

    Over m half-chains, R-hat^2 - 1 is about (chi2(m - 1) / (m - 1) - 1) m / ESS. ArviZ reports
    the larger of two such statistics.
    """
    halves = 2 * chains
    excess = special.chdtri(halves - 1, false_alarm / 2) / (halves - 1) - 1
    return np.sqrt(1 + excess * halves / ess.clip(lower=MINIMUM_ESS)).clip(lower=_RHAT)


def _disagreements(table: pd.DataFrame, z_columns: list[str]) -> Iterator[str]:
    for block, rows in table[~table["passed"]].groupby("block", sort=False):
        z = rows[z_columns].droplevel("block").abs().stack().dropna()
        if z.empty:
            detail = f"{rows.index[0][1]} is fixed in the closed form, and differs in the draws"
        else:
            element, column = z.idxmax()
            detail = f"worst is the {column[2:]} of {element}, {z.max():.1f} Monte Carlo errors off"
        yield f"{block} disagrees in {len(rows)} of {len(table.loc[block])} elements: {detail}."


def _summary(table: pd.DataFrame) -> pd.DataFrame:
    blocks = table.groupby("block", sort=False)
    z = table[[f"z_{name}" for name in STATISTICS]].abs().groupby("block", sort=False).max()
    columns = {
        "elements": blocks.size(),
        **{f"|z| {name}": z[f"z_{name}"].round(2) for name in STATISTICS},
        "R-hat": blocks["r_hat"].max().round(3),
        "bulk ESS": blocks["ess_bulk"].min().round(),
        "tail ESS": blocks["ess_tail"].min().round(),
        "agrees": blocks["passed"].all(),
    }
    return pd.DataFrame(columns).rename_axis(None)
