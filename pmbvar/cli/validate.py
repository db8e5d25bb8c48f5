"""`pmbvar validate`: both routes to each prior's posterior, compared."""

import argparse

import pmbvar as bv
from pmbvar.cli import specification
from pmbvar.cli.arguments import PRIORS
from pmbvar.cli.output import say


def run(arguments: argparse.Namespace) -> int:
    """Return 0 if every prior passes both checks, and otherwise 1."""
    if arguments.set and not arguments.prior:
        raise ValueError("--set needs --prior, because the priors have different settings.")
    var = specification.model_of(arguments)
    names = arguments.prior or list(PRIORS)[:4]
    priors = [specification.prior_of(name, arguments, var) for name in names]
    if not arguments.prior and not isinstance(priors[0], bv.Constrained):
        priors.append(bv.Constrained(priors[0], {f"L{var.lags}.{var.series[-1]}": 0}))
    posteriors = [prior.posterior(var) for prior in priors]

    failed = []
    for prior, exact in zip(priors, posteriors, strict=True):
        say(f"{prior!r}\n")
        model = prior.model(var)
        mcmc = bv.sample(
            model, arguments.draws, chains=arguments.chains, random_seed=arguments.seed
        )
        reports = bv.check_density(model, exact), bv.validate(mcmc, exact)
        say(*reports, sep="\n\n", end="\n\n")
        if not all(reports):
            failed.append(repr(prior))
    say(f"{len(priors) - len(failed)} of {len(priors)} priors passed")
    if failed:
        say(f"Failed: {'; '.join(failed)}")
    return int(bool(failed))
