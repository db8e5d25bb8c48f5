"""The table of planted errors keeps up with the source and the tests."""

import re

import pytest
from support import ROOT

from validation.mutation_table import EDITS
from validation.mutations import edited


@pytest.mark.parametrize("edit", EDITS, ids=lambda edit: edit.error)
def test_the_edit_applies_and_its_test_exists(edit):
    compile(edited(edit), edit.file, "exec")
    file, name, case = re.fullmatch(r"(.*)::(\w+)(?:\[(\w+)\])?", edit.test).groups()
    tests = (ROOT / "tests" / file).read_text("utf-8")
    assert f"def {name}(" in tests
    assert case is None or f'"{case}"' in tests


def test_every_block_and_law_of_motion_has_an_error():
    package, defines = ROOT / "pmbvar", re.compile(r"^class \w+\((Block|\w*Dynamics)\)", re.M)
    files = [x for x in package.rglob("*.py") if defines.search(x.read_text("utf-8"))]
    assert {x.relative_to(package).as_posix() for x in files} <= {edit.file for edit in EDITS}
