"""Print pip constraints that hold each requirement in pyproject.toml at its floor."""

import re
import sys
import tomllib
from pathlib import Path

_REQUIREMENT = re.compile(r"([\w.-]+)\s*(?:\[[^]]*\])?([^;]*)(;.*)?")


def pin(requirement: str) -> str:
    """Turn "a[b]>=1.2,<2; marker" into "a==1.2; marker". A constraint may name no extra."""
    parts = _REQUIREMENT.fullmatch(requirement)
    floor = parts and re.search(r"[>=~]=\s*([\w.]+)", parts[2])
    if not parts or not floor:
        raise ValueError(f"{requirement!r} has no floor. Give it one with >= in pyproject.toml.")
    return f"{parts[1]}=={floor[1]}{parts[3] or ''}"


def pins(pyproject: str, extras: list[str]) -> list[str]:
    """Return the pins of the dependencies and of these extras."""
    project = tomllib.loads(pyproject)["project"]
    optional = [item for extra in extras for item in project["optional-dependencies"][extra]]
    return list(dict.fromkeys(map(pin, [*project["dependencies"], *optional])))


if __name__ == "__main__":
    text = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
    print(*pins(text, sys.argv[1:]), sep="\n")
