"""`pmbvar dynare`: the BVAR commands of a .mod file."""

import argparse
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar import dynare
from pmbvar.cli import output
from pmbvar.cli.output import say
from pmbvar.core import checks
from pmbvar.core.runtime.notices import warn
from pmbvar.dynare.carryover import options_in_force
from pmbvar.dynare.modfile import Command, parse
from pmbvar.files.formats.text import decode

_FILES = {
    "bvar_density": [".csv", "_matrices.csv"],
    "bvar_forecast": [".csv", ".png", "_simulations.mat", "_rmse.csv"],
    "bvar_irf": [".csv", ".png"],
}


def run(arguments: argparse.Namespace) -> int:
    """Run every command, and then write the results."""
    path: Path = arguments.file
    if not path.is_file() and path.with_suffix(".mod").is_file():
        path = path.with_suffix(".mod")
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. Check the name and the folder.")
    mod = parse(decode(path)[0], path.name)
    seen: Counter[str] = Counter()
    stems = []
    for command in mod.commands:
        seen[command.name] += 1
        stems.append(command.name + f"_{seen[command.name]}" * (seen[command.name] > 1))
    arguments.default_output = f"{path.stem}-bvar"
    names = [
        stem + end for stem, c in zip(stems, mod.commands, strict=True) for end in _FILES[c.name]
    ]
    folder = output.choose_folder(arguments, names)
    if skipped := [w for w in dict.fromkeys(mod.skipped) if w.lower() not in ("", "var", "end")]:
        say(f"Skipped the statements that are not BVAR commands: {checks.listing(skipped, 8)}.")
        say("".join(f"{sentence}\n" for sentence in mod.inherited))
    for notice in mod.notices:
        warn(notice, UserWarning)

    rng = checks.generator(arguments.seed)
    results = [_execute(command, path, rng) for command in mod.commands]
    output.headless()
    with output.writing(folder, names) as scratch:
        for command, stem, result in zip(mod.commands, stems, results, strict=True):
            _write(command.name, result, scratch / stem)
    say(f"Wrote the results to {output.line(folder.resolve())}")
    return 0


def _execute(command: Command, path: Path, rng: np.random.Generator) -> Any:
    result: Any
    try:
        options, notice = options_in_force(command, path.parent)
        if notice:
            warn(f"{path.name}, line {command.line}: {notice}", UserWarning)
        data = path.parent / str(options.pop("datafile"))
        if command.name == "bvar_density":
            result = dynare.bvar_density(data, command.lags, **options)
            say("bvar_density")
            for lags, density in result.items():
                say(f"  The marginal log density of the BVAR({lags}) is {density:.4f}")
        elif command.name == "bvar_forecast":
            say(result := dynare.bvar_forecast(data, command.lags, random_seed=rng, **options))
        else:
            scheme = command.identification
            say(result := dynare.bvar_irf(data, command.lags, scheme, random_seed=rng, **options))
    except (ValueError, OSError) as error:
        raise ValueError(f"{path.name}, line {command.line}: {error}") from None
    say()
    return result


def _write(name: str, result: Any, stem: Path) -> None:
    def file(ending: str) -> Path:
        return stem.with_name(stem.name + ending)

    if name == "bvar_density":
        output.write_csv(result.to_frame(), file(".csv"))
        output.write_csv(_matrices(result), file("_matrices.csv"))
        return
    output.save_figure(result.plot(), file(".png"))
    if name == "bvar_irf":
        output.write_csv(result.irf.to_dataframe(["shock", "response", "horizon"]), file(".csv"))
        return
    from scipy.io import savemat

    kinds = {"no_shock": result.no_shock, "with_shocks": result.with_shocks}
    tables = {kind: x.to_dataframe(["series", "time"]) for kind, x in kinds.items()}
    output.write_csv(pd.concat(tables, names=["kind"]), file(".csv"))
    simulations = {
        f"sims_{kind}": np.moveaxis(getattr(result, f"sims_{kind}").values[0], 0, -1)
        for kind in kinds
    }
    savemat(file("_simulations.mat"), simulations)
    if result.rmse is not None:
        output.write_csv(result.rmse.rename_axis("series").to_frame(), file("_rmse.csv"))


def _matrices(densities: Any) -> pd.DataFrame:
    """Return every number of the priors and posteriors, one on each row."""

    def entries(array: xr.DataArray) -> list[tuple[str, str, float]]:
        if not array.ndim:
            return [("", "", array.item())]
        return [(*labels, value) for labels, value in array.to_series().items()]

    rows = [
        (lags, law, name, *entry)
        for law in ("prior", "posterior")
        for lags, stored in getattr(densities, law).items()
        for name, array in stored.items()
        for entry in entries(array)
    ]
    columns = ["lags", "distribution", "matrix", "row", "column"]
    return pd.DataFrame(rows, columns=[*columns, "value"]).set_index(columns)
