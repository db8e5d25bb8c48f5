"""`pmbvar validate`: each prior's closed form, against its PyMC model and its template."""

import argparse

import pmbvar as bv
from pmbvar import templates
from pmbvar.cli import error_flags, specification
from pmbvar.cli.arguments import DEFAULT_PRIOR, PRIORS
from pmbvar.cli.output import say


def run(arguments: argparse.Namespace) -> int:
    """Return 0 if every prior passes both checks, and otherwise 1."""
    if arguments.set and not arguments.prior:
        raise ValueError("--set needs --prior, because the priors have different settings.")
    var = specification.model_of(arguments)
    other_errors = error_flags.given(arguments)
    names = arguments.prior or ([DEFAULT_PRIOR] if other_errors else list(PRIORS)[:4])
    priors = [specification.prior_of(name, arguments, var) for name in names]
    if not (arguments.prior or other_errors) and not isinstance(priors[0], bv.Constrained):
        priors.append(bv.Constrained(priors[0], {f"L{var.lags}.{var.series[-1]}": 0}))
    posteriors = [prior.posterior(var) for prior in priors]

    failed, unchecked = [], 0
    for prior, exact in zip(priors, posteriors, strict=True):
        models = {f"{prior!r}: the library's model": prior.model(var)}
        try:
            name, model = templates.model_like(prior, var)
            models[f"{prior!r}: the template {name}.py"] = model
        except LookupError as reason:
            say(f"{prior!r}: its prior moments are not checked, because {reason}.\n")
            unchecked += 1
        reports = []
        for title, model in models.items():
            say(f"{title}\n")
            mcmc = bv.sample(model, arguments.draws, **specification.sampling_of(arguments))
            if arguments.volatility == "series":
                say("check_density is skipped: this posterior has no density in closed form.\n")
            checked = [] if arguments.volatility == "series" else [bv.check_density(model, exact)]
            checked.append(bv.validate(mcmc, exact))
            reports += checked
            say(*checked, sep="\n\n", end="\n\n")
        if problems := [problem for report in reports for problem in report.problems]:
            failed.append(f"{prior!r}: {problems[0]}")
    say(f"{len(priors) - len(failed)} of {len(priors)} priors passed")
    say(f"{len(priors) - unchecked} of {len(priors)} were compared with a template as well")
    for line in failed:
        say(f"Failed: {line}")
    return int(bool(failed))
