"""MCMC draws against the closed form, in units of Monte Carlo error."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from pmbvar.analysis.reporting.summaries import mean_and_quantiles
from pmbvar.core import checks
from pmbvar.core.checks import Array, Seed
from pmbvar.core.diagnostics import MINIMUM_ESS, r_hat_limit
from pmbvar.core.display import plural
from pmbvar.core.report import Report
from pmbvar.core.runtime import compat, progress
from pmbvar.core.runtime.compat import diagnostic_of as diagnostic
from pmbvar.data.container import PRIOR
from pmbvar.posterior import Posterior
from pmbvar.validation import scope
from pmbvar.validation.elements import effective_size, paired, varies
from pmbvar.validation.formula import Formula
from pmbvar.validation.reference import Reference, reference_of

STATISTICS = ("mean", "spread", "q05", "q95")
_MINIMUM_DRAWS = 100
# For the reference's chains: loose enough to add next to nothing to the false alarms.
_REFERENCE_RHAT = 1.05


def validate(
    mcmc: compat.Draws,
    exact: Posterior | Formula,
    *,
    false_alarm: float = 0.001,
    random_seed: Seed = None,
) -> Report:
    r"""Test whether MCMC draws come from a closed-form posterior, or agree with your sampler.

    Each element of B and Sigma is compared in its mean, its spread (the mean distance from the
    exact median) and its two tails (the shares beyond the exact 5% and 95% quantiles). Each
    difference is divided by its Monte Carlo standard error, from ArviZ. The run must also have
    no divergences, chains that agree, and enough effective draws to judge by.

    So each statistic :math:`g` is judged by

    .. math::

        z = \frac{\bar g_\text{MCMC} - \bar g_\text{exact}}
        {\sqrt{\text{se}_\text{MCMC}^2 + \text{se}_\text{exact}^2}}.

    Against a `Formula` or a constrained posterior, B given Sigma is compared too, and under a
    restriction so is each factor of the constrained posterior.

    Parameters
    ----------
    mcmc : the result of `sample`, `pm.sample` or a posterior's `sample`
    exact : posterior or Formula
        ``prior.posterior(var)``, or your own `NIWPosterior` or ``Formula(var, draw=...)``.
    false_alarm : float
        The most probability of a correct sampler failing any of the comparisons (Bonferroni).
    random_seed : int or Generator, optional
        For the exact draws that stand for the closed form. Their error is allowed for. By
        default the same input gives the same report.

    Returns
    -------
    A report with `.passed`, `.problems`, and a `.table` that has a row for each element.

    Examples
    --------
    The draws of one prior pass against its own posterior, and fail against another's.

    >>> var = bv.VAR(bv.datasets.us_macro()[["unemp", "rate"]], lags=2)
    >>> draws = bv.Minnesota(0.2).posterior(var).sample(500, random_seed=1)
    >>> [bv.validate(draws, bv.Minnesota(x).posterior(var)).passed for x in (0.2, 0.05)]
    [True, False]
    """
    false_alarm = checks.probability("false_alarm", false_alarm)
    other = reference_of(exact)
    draws, reference, index, parameters = paired(mcmc, other, random_seed)
    chains, length = draws.shape[:2]
    table = pd.DataFrame(index=index)
    for name, values in (("mcmc", draws), ("exact", reference)):
        table[f"mean_{name}"], table[f"sd_{name}"] = values.mean((0, 1)), values.std((0, 1))
    table = table[["mean_mcmc", "mean_exact", "sd_mcmc", "sd_exact"]].copy()
    # Restrictions leave some coefficients without spread. They must simply be equal.
    rounding = 1e-11 * table["mean_exact"].abs().to_numpy()
    random = varies(reference)
    pinned = np.abs(draws - table["mean_exact"].to_numpy()).max((0, 1)) <= 100 * rounding + 1e-14

    z_columns = [f"z_{name}" for name in STATISTICS]
    table[[*z_columns, "r_hat", "ess_bulk", "ess_tail"]] = np.nan
    long_enough = chains >= 2 and length >= _MINIMUM_DRAWS
    unfit = _unfit(other, reference[..., :parameters], draws[..., :parameters], index)
    comparable = long_enough and random.any() and reference.shape[1] >= _MINIMUM_DRAWS
    if comparable:
        moving = draws[..., random]
        z = _z_scores(moving, reference[..., random], other.independent)
        with progress.each("Comparing the draws", z_columns) as columns:
            for column, scores in zip(columns, z, strict=True):
                table.loc[random, column] = scores
        table.loc[random, "r_hat"] = diagnostic("rhat", moving)
        table.loc[random, "ess_bulk"] = diagnostic("ess", moving, method="bulk")
        table.loc[random, "ess_tail"] = diagnostic("ess", moving, method="tail", prob=(0.05, 0.95))

    # Nine tenths of the false alarms go to the comparisons, and the rest to R-hat.
    tests = len(STATISTICS) * int(random.sum())
    limit = -special.ndtri(0.9 * false_alarm / max(tests, 1) / 2)
    worst = table[z_columns].abs().max(axis=1, skipna=False)
    table["passed"] = np.where(random, worst <= limit, pinned)

    problems = [unfit] if unfit else []
    if not long_enough:
        problems.append(
            f"Too short to judge: {plural(chains, 'chain')} of {plural(length, 'draw')}. Run at "
            f"least 2 chains, for an effective sample size of {MINIMUM_ESS}."
        )
    elif comparable:
        problems += _disagreements(table, z_columns, other.name)
        own = table.iloc[:parameters]
        ess = own[["ess_bulk", "ess_tail"]].min(axis=1)
        if ess.min() < MINIMUM_ESS:
            problems.append(
                f"Too short to judge: {ess.idxmin()[1]} has an effective sample size of "
                f"{ess.min():.0f}, below {MINIMUM_ESS}. Take more draws."
            )
        each = 0.1 * false_alarm / random[:parameters].sum()
        unmixed = own["r_hat"] > r_hat_limit(ess.clip(lower=MINIMUM_ESS), chains, length, each)
        if unmixed.any():
            r_hat = own["r_hat"][unmixed]
            problems.append(
                f"The chains disagree: R-hat is {r_hat.max():.3f} for {r_hat.idxmax()[1]}. Tune "
                f"and sample for longer."
            )
    groups = compat.groups_of(mcmc)
    stats = groups.get("sample_stats", xr.Dataset())
    divergences = int(stats["diverging"].sum()) if "diverging" in stats else 0
    if divergences:
        problems.append(f"{plural(divergences, 'divergence')}: raise target_accept or tune.")

    constants = groups.get("constant_data", xr.Dataset())
    settings = constants[PRIOR].values if PRIOR in constants.coords else None
    compared = "the law of each element" + (" and factor" if parameters < len(index) else "")
    notes = [
        f"{plural(chains, 'chain')} of {plural(length, 'draw')}, "
        f"{plural(divergences, 'divergence')}",
        f"{tests} comparisons, each allowed {limit:.2f} Monte Carlo errors, for a false-alarm "
        f"rate of at most {false_alarm:.2g}",
        f"A pass says that {compared} agrees to within Monte Carlo error. A smaller error, or one "
        f"only in how they move together, can escape; check_density sees those in a density.",
        scope.shared("The draws", settings, other),
    ]
    if other.user_code:
        sizes = plural(len(reference), "chain"), plural(reference.shape[1], "draw")
        notes.insert(1, f"Your sampler: {sizes[0]} of {sizes[1]}, allowing for autocorrelation")
    table.attrs |= {"z_limit": float(limit), "divergences": divergences}
    title = f"MCMC against {other.name}"
    return Report(title, tuple(problems), tuple(notes), _summary(table), table)


def _unfit(other: Reference, values: Array, draws: Array, index: pd.MultiIndex) -> str | None:
    """Say why the reference's own chains cannot be judged by: their error would excuse anything."""
    if other.independent:
        return None
    whose = "your sampler" if other.user_code else "the reference sampler"
    chains, length = values.shape[:2]
    if length < _MINIMUM_DRAWS:
        return (
            f"Too short to judge: {whose} gave {plural(chains * length, 'draw')}. Have draw return "
            f"as many as it is asked for."
        )
    random, labels = varies(values), index[: values.shape[-1]]
    if not random[labels.get_loc(("Sigma", "log|Sigma|"))]:
        return f"Cannot judge: {whose} is stuck, with the same Sigma in every draw."
    if other.user_code and np.isin(values[..., -1], draws[..., -1]).mean() > 0.5:
        return (
            "Cannot judge: your sampler returned the very draws that are under test. Compare two "
            "separate runs, with different seeds."
        )
    moving, names = values[..., random], labels[random].get_level_values("element")
    ess = effective_size(moving)
    if ess.min() < MINIMUM_ESS:
        remedy = "Thin it inside draw" if other.user_code else "Pass more draws, to lengthen it too"
        return (
            f"Too short to judge: {whose} is slow to mix or stuck. In {chains * length:,} draws "
            f"{names[ess.argmin()]} has an effective sample size of {ess.min():.0f}, below "
            f"{MINIMUM_ESS}. {remedy}."
        )
    if chains > 1 and (r_hat := diagnostic("rhat", moving)).max() > _REFERENCE_RHAT:
        return (
            f"Cannot judge: the chains of {whose} disagree, with R-hat {r_hat.max():.3f} for "
            f"{names[r_hat.argmax()]}. It needs a longer burn-in."
        )
    return None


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
            error = diagnostic("mcse", ours, method="mean") * np.maximum(1, sd / own_sd)
        error = np.where(np.isfinite(error), error, sd / np.sqrt(ours[..., 0].size))
        their_error = sd / np.sqrt(len(flat)) if independent else diagnostic("mcse", theirs)
        yield (ours.mean((0, 1)) - theirs.mean((0, 1))) / np.hypot(error, their_error)


def _disagreements(table: pd.DataFrame, z_columns: list[str], other: str) -> Iterator[str]:
    for block, rows in table[~table["passed"]].groupby("block", sort=False):
        z = rows[z_columns].droplevel("block").abs().stack().dropna()
        if z.empty:
            detail = f"{rows.index[0][1]} is fixed in {other}, and differs in the draws"
        else:
            element, column = z.idxmax()
            detail = f"worst is the {column[2:]} of {element}, {z.max():.1f} Monte Carlo errors off"
        verb = "disagree" if str(block).endswith("equations") else "disagrees"
        yield f"{block} {verb} in {len(rows)} of {len(table.loc[block])} elements: {detail}."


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
