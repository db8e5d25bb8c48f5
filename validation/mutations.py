"""Errors planted in the source of each block and each law of motion, which a test must catch."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from validation.mutation_table import EDITS, Edit
from validation.tools import Section, Settings, in_parallel, table

ROOT = Path(__file__).parent.parent


def edited(edit: Edit) -> str:
    """Return the text of the file with the error in it."""
    text = (ROOT / "pmbvar" / edit.file).read_text("utf-8")
    if (count := text.count(edit.right)) != 1:
        raise ValueError(f"{edit.file} has {edit.right!r} {count} times, and not once.")
    return text.replace(edit.right, edit.wrong)


def outcome(edit: Edit) -> tuple[bool, float]:
    """Return whether the test fails on a copy of the package, and any z that it reports.

    Only a failed comparison counts. An edit that merely breaks the code shows nothing.
    """
    with tempfile.TemporaryDirectory() as folder:
        for part in ("pmbvar", "models", "tests"):
            shutil.copytree(ROOT / part, Path(folder, part))
        shutil.copy(ROOT / "pyproject.toml", folder)
        Path(folder, "pmbvar", edit.file).write_text(edited(edit), "utf-8")
        command = [sys.executable, "-m", "pytest", "-qx", "--tb=short", f"tests/{edit.test}"]
        environment = os.environ | {"PYTHONPATH": folder}
        run = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    caught = run.returncode == 1 and re.search(r"^E +(AssertionError|assert )", run.stdout, re.M)
    z = re.search(r"^E .*: z = ([\d.]+)$", run.stdout, re.M)
    return bool(caught), float(z[1]) if z else float("nan")


def run(settings: Settings) -> Section:
    """Plant each error in turn."""
    edits = EDITS[:1] if settings.quick else EDITS
    caught, z = zip(*in_parallel(outcome, [(edit,) for edit in edits]), strict=True)
    results = pd.DataFrame(
        {
            "In": [f"`{edit.file}`" for edit in edits],
            "Planted error": [edit.error for edit in edits],
            "Test": [f"`{edit.test.partition('::')[2]}`" for edit in edits],
            "Caught": caught,
            "z": z,
        }
    )
    text = f"""### Errors in the samplers and the laws of motion

Each error below is written into a copy of the package, and one test that plain `pytest` runs must
then fail. Of {len(edits)}, {sum(caught)} were caught.

`test_blocks` is a test of prior invariance. Unknowns drawn from the prior, with data drawn from
them, are a draw from the posterior, and a correct block leaves their distribution alone. z is the
largest change, in Monte Carlo errors, and the test allows about 4.9. It takes a few hundred draws,
and five times as many if some z is above 3.5. So it can miss an error that shifts nothing
that it watches by more than about a quarter of its standard deviation.

{table(results)}
"""
    return Section(text, all(caught))
