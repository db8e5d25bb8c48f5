"""Run the studies, and write their page. The exit status is 1 if any comes out wrong."""

import argparse
import os
import platform
import sys
import time
from importlib.metadata import version
from pathlib import Path

import matplotlib

from validation import calibration, nuts, precision, published, record, software, surprises
from validation.tools import Settings

_STUDIES = [nuts, calibration, record, precision, software, published, surprises]
_DOCS = Path(__file__).parent.parent / "docs"


def main() -> int:
    """Run every study in turn."""
    parser = argparse.ArgumentParser("python -m validation", description=__doc__)
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="the papers' data files")
    parser.add_argument("--quick", action="store_true", help="only check that the studies run")
    parser.add_argument("--output", type=Path, metavar="FOLDER", help="(default: docs)")
    arguments = parser.parse_args()
    if arguments.output is None and (arguments.quick or arguments.data is None):
        parser.error("the page in docs is of a full run: pass --data without --quick, or --output")
    if arguments.data and not (arguments.data / "jk2020.csv").exists():
        parser.error(f"{arguments.data} lacks the files that docs/validation.md names")
    folder = arguments.output or _DOCS
    (folder / "img").mkdir(parents=True, exist_ok=True)
    matplotlib.use("agg")

    began, sections = time.monotonic(), []
    for study in _STUDIES:
        sections.append(section := study.run(Settings(arguments.quick, arguments.data)))
        print(f"{study.__name__}: {'passed' if section.passed else 'FAILED'}", flush=True)
        for name, figure in section.figures.items():
            figure.savefig(folder / "img" / f"validation-{name}.png", dpi=80)
    passed = all(section.passed for section in sections)
    verdict = "Every study came out as it should." if passed else "**Some studies failed.**"
    verdict = "This was a quick run, which proves nothing." if arguments.quick else verdict
    minutes = (time.monotonic() - began) / 60
    head = f"""# Validation

{verdict}

`python -m validation --data FOLDER` writes this page, after `pip install ".[test]"`. Without the
papers' data, pass `--output FOLDER` instead. It took {minutes:.0f} minutes on
{os.cpu_count()} cores, with Python {platform.python_version()} and PyMC {version("pymc")}.
"""
    page = "\n".join([head, *(section.text for section in sections if section.text)])
    (folder / "validation.md").write_text(page, encoding="utf-8")
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
