"""Published variance shares: the main business-cycle shock, and connectedness."""

from pathlib import Path

import pmbvar as bv

# As in the study of published results.
Row = tuple[str, str, float, float, float]

NOTE = """Angeletos, Collard and Dellas's figures are those of their own code at least squares, on
`acd2020.csv`. It sums the spectrum over a grid, where pmbvar integrates it, which explains the
gaps. Diebold and Yilmaz's are from the replication of their table in the R package Spillover, on
`dy2012.csv`."""

# The diagonal of Diebold and Yilmaz's table in percent, as replicated and as recomputed.
OWN_SHARES = {
    "stocks": ("88.76", 88.757),
    "bonds": ("81.45", 81.4457),
    "commodities": ("93.69", 93.6942),
    "fx": ("85.73", 85.7346),
}


def business_cycle(folder: Path) -> list[Row]:
    """Return Angeletos, Collard and Dellas's shock at the least-squares estimate."""
    data = bv.read_data(folder / "acd2020.csv")
    scheme = bv.MaxShare("unemployment", periods=(6, 32))
    var = bv.VAR(data[:"2017Q1"], 2)
    point = bv.WeakNIW().posterior(var).mode()
    errors = var.Y - var.X @ point["B"].values
    point["Sigma"].values[:] = errors.T @ errors / (len(errors) - 2)  # the authors' divisor
    shock = bv.identify(point, scheme)
    share, r = shock.posterior["max_share"].item(), bv.irf(shock, 4).squeeze().to_pandas()
    label = "Angeletos, Collard and Dellas (2020): share of unemployment at 6 to 32 quarters"
    return [
        (label, "0.623", 0.626881, share, 1e-5),
        ("... response of unemployment on impact", "0.198", 0.198456, r["unemployment"][0], 1e-5),
        ("... of output on impact", "-0.479", -0.477336, r["output"][0], 1e-5),
        ("... of investment after a year", "-1.43", -1.40871, r["investment"][4], 1e-4),
    ]


def connectedness(folder: Path) -> list[Row]:
    """Return Diebold and Yilmaz's total, and each market's own share."""
    data = bv.read_data(folder / "dy2012.csv").reset_index(drop=True)  # trading days
    point = bv.WeakNIW().posterior(bv.VAR(data, 4)).mode()
    table = 100 * bv.fevd(point, 10, generalized=True).sel(horizon=10).squeeze().values
    total = (table.sum() - table.trace()) / len(table)
    rows = [("Diebold and Yilmaz (2012): total connectedness, %", "12.59", 12.5921, total, 1e-4)]
    for i, name in enumerate(data.columns):
        rows.append((f"... own share of {name}", *OWN_SHARES[name], table[i, i], 1e-4))
    return rows
