"""Run the studies, and write their page. The exit status is 1 if any comes out wrong."""

import argparse
import platform
import re
import sys
import time
from importlib.metadata import version
from pathlib import Path

import matplotlib

from validation import (
    calibration,
    forecasts,
    mutations,
    nowcasts,
    nuts,
    own_models,
    planted,
    precision,
    published,
    record,
    software,
    surprises,
)
from validation.tools import Settings

_STUDIES = [
    nuts,
    calibration,
    record,
    planted,
    mutations,
    own_models,
    precision,
    software,
    published,
    surprises,
    forecasts,
    nowcasts,
]
_NAMES = {study.__name__.rpartition(".")[2]: study for study in _STUDIES}
_PART = re.compile(r"<!-- (\w+): (\w+) -->\n\n(.*?)(?=\n<!-- |\Z)", re.DOTALL)
_DOCS = Path(__file__).parent.parent / "docs"


def main() -> int:
    """Run every study in turn."""
    parser = argparse.ArgumentParser("python -m validation", description=__doc__)
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="the papers' data files")
    parser.add_argument("--quick", action="store_true", help="only check that the studies run")
    parser.add_argument("--output", type=Path, metavar="FOLDER", help="(default: docs)")
    parser.add_argument(
        "--only", nargs="+", choices=_NAMES, help="rewrite just these studies' parts of the page"
    )
    arguments = parser.parse_args()
    if arguments.output is None and (arguments.quick or arguments.data is None):
        parser.error("the page in docs is of a full run: pass --data without --quick, or --output")
    if arguments.data and not (arguments.data / "jk2020.csv").exists():
        parser.error(f"{arguments.data} lacks the files that docs/validation.md names")
    folder = arguments.output or _DOCS
    (folder / "img").mkdir(parents=True, exist_ok=True)
    matplotlib.use("agg")

    path = folder / "validation.md"
    page = path.read_text(encoding="utf-8") if arguments.only and path.exists() else ""
    parts = {name: (verdict, text) for name, verdict, text in _PART.findall(page)}
    for name in arguments.only or _NAMES:
        began = time.monotonic()
        section = _NAMES[name].run(Settings(arguments.quick, arguments.data))
        parts[name] = "passed" if section.passed else "FAILED", section.text
        print(f"{name}: {parts[name][0]} in {time.monotonic() - began:.0f} s", flush=True)
        for label, figure in section.figures.items():
            figure.savefig(folder / "img" / f"validation-{label}.png", dpi=80)
    passed = all(verdict == "passed" for verdict, _ in parts.values())
    verdict = "Every study came out as it should." if passed else "**Some studies failed.**"
    verdict = "This was a quick run, which proves nothing." if arguments.quick else verdict
    head = f"""# Validation

{verdict}

`python -m validation --data FOLDER` writes this page, after `pip install ".[test]"`. Without the
papers' data, pass `--output FOLDER` instead. It takes about an hour on two cores, and `--only`
reruns some of the studies. These results are from Python {platform.python_version()} and PyMC \
{version("pymc")}.
"""
    body = [f"<!-- {x}: {parts[x][0]} -->\n\n{parts[x][1]}" for x in _NAMES if x in parts]
    path.write_text("\n".join([head, *body]), encoding="utf-8")
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
