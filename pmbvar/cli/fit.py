"""`pmbvar fit`: from a data file to draws, tables and plots."""

import argparse
import re
from typing import Any

import pmbvar as bv
from pmbvar.cli import (
    data_files,
    growth_tables,
    nowcast_tables,
    output,
    scheme_file,
    series_units,
    specification,
)
from pmbvar.cli.output import say
from pmbvar.core import checks, diagnostics
from pmbvar.core.runtime import compat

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
    inputs = [source.path for source in data_files.sources(arguments)]
    arguments.default_output = f"{inputs[0].stem}-bvar"
    folder = output.choose_folder(arguments, _FILES, inputs)
    stated = scheme_file.read(arguments.identify) if arguments.identify else None
    var = specification.model_of(arguments)
    prior = specification.prior_of(arguments.prior, arguments, var)
    if stated is None:  # a misspelt shock should not have to wait for the draws
        specification.chosen("--shocks", arguments.shocks, var.series)

    posterior = prior.posterior(var)
    model = _model(posterior, arguments)
    say(f"{model}\n")
    draws = _sample(prior, posterior, var, arguments)
    scheme, date = stated or (bv.Cholesky(), None)
    identified = bv.identify(draws, scheme, date=date, random_seed=arguments.seed)
    shocks = scheme_file.named_shocks(identified)
    shocks = specification.chosen("--shocks", arguments.shocks, shocks) or shocks
    responses = bv.irf_bands(identified, horizon, shocks=shocks)
    simulated = bv.forecast(draws, steps, random_seed=arguments.seed)
    paths = bv.summarize(simulated)
    rates, rates_text = growth_tables.summaries(simulated, draws, var)
    nowcasts, nowcasts_text = nowcast_tables.summaries(simulated, draws, var, arguments.seed)
    coefficients = bv.summarize(draws.posterior["B"])
    order = f"Cholesky in the order {', '.join(var.series)}"
    labelled = series_units.labelled(paths, var)
    summary = (
        f"{_sampling(draws, arguments)}\n"
        f"Shocks: {_size(date, arguments)}, "
        f"{scheme_file.describe(identified) if stated else order}\n"
        f"{series_units.of_responses(var)}"
        f"{series_units.medians('forecast', labelled)}{rates_text}{nowcasts_text}"
    )
    say(summary)

    output.headless()
    series = list(var.series[:_MOST_SERIES])
    shown = shocks[: _MOST_PANELS // len(series)]
    if len(series) < len(var.series) or len(shown) < len(shocks):
        say(f"The plots show {len(series)} series and {len(shown)} shocks; the tables have all.")
    with output.writing(folder, _FILES) as scratch:
        bv.save(draws, scratch / "draws.nc")
        if stated:
            bv.save(identified, scratch / "identified.nc")
        for name, result, dims in (
            ("responses", responses, ["shock", "response", "horizon"]),
            ("forecast", labelled, ["series", "time"]),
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
        text = f"{arguments.line}\n\n{arguments.used.to_string()}\n\n{model}\n\n{summary}"
        (scratch / "summary.txt").write_text(output.lines(text), encoding="utf-8")
    written = [name for name in _FILES if (folder / name).exists()]
    say(f"Wrote {', '.join(written)} to {output.line(folder.resolve())}")
    return 0


def _model(posterior: Any, arguments: argparse.Namespace) -> str:
    """Describe the posterior, without a word of a sampler that is not the one to run."""
    text = str(posterior)
    if arguments.sampler == "nuts":
        text = re.sub(r" by Gibbs sampling|\n *\.sample\(\).*", "", text)
        return f"{text}\n\nAny figures above were worked out without NUTS."
    if arguments.stable:
        return f"{text}\n\nAny figures above are of the whole posterior, not of its stable part."
    return text


def _size(date: Any, arguments: argparse.Namespace) -> str:
    """Say how large the shocks are."""
    if date is not None:
        return f"one standard deviation at {date}"
    if arguments.volatility:
        return "one standard deviation at typical volatility"
    return "one standard deviation" + " outside the pandemic" * (arguments.pandemic is not None)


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
    chained = diagnostics.CONVERGED in attrs and arguments.sampler == "exact"
    sampler = "Markov chain" if chained else arguments.sampler
    return ", ".join([f"{size} by the {sampler} sampler, seed {arguments.seed}", *facts])
