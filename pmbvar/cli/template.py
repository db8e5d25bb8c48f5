"""`pmbvar template`: list the model templates, or copy one to the current folder."""

import argparse
import difflib
from pathlib import Path

from pmbvar import templates
from pmbvar.cli.output import say

# The words that --prior has for the same models.
_ALIASES = {"weak": "weak_niw", "dummy": "dummy_observations"}


def run(arguments: argparse.Namespace) -> int:
    """Copy the template, unless a file of its name is there already."""
    paths = templates.paths()
    if arguments.name is None:
        for name in paths:
            say(f"{name:<{max(map(len, paths))}}  {templates.headline(name)}")
        say("\n`pmbvar template NAME` copies one to this folder.")
        return 0
    name = arguments.name.lower().removesuffix(".py").replace("-", "_")
    name = _ALIASES.get(name, name)
    if name not in paths:
        close = difflib.get_close_matches(name, paths, n=1)
        hint = f" Did you mean {close[0]}?" if close else ""
        raise ValueError(
            f"There is no template {arguments.name!r}.{hint} Choose from {', '.join(paths)}."
        )
    target, text = Path(f"{name}.py"), paths[name].read_bytes()
    try:
        with target.open("xb") as file:
            file.write(text)
    except FileExistsError:
        raise ValueError(
            f"{target} is here already, and is left as it is. Rename it, or use another folder."
        ) from None
    say(f"Wrote {target}. Run it with `python {target}`, and edit its build() to change the model.")
    return 0
