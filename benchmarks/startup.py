"""The time from starting Python to a first result."""

import subprocess
import sys
from functools import partial

import pandas as pd

from benchmarks.tools import median_ms

_FIT = "bv.Minnesota().posterior(bv.VAR(bv.datasets.us_macro(), 4)).sample()"
_COMMANDS = {
    "`pmbvar --help`": ["-m", "pmbvar", "--help"],
    "`import pmbvar`": ["-c", "import pmbvar"],
    "Import, fit and draw": ["-c", f"import pmbvar as bv; {_FIT}"],
    "Import with PyMC": ["-c", "from pmbvar import sample"],
}


def measure() -> dict[str, pd.DataFrame]:
    """Return the time of each command, interpreter included."""
    run = partial(subprocess.run, check=True, capture_output=True)
    times = {
        name: median_ms(partial(run, [sys.executable, *x]), 3) for name, x in _COMMANDS.items()
    }
    return {"start-up": pd.DataFrame({"ms": times})}
