"""The options that choose a model of the errors: volatility, fat tails and the pandemic."""

import argparse
from typing import Any

import pmbvar as bv


def given(arguments: argparse.Namespace) -> bool:
    """Tell whether any of these options is given, after refusing those that conflict."""
    student = arguments.tails == "student" or arguments.nu is not None
    if arguments.pandemic is not None and (arguments.volatility or student):
        raise ValueError("--pandemic is a model of its own. Omit --volatility, --tails and --nu.")
    if arguments.nu is not None and arguments.volatility:
        raise ValueError("With --volatility the degrees of freedom are estimated. Omit --nu.")
    if arguments.nu is not None and arguments.tails == "normal":
        raise ValueError("--nu is for Student-t errors. Omit it, or --tails normal.")
    return bool(student or arguments.volatility or arguments.pandemic is not None)


def wrapped(prior: Any, arguments: argparse.Namespace, *, named: bool) -> Any:
    """Return `prior` with the errors that the options ask for. `named` is whether --prior is."""
    if not given(arguments):
        return prior
    if (start := arguments.pandemic) is not None:
        return bv.Pandemic(prior, int(start) if start.isdecimal() else start)
    if not arguments.volatility:
        return bv.StudentT(prior, arguments.nu)
    changes = arguments.set, arguments.estimate, arguments.restrict, arguments.no_lags_of
    try:
        return bv.StochasticVolatility(
            prior if named or any(changes) else None,
            common=arguments.volatility == "common",
            tails=arguments.tails or "student",
        )
    except (TypeError, ValueError) as error:
        raise ValueError(str(error).replace("common=True", "--volatility common")) from None
