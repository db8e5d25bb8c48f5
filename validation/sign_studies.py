"""Published results under zeros, a policy rule, a narrative, an elasticity and robust bounds.

Each tolerance is four Monte Carlo errors of the gap between the recomputation and a run this long.
"""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

import pmbvar as bv

Row = tuple[str, str, float, float, float]
# In place of a figure that we have not seen in print.
UNSEEN = ""
NOTE = """\
The rows on optimism, the policy rule, October 1979, oil and the bounds have no published figure. We
have not seen the papers' tables, and some of our files differ from the authors', so these rows are
held only to the recomputation, within four Monte Carlo errors. They use `arw2018_optimism.csv`,
`adrr2018_monetary.csv` and `km2012_oil.csv`."""

OPTIMISM = {"optimism": {"tfp": 0, "stocks": "+"}}
UHLIG = {"policy": {"deflator": "-", "commodities": "-", "nonborrowed": "-", "ff": "+"}}
VOLCKER = [
    bv.ShockSign("policy", "1979-10", "+"),
    bv.Contribution("policy", "ff", "1979-10", "overwhelming"),
]


def _posterior(data: pd.DataFrame, lags: int, *, constant: bool = True) -> bv.Posterior:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "A few dates dominate")  # the papers keep them
        return bv.WeakNIW("limit").posterior(bv.VAR(data, lags, constant=constant))


def optimism_posterior(folder: Path) -> bv.Posterior:
    return _posterior(bv.read_data(folder / "arw2018_optimism.csv"), 4)


def monetary_posterior(folder: Path, end: str | None = None) -> bv.Posterior:
    return _posterior(bv.read_data(folder / "adrr2018_monetary.csv")[:end], 12, constant=False)


def _median(x: xr.DataArray, **where: Any) -> float:
    return x.sel(where).median().item()


def optimism(folder: Path) -> list[Row]:
    draws = optimism_posterior(folder).sample(5000, random_seed=0)
    targets = {
        "structural": (0.0975, 0.2704, 0.1628, 0.1883, 0.1797),
        "slice": (0.0867, 0.1610, 0.1572, 0.1898, 0.1662),
    }
    rows: list[Row] = []
    for weights, medians in targets.items():
        scheme = bv.SignRestrictions(OPTIMISM, weights=weights)
        identified = bv.identify(draws, scheme, random_seed=0)
        shares = bv.fevd(identified, 40).sel(horizon=40, shock="optimism")
        label = (
            f"Arias, Rubio-Ramírez and Waggoner (2018), {weights} weight: optimism's median share "
            f"in the variance"
        )
        for name, median, error in zip(
            shares["response"].values, medians, (0.0055, 0.013, 0.01, 0.006, 0.01), strict=True
        ):
            rows.append(
                (f"{label} of {name}", UNSEEN, median, _median(shares, response=name), error)
            )
            label = "..."
        if weights == "structural":
            attrs = identified.posterior.attrs
            accepted = attrs["rotation_acceptance_rate"] * attrs["rotations_tried"]
            share = attrs["effective_sample_size"] / accepted
            rows.append(("... effective share of the sample", UNSEEN, 0.7803, share, 0.006))
    return rows


def policy_rule(folder: Path) -> list[Row]:
    draws = monetary_posterior(folder, "2007-06").sample(5000, random_seed=0)
    rule = {"policy": {"ff": {"gdp": "+", "deflator": "+", "reserves": 0, "nonborrowed": 0}}}
    scheme = bv.SignRestrictions({"policy": {"ff": "+"}}, rule=rule, weights="structural")
    draws = bv.identify(draws, scheme, random_seed=0)
    psi, paths = bv.structural_equation(draws, "policy", "ff"), bv.irf(draws, 12, shocks="policy")
    label = "Arias, Caldara and Rubio-Ramírez (2019): median coefficient of the rule on output"
    gdp = _median(paths, response="gdp", horizon=12)
    return [
        (label, UNSEEN, 0.8782, _median(psi["current"], series="gdp"), 0.041),
        ("... on prices", UNSEEN, 2.333, _median(psi["current"], series="deflator"), 0.098),
        ("... median response of output at 12 months", UNSEEN, -0.1299, gdp, 0.0055),
    ]


def october_1979(folder: Path) -> list[Row]:
    draws = monetary_posterior(folder).sample(5000, random_seed=0)
    scheme = bv.SignRestrictions(UHLIG, horizons=range(6), narrative=VOLCKER, draws=2500)
    paths = bv.irf(bv.identify(draws, scheme, random_seed=0), 24, shocks="policy")
    label = "Antolín-Díaz and Rubio-Ramírez (2018), October 1979: median impact on the funds rate"
    return [
        (label, UNSEEN, 0.3497, _median(paths, response="ff", horizon=0), 0.0035),
        ("... on output", UNSEEN, 0.0246, _median(paths, response="gdp", horizon=0), 0.013),
        ("... at 24 months", UNSEEN, -0.1241, _median(paths, response="gdp", horizon=24), 0.007),
    ]


def oil_elasticity(folder: Path) -> list[Row]:
    data = bv.read_data(folder / "km2012_oil.csv")
    point = _posterior(data, 24).mode()
    signs = {
        shock: dict(zip(data.columns, pattern, strict=True))
        for shock, pattern in {"supply": "--+", "activity": "+++", "oil demand": "+-+"}.items()
    }
    cap = {"numerator": "production_growth", "denominator": "oil_price", "upper": 0.0258}
    shares, rates = [], []
    for ratios, count in (([], 50_000), ([cap | {"shock": ["activity", "oil demand"]}], 2000)):
        scheme = bv.SignRestrictions(signs, ratios=ratios, draws=count)
        draws = bv.identify(point, scheme, random_seed=0)
        shares.append(_median(bv.fevd(draws, 1), response="oil_price", shock="supply"))
        rates.append(draws.posterior.attrs["rotation_acceptance_rate"])
    label = "Kilian and Murphy (2012), on later data: supply's median share of the price on impact"
    return [
        (label, UNSEEN, 0.3645, shares[0], 0.007),
        ("... with the elasticity of supply capped", UNSEEN, 0.00883, shares[1], 0.001),
        ("... % of rotations within the cap", UNSEEN, 0.5535, 100 * rates[1] / rates[0], 0.066),
    ]


def robust_bounds(folder: Path) -> list[Row]:
    posterior, scheme = monetary_posterior(folder), bv.SignRestrictions(UHLIG, horizons=range(6))
    point, var = posterior.mode(), posterior.var
    residuals = var.Y - var.X @ point["B"].values
    point["Sigma"].values[:] = residuals.T @ residuals / len(residuals)
    fixed, drawn = (
        bv.identified_set(x, scheme, 24, responses="gdp").sel(horizon=24)
        for x in (point, posterior.sample(500, random_seed=0))
    )
    label = "Giacomini and Kitagawa's (2021) bounds, for Uhlig's signs: least output at 24 months"
    return [
        (f"{label}, at least squares", UNSEEN, -0.289005, fixed["lower"].item(), 1e-6),
        ("... greatest", UNSEEN, 0.337835, fixed["upper"].item(), 1e-6),
        ("... posterior mean of the least", UNSEEN, -0.3030, drawn["mean_lower"].item(), 0.0062),
        ("... of the greatest", UNSEEN, 0.3583, drawn["mean_upper"].item(), 0.0096),
        ("... robust 68% interval, from", UNSEEN, -0.3581, drawn["robust_lower"].item(), 0.02),
        ("... to", UNSEEN, 0.4141, drawn["robust_upper"].item(), 0.02),
    ]


STUDIES: tuple[Callable[[Path], list[Row]], ...] = (
    optimism,
    policy_rule,
    october_1979,
    oil_elasticity,
    robust_bounds,
)
