"""The nobs that Dynare works out once, from the data, and then keeps for later commands."""

from pathlib import Path
from typing import Any

from pmbvar.dynare.modfile import Command
from pmbvar.dynare.options import Options


def options_in_force(command: Command, folder: Path) -> tuple[dict[str, Any], str | None]:
    """Return a command's options with any kept nobs, and a notice if that is a surprise."""
    options, count = dict(command.options), command.counted
    settings = Options.of({key: value for key, value in options.items() if key != "datafile"})
    # Dynare has no answer when first_obs is left out, unless the first row has room before it.
    if count is None or (not settings.first_obs and settings.first_row_with_room(command.lags) > 1):
        return options, None
    origin = f"{count.name} (line {count.line})"
    rows, first_obs = _rows(options, folder), settings.first_obs or 1
    try:
        nobs = _rows(count.options, folder) - count.options.get("first_obs", 1) + 1
    except (ValueError, OSError) as error:
        raise ValueError(
            f"Dynare keeps the nobs that {origin} works out from its data, which cannot be read. "
            f"Give nobs here, or mend this: {error}"
        ) from None
    last = first_obs + nobs - 1
    if last == rows:
        return options, None
    kept = f"Dynare 5.3 keeps the nobs={nobs} that {origin} worked out"
    if nobs < 1 or last > rows:
        return options, (
            f"{kept}, and would stop here, because from first_obs={first_obs} the data do not have "
            f"that many rows. {command.name} uses the rows up to the last, {rows}. Give nobs to "
            f"choose the sample."
        )
    return options | {"nobs": nobs}, (
        f"{kept}, so the sample of {command.name} ends at row {last} of {rows}. To use the rest, "
        f"give nobs={rows - first_obs + 1}."
    )


def _rows(options: dict[str, Any], folder: Path) -> int:
    where = {key: options[key] for key in ("varobs", "xls_sheet", "xls_range") if key in options}
    return len(Options(**where).load(folder / str(options["datafile"])))
