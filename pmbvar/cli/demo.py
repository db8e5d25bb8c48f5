"""`pmbvar demo`: one BVAR, by closed form and by NUTS."""

import argparse

import pmbvar as bv
from pmbvar.cli import output
from pmbvar.cli.output import say


def run(arguments: argparse.Namespace) -> int:
    """Fit, plot and validate."""
    folder = output.choose_folder(arguments, ["responses.png", "forecast.png", "validation.png"])
    folder.mkdir(parents=True, exist_ok=True)
    output.headless()
    var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=4)
    prior = bv.Minnesota(tightness=0.2)

    exact = prior.posterior(var)
    say(f"1. The closed form\n\n{exact}\n")
    draws = exact.sample(random_seed=1)
    responses, paths = bv.irf(draws, horizon=20), bv.forecast(draws, steps=8, random_seed=2)
    medians = bv.summarize(responses)["median"].sel(shock="rate", horizon=[0, 4, 8, 12, 20])
    say(
        f"Median response to a one-sd rate shock, by quarter\n{output.table(medians.to_pandas())}\n"
    )
    table = output.table(bv.summarize(paths)["median"].to_pandas())
    say(f"Median forecast, with gdp and prices in 100 x log\n{table}\n")
    output.save_figure(bv.plot_irf(responses), folder / "responses.png")
    output.save_figure(bv.plot_forecast(paths, history=var), folder / "forecast.png")

    say("2. The same prior as a PyMC model, sampled by NUTS\n")
    model = prior.model(var)
    density = bv.check_density(model, exact)
    say(f"{density}\n")
    mcmc = bv.sample(model, random_seed=3)
    report = bv.validate(mcmc, exact)
    say(f"{report}\n")
    output.save_figure(bv.plot_validation(mcmc, exact), folder / "validation.png")
    say(f"Wrote responses.png, forecast.png and validation.png to {output.line(folder.resolve())}")
    return 0 if report.passed and density.passed else 1
