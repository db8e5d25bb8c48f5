"""The package's shape: what modules may know of each other, and what a type checker sees."""

import ast
import inspect
import re
import subprocess
import sys

import pytest
from support import ROOT

import pmbvar as bv

PACKAGE = ROOT / "pmbvar"
MODULES = sorted(PACKAGE.rglob("*.py"))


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


# The only private names that a module may take from another's objects, each with its reason.
ALLOWED = {
    "core/runtime/notices.py": {"_getframe"},  # Python's own way to the caller's frame
    "core/runtime/worker.py": {"_exit"},  # the only way for a thread to end its process
    "data/dates/frequencies.py": {"_filename"},  # dateutil names a time zone nowhere else
    "data/models/var.py": {"_data", "_exog"},  # of another VAR
    "dynare/results.py": {"_metadata"},  # what pandas asks a subclass to set
    "priors/scale_mixture.py": {"_source", "_start"},  # it acts for the prior that calls it
}


def test_modules_keep_out_of_each_others_private_names():
    assert foreign_private_names("from a import _b\nvar._data, self._c") == ["_b", "_data"]
    found = {}
    for path in MODULES:
        # Every named tuple has _replace, which is public in spite of its name.
        if names := set(foreign_private_names(path.read_text("utf-8"))) - {"_replace"}:
            found[path.relative_to(PACKAGE).as_posix()] = names
    assert found == ALLOWED


@pytest.mark.parametrize("folder", sorted({x.parent for x in MODULES}), ids=lambda x: x.name)
def test_a_folder_says_what_belongs_there_and_can_be_taken_in(folder):
    assert ast.get_docstring(ast.parse((folder / "__init__.py").read_text("utf-8")))
    assert len([x for x in folder.glob("*.py") if not x.stem.startswith("__")]) <= 15


@pytest.mark.parametrize("model", ["pandemic", "proxy", "student_t", "series_volatility"])
def test_a_models_classes_and_functions_lie_in_files_of_its_name(model):
    homes = [
        path.relative_to(PACKAGE).as_posix()
        for path in MODULES
        for node in ast.parse(path.read_text("utf-8")).body
        if model.replace("_", "") in getattr(node, "name", "").lower().replace("_", "")
    ]
    assert homes
    assert [x for x in homes if model not in x and "common_volatility" not in x] == []


def test_the_tests_are_laid_out_like_the_package():
    ours = {x.parent.relative_to(PACKAGE) for x in MODULES}
    tests = {x.parent.relative_to(ROOT / "tests") for x in (ROOT / "tests").rglob("test_*.py")}
    assert {x.name for x in tests - ours} == {"released", "saved", "templates"}
    assert {x.parts[:1] for x in ours} <= {x.parts[:1] for x in tests}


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
