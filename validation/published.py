"""Published results, on their authors' data, which are not shipped."""

import warnings
from pathlib import Path

import pandas as pd

import pmbvar as bv
from validation import published_instruments, sign_studies, variance_shares
from validation.tools import Section, Settings, table

# What is measured, the figure as published, an independent recomputation, ours, and how far ours
# may lie from the recomputation.
Row = tuple[str, str, float, float, float]


def _tightness(folder: Path) -> list[Row]:
    data = bv.read_data(folder / "glp2015_medium.csv")
    prior = bv.Hierarchical(bv.Minnesota(residual_variance="ar1"))
    small, medium = (
        prior.posterior(bv.VAR(x, 5)).mode()["tightness"].item()
        for x in (data[["RGDP", "PGDP", "FedFunds"]], data)
    )
    label = "Giannone, Lenza and Primiceri (2015): mode of the tightness"
    return [
        (f"{label}, 3 series", "0.426", 0.417, small, 0.001),
        ("... 7 series", "0.171", 0.172, medium, 0.001),
    ]


def _pandemic(folder: Path) -> list[Row]:
    var = bv.VAR(bv.read_data(folder / "lp2022.csv"), 13)
    prior = bv.Hierarchical(bv.Minnesota(residual_variance="ar1"))
    posterior = bv.Pandemic(prior, "2020-03").posterior(var)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "A few dates dominate")  # as they do, in the rival
        gain = posterior.log_marginal_likelihood() - prior.posterior(var).log_marginal_likelihood()
    mode = posterior.mode()
    march, april, may = mode["pandemic_scale"].values
    return [
        ("Lenza and Primiceri (2022): mode of the scale in March 2020", "17", 16.32, march, 0.16),
        ("... in April", "65", 63.01, april, 0.63),
        ("... in May", "20", 19.85, may, 0.19),
        ("... of the decay", "0.8", 0.791, mode["pandemic_decay"].item(), 0.0079),
        ("... gain in log marginal likelihood over a constant variance", "965", 965.1, gain, 1.0),
    ]


def _signs(folder: Path) -> list[Row]:
    data = bv.read_data(folder / "uhlig2005.csv")
    data.loc[:, data.columns != "ff"] *= 100
    draws = (
        bv.WeakNIW("limit").posterior(bv.VAR(data, 12, constant=False)).sample(5000, random_seed=0)
    )
    signs = {"policy": {"pi": "-", "comm": "-", "nbres": "-", "ff": "+"}}
    draws = bv.identify(draws, bv.SignRestrictions(signs, horizons=range(6)), random_seed=0)
    median = bv.summarize(bv.irf(draws, 60, shocks="policy"))["median"].squeeze().to_pandas()
    return [
        (
            "Uhlig (2005): median response of the funds rate on impact",
            "0.20",
            0.21,
            median["ff"][0],
            0.02,
        ),
        ("... of prices at 60 months", "-0.4", -0.39, median["pi"][60], 0.02),
        ("... of non-borrowed reserves on impact", "-1.0", -0.91, median["nbres"][0], 0.03),
    ]


def _long_run(folder: Path) -> list[Row]:
    mode = bv.WeakNIW().posterior(bv.VAR(bv.read_data(folder / "blanchard_quah1989.csv"), 8)).mode()
    shares = bv.fevd(bv.identify(mode, bv.LongRun()), 40, cumulative="y")
    demand = 100 * shares.sel(response="y", shock="u").squeeze().to_pandas()
    return [
        (
            "Blanchard and Quah (1989): demand's % of output variance, 1 quarter",
            "99.0",
            99.4,
            demand[1],
            0.05,
        ),
        ("... 8 quarters", "81.7", 82.5, demand[8], 0.05),
        ("... 40 quarters", "39.3", 43.3, demand[40], 0.05),
    ]


def run(settings: Settings) -> Section:
    """Reproduce the papers."""
    if settings.data is None:
        return Section("## Published results\n\nNot run: pass `--data FOLDER`.\n", True)
    studies = [_tightness, _pandemic, _signs, _long_run]
    studies += variance_shares.business_cycle, variance_shares.connectedness
    studies += sign_studies.STUDIES
    studies.append(published_instruments.gertler_karadi)
    rows = [row for study in studies for row in study(settings.data)]
    results = pd.DataFrame(
        rows, columns=["Result", "Published", "Recomputed", "pmbvar", "tolerance"]
    )
    ours, published = results["pmbvar"], pd.to_numeric(results["Published"])
    half_digit = 0.5 * 10.0 ** -results["Published"].str.partition(".")[2].str.len()
    recomputed = (ours - results["Recomputed"]).abs() <= results.pop("tolerance")
    paper = (ours - published).abs() <= half_digit
    results["Gap from the paper"] = (ours / published - 1).map("{:+.1%}".format, "ignore")
    results["Matches the paper"] = paper.astype(object).where(published.notna())
    results["Matches the recomputation"] = recomputed
    text = f"""## Published results

The data are `glp2015_medium.csv` and `lp2022.csv`, from the authors' replication files, and
`uhlig2005.csv` and `blanchard_quah1989.csv`, as the VAR Toolbox ships them. Each result is compared
with two things.
It matches the paper if it rounds to the published figure, which {paper.sum()} of
{published.count()} do.
It matches the recomputation, by separate code on the same files, if it is within that figure's
rounding and simulation error, which {recomputed.sum()} of {len(paper)} are.

Only the second comparison tests pmbvar, because only there are the data known to be the same. We
have not traced the gaps from the papers. The published tightness is read from a figure in a draft,
Uhlig's text gives approximate values, and the VAR Toolbox's files may differ from the authors' own.
Lenza and Primiceri describe the peaks of marginal posteriors, where the table has the joint mode.
Uhlig's model is `WeakNIW("limit")`, whose posterior has T degrees of freedom. The default has 72
fewer here, which makes the responses about 9% larger.

{variance_shares.NOTE}

{published_instruments.NOTE}

{sign_studies.NOTE}

{table(results)}
"""
    return Section(text, bool(recomputed.all()))
