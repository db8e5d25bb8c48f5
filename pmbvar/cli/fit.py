"""`pmbvar fit`: from a data file to draws, tables and plots."""

import argparse
from typing import Any

import pandas as pd
import xarray as xr

import pmbvar as bv
from pmbvar.cli import output, specification
from pmbvar.cli.output import say
from pmbvar.core import checks, compat, memory

_FILES = [
    "draws.nc",
    "responses.csv",
    "forecast.csv",
    "coefficients.csv",
    "responses.png",
    "forecast.png",
    "summary.txt",
]
_MOST_SERIES, _MOST_PANELS = 20, 64


def run(arguments: argparse.Namespace) -> int:
    """Fit, and write the results once all of them are there."""
    horizon = checks.integer("--horizon", arguments.horizon, 0)
    steps = checks.integer("--steps", arguments.steps, 1)
    if arguments.stable and arguments.sampler == "nuts":
        raise ValueError("--stable needs the exact sampler. Leave out --sampler nuts.")
    arguments.default_output = f"{arguments.file.stem}-bvar"
    folder = output.choose_folder(arguments, _FILES)
    var = specification.model_of(arguments)
    prior = specification.prior_of(arguments.prior, arguments, var)
    shocks = specification.chosen("--shocks", arguments.shocks, var.series) or list(var.series)
    count, n = arguments.draws * arguments.chains, len(var.series)
    memory.require(
        count * n * (3 * (len(var.regressors) + n) + horizon + steps),
        f"{count:,} draws with their results",
        "fewer --draws, --columns, --lags, --horizon or --steps",
    )

    posterior = prior.posterior(var)
    say(f"{posterior}\n")
    draws = _sample(prior, posterior, var, arguments)
    identified = bv.identify(draws, bv.Cholesky())
    # One shock at a time, so that a large VAR's responses are never all in memory.
    responses = xr.concat(
        [bv.summarize(bv.irf(identified, horizon, shocks=[shock])) for shock in shocks], "shock"
    )
    paths = bv.summarize(bv.forecast(draws, steps, random_seed=arguments.seed))
    coefficients = bv.summarize(draws.posterior["B"])
    summary = (
        f"{_sampling(draws, arguments)}\n"
        f"Shocks: one standard deviation, Cholesky in the order {', '.join(var.series)}\n\n"
        f"Median forecast\n{output.table(paths['median'].to_pandas())}\n"
    )
    say(summary)

    output.headless()
    series = list(var.series[:_MOST_SERIES])
    shown = shocks[: _MOST_PANELS // len(series)]
    if len(series) < n or len(shown) < len(shocks):
        say(f"The plots show {len(series)} series and {len(shown)} shocks; the tables have all.")
    with output.writing(folder, _FILES) as scratch:
        bv.save(draws, scratch / "draws.nc")
        for name, result, dims in (
            ("responses", responses, ["shock", "response", "horizon"]),
            ("forecast", paths, ["series", "time"]),
            ("coefficients", coefficients, ["equation", "regressor"]),
        ):
            output.write_csv(_tidy(result, dims), scratch / f"{name}.csv")
        figure = bv.plot_irf(responses, shocks=shown, responses=series)
        output.save_figure(figure, scratch / "responses.png")
        figure = bv.plot_forecast(paths, history=var, series=series)
        output.save_figure(figure, scratch / "forecast.png")
        text = f"{arguments.line}\n\n{posterior}\n\n{summary}"
        (scratch / "summary.txt").write_text(text, encoding="utf-8")
    say(f"Wrote {', '.join(_FILES)} to {folder.resolve()}")
    return 0


def _sample(prior: Any, posterior: Any, var: Any, arguments: argparse.Namespace) -> compat.Draws:
    options = {"chains": arguments.chains, "random_seed": arguments.seed}
    if arguments.sampler == "nuts":
        return bv.sample(prior.model(var), arguments.draws, **options)
    return posterior.sample(arguments.draws, stable=arguments.stable, **options)


def _sampling(draws: compat.Draws, arguments: argparse.Namespace) -> str:
    """Say how the draws were made, and how well."""
    attrs, facts = dict(draws.posterior.attrs), []
    if "max_r_hat" in attrs or arguments.sampler == "nuts":
        table = bv.diagnose(draws).table
        if "divergences" in table.attrs:
            facts.append(f"{table.attrs['divergences']} divergences")
        if len(table):
            facts.append(f"R-hat up to {table['r_hat'].max():.3f}")
            facts.append(f"ESS from {table['ess_bulk'].min():.0f}")
    if "acceptance_rate" in attrs:
        facts.append(f"{attrs['acceptance_rate']:.1%} of those proposed were stable")
    size = f"{arguments.chains} x {arguments.draws} draws"
    return ", ".join([f"{size} by the {arguments.sampler} sampler, seed {arguments.seed}", *facts])


def _tidy(summary: xr.Dataset, dims: list[str]) -> pd.DataFrame:
    """Return a row for each element, with columns such as lower_68 for the bands."""
    bands = {
        f"{end}_{100 * prob:g}": summary[end].sel(prob=prob, drop=True)
        for prob in summary["prob"].values
        for end in ("lower", "upper")
    }
    return summary[["mean", "median"]].assign(bands).to_dataframe(dims)
