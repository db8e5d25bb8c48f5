"""What a release promises, as plain data. Run it on a release to record that release."""

import argparse
import inspect
import json
import sys
import warnings

import numpy as np

import pmbvar as bv
from pmbvar.cli.arguments import parser


def _data():
    data = bv.datasets.us_macro()[["gdp", "prices", "rate"]]["1985":"2004"]
    gappy = data.copy()
    gappy.iloc[-1, 0] = gappy.iloc[30, 2] = np.nan
    return bv.VAR(data, 2), bv.VAR(gappy, 2)


def _with_other_errors(var):
    noise = np.random.default_rng(0).standard_normal(len(var.data))
    return {
        "series volatility": bv.StochasticVolatility(),
        "common volatility": bv.StochasticVolatility(common=True),
        "student": bv.StudentT(bv.Minnesota()),
        "pandemic": bv.Pandemic(bv.Minnesota(), "2001Q3"),
        "proxy": bv.Proxy(bv.Minnesota(), var.data["rate"].diff() + noise / 4, shock="policy"),
    }


def _signature(function):
    """Return each parameter's name, whether it may go by position, and its default."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # an attribute, or something built into Python
        return []
    return [
        [x.name, x.kind.name, None if x.default is x.empty else repr(x.default)] for x in parameters
    ]


def signatures():
    """Return those of the public names, and of the public methods of what they return."""
    var, gappy = _data()
    posteriors = {
        "conjugate": bv.Minnesota().posterior(var),
        "constrained": bv.Constrained(bv.Minnesota(), {"const": 0}).posterior(var),
        "missing": bv.Minnesota().posterior(gappy),
        "hierarchical": bv.Hierarchical(bv.Minnesota()).posterior(var),
        "recursive": bv.Recursive().posterior(var),
    } | {name: prior.posterior(var) for name, prior in _with_other_errors(var).items()}
    public = {name: getattr(bv, name) for name in bv.__all__}
    found = {name: _signature(x) for name, x in public.items() if callable(x)}
    owners = {name: x for name, x in public.items() if inspect.isclass(x)}
    owners |= {f"{name} posterior": type(x) for name, x in posteriors.items()}
    for label, owner in owners.items():
        for name in (name for name in dir(owner) if not name.startswith("_")):
            found[f"{label}.{name}"] = _signature(getattr(owner, name))
    for module in (bv.datasets, bv.dynare):
        found |= {f"{module.__name__}.{x}": _signature(getattr(module, x)) for x in module.__all__}
    return found


def flags():
    """Return each command's options, with their defaults and choices."""
    (commands,) = (x for x in parser()._actions if isinstance(x, argparse._SubParsersAction))
    return {
        f"{name} {flag}": [repr(action.default), sorted(action.choices or [])]
        for name, command in commands.choices.items()
        for action in command._actions
        for flag in action.option_strings or [action.dest]
    }


def seeded():
    """Return a few numbers from each sampler, at a fixed seed."""
    (var, gappy), tied = _data(), bv.Constrained(bv.Minnesota(), {"L1.rate": 0})
    tuned = bv.Hierarchical(bv.DummyObservations(), single_unit_root=bv.Gamma(1, 1))
    fits = {
        "minnesota": (bv.Minnesota(), var, {}),
        "stable": (bv.WeakNIW(), var, {"stable": True}),
        "constrained": (tied, var, {}),
        "sims": (bv.Sims(train=5), var, {}),
        "recursive": (bv.RecursiveMinnesota(), var, {}),
        "hierarchical": (tuned, var, {}),
        "missing": (bv.Minnesota(), gappy, {"tune": 10}),
        "missing_stable": (tied, gappy, {"tune": 10, "stable": True}),
    } | {name: (prior, var, {"tune": 10}) for name, prior in _with_other_errors(var).items()}
    results = {}
    for name, (prior, data, options) in fits.items():
        draws = prior.posterior(data).sample(8, chains=2, random_seed=1, **options)
        results[name] = bv.forecast(draws, 2, random_seed=2)[:, -1, -1]
    draws = bv.Minnesota().posterior(var).sample(20, random_seed=1)
    signed = bv.identify(
        draws, bv.SignRestrictions({"a": {"rate": "+", "gdp": "-"}}), random_seed=1
    )
    results["signs"] = bv.irf(signed, 3)[-1, -1, -1]
    results["history"] = bv.historical_decomposition(signed, start="2003")[-1, -1, -1]
    results["scenario"] = bv.forecast(draws, 2, conditions={"rate": [1]}, random_seed=1)[-1, -1]
    results["backtest"] = bv.backtest(var, tuned, start="2004Q1", steps=2, draws=20, random_seed=1)[
        "crps"
    ]
    return {name: np.ravel(x).tolist() for name, x in results.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {"signatures": signatures(), "flags": flags(), "seeded": seeded()}
    lines = [
        f'"{part}": {{\n'
        + ",\n".join(f"{json.dumps(k)}: {json.dumps(x)}" for k, x in found.items())
        + "\n}"
        for part, found in parts.items()
    ]
    sys.stdout.write("{" + ",\n".join(lines) + "}\n")
