"""`pmbvar fit`: from a data file to draws, tables and plots."""

import argparse
from typing import Any

import pmbvar as bv
from pmbvar.cli import growth_tables, nowcast_tables, output, scheme_file, specification
from pmbvar.cli.output import say
from pmbvar.core import checks
from pmbvar.core.runtime import compat, memory

_FILES = [
    "draws.nc",
    "identified.nc",
    "responses.csv",
    "forecast.csv",
    "coefficients.csv",
    "responses.png",
    "forecast.png",
    "summary.txt",
    *growth_tables.FILES,
    *nowcast_tables.FILES,
    "volatility.png",
]
_MOST_SERIES, _MOST_PANELS = 20, 64


def run(arguments: argparse.Namespace) -> int:
    """Fit, and write the results once all of them are there."""
    horizon = checks.integer("--horizon", arguments.horizon, 0)
    steps = checks.integer("--steps", arguments.steps, 1)
    if arguments.stable and arguments.sampler == "nuts":
        raise ValueError("--stable needs the exact sampler. Leave out --sampler nuts.")
    arguments.default_output = f"{arguments.file.stem}-bvar"
    folder = output.choose_folder(arguments, _FILES, [arguments.file, *arguments.more_files])
    stated = scheme_file.read(arguments.identify) if arguments.identify else None
    var = specification.model_of(arguments)
    units = specification.units_of(arguments, var.data)
    prior = specification.prior_of(arguments.prior, arguments, var)
    if stated is None:  # a misspelt shock should not have to wait for the draws
        specification.chosen("--shocks", arguments.shocks, var.series)
    count, n = arguments.draws * arguments.chains, len(var.series)
    memory.require(
        count * n * (3 * (len(var.regressors) + n) + horizon + steps),
        f"{count:,} draws with their results",
        "fewer --draws, --columns, --lags, --horizon or --steps",
    )

    posterior = prior.posterior(var)
    say(f"{posterior}\n")
    draws = _sample(prior, posterior, var, arguments)
    scheme, date = stated or (bv.Cholesky(), None)
    identified = bv.identify(draws, scheme, date=date, random_seed=arguments.seed)
    shocks = scheme_file.named_shocks(identified)
    shocks = specification.chosen("--shocks", arguments.shocks, shocks) or shocks
    responses = bv.irf_bands(identified, horizon, shocks=shocks)
    simulated = bv.forecast(draws, steps, random_seed=arguments.seed)
    paths = bv.summarize(simulated)
    rates, rates_text = growth_tables.summaries(simulated, draws, var, units)
    nowcasts, nowcasts_text = nowcast_tables.summaries(simulated, draws, var, units, arguments.seed)
    coefficients = bv.summarize(draws.posterior["B"])
    order = f"Shocks: one standard deviation, Cholesky in the order {', '.join(var.series)}"
    summary = (
        f"{_sampling(draws, arguments)}\n"
        f"{scheme_file.describe(identified) if stated else order}\n\n"
        f"Median forecast\n{output.table(paths['median'].to_pandas())}\n{rates_text}{nowcasts_text}"
    )
    say(summary)

    output.headless()
    series = list(var.series[:_MOST_SERIES])
    shown = shocks[: _MOST_PANELS // len(series)]
    if len(series) < n or len(shown) < len(shocks):
        say(f"The plots show {len(series)} series and {len(shown)} shocks; the tables have all.")
    with output.writing(folder, _FILES) as scratch:
        bv.save(draws, scratch / "draws.nc")
        if stated:
            bv.save(identified, scratch / "identified.nc")
        for name, result, dims in (
            ("responses", responses, ["shock", "response", "horizon"]),
            ("forecast", paths, ["series", "time"]),
            ("coefficients", coefficients, ["equation", "regressor"]),
        ):
            output.write_csv(output.tidy(result, dims), scratch / f"{name}.csv")
        figure = bv.plot_irf(responses, shocks=shown, responses=series)
        output.save_figure(figure, scratch / "responses.png")
        figure = bv.plot_forecast(paths, history=var, series=series)
        output.save_figure(figure, scratch / "forecast.png")
        growth_tables.write(rates, var, _MOST_SERIES, scratch)
        nowcast_tables.write(nowcasts, var, scratch)
        if arguments.volatility or arguments.pandemic:
            output.save_figure(bv.plot_volatility(draws, series=series), scratch / "volatility.png")
        text = f"{arguments.line}\n\n{posterior}\n\n{summary}"
        (scratch / "summary.txt").write_text(text, encoding="utf-8")
    written = [name for name in _FILES if (folder / name).exists()]
    say(f"Wrote {', '.join(written)} to {folder.resolve()}")
    return 0


def _sample(prior: Any, posterior: Any, var: Any, arguments: argparse.Namespace) -> compat.Draws:
    options = specification.sampling_of(arguments)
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
    chained = "max_r_hat" in attrs and arguments.sampler == "exact"
    sampler = "Markov chain" if chained else arguments.sampler
    return ", ".join([f"{size} by the {sampler} sampler, seed {arguments.seed}", *facts])
