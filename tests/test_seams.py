"""The package's shape: what modules may know of each other, and what a type checker sees."""

import ast
import inspect
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
from support import ROOT

import pmbvar as bv

MODULES = sorted((ROOT / "pmbvar").rglob("*.py"))


def foreign_private_names(text):
    """Return the underscore names that a module takes from objects or modules not its own."""
    nodes = list(ast.walk(ast.parse(text)))
    own = {x.name for x in nodes if isinstance(x, ast.FunctionDef | ast.ClassDef)}
    own |= {x.attr for x in nodes if isinstance(x, ast.Attribute) and isinstance(x.ctx, ast.Store)}
    used = [x.name for node in nodes if isinstance(node, ast.ImportFrom) for x in node.names]
    used += [
        x.attr
        for x in nodes
        if isinstance(x, ast.Attribute)
        and x.attr.startswith("_")
        and ast.unparse(x.value) not in ("self", "cls", "super()")
    ]
    return [name for name in used if re.fullmatch(r"_[a-zA-Z]\w*", name) and name not in own]


def test_modules_keep_out_of_each_others_private_names():
    assert foreign_private_names("from a import _b\nvar._data, self._c") == ["_b", "_data"]
    found = [name for path in MODULES for name in foreign_private_names(path.read_text("utf-8"))]
    assert len(found) <= 15, found


def test_no_module_name_occurs_twice():
    names = Counter(path.stem for path in MODULES if not path.stem.startswith("__"))
    assert [name for name, count in names.items() if count > 1] == []


def test_no_public_function_returns_any():
    public = [getattr(bv, name) for name in bv.__all__]
    members = [
        member
        for x in public
        if inspect.isclass(x)
        for name, member in inspect.getmembers(x, inspect.isfunction)
        if not name.startswith("_")
    ]
    for function in [*filter(inspect.isfunction, public), *members]:
        returned = str(function.__annotations__.get("return", "Any"))
        assert returned not in ("Any", "typing.Any"), function


SCRIPT = """\
import pmbvar as bv

var = bv.VAR(bv.datasets.us_macro(), lags=4)
posterior = bv.Minnesota(tightness=0.2).posterior(var)
draws = posterior.sample(100, tune=10)
print(posterior.location, bv.irf(draws, 4).mean(), bv.irf(posterior.mode(), 4), draws.posterior)
print(bv.Hierarchical(bv.Minnesota()).posterior(var).at(tightness=0.1).log_marginal_likelihood())
print(bv.Constrained(bv.Minnesota(), {"const": 0}).posterior(var).propositions())
bv.Minesota()  # wrong
bv.Minnesota(tightnes=0.2)  # wrong
bv.Minnesota(tightness="x")  # wrong
posterior.smaple()  # wrong
bv.forecast(draws, steps="8")  # wrong
bv.diagnose(draws).pased  # wrong
"""


@pytest.mark.mcmc
@pytest.mark.examples
def test_mypy_finds_the_mistakes_in_a_users_script(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "-m", "mypy", "script.py", "--ignore-missing-imports"]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    flagged = {int(line) for line in re.findall(r"^script.py:(\d+): error", printed, re.MULTILINE)}
    wrong = {i for i, line in enumerate(SCRIPT.splitlines(), start=1) if "# wrong" in line}
    assert flagged == wrong, printed


def test_the_tests_are_laid_out_like_the_package():
    folders = {path.name for path in (ROOT / "pmbvar").iterdir() if (path / "__init__.py").exists()}
    assert folders <= {path.name for path in Path(__file__).parent.iterdir()}
