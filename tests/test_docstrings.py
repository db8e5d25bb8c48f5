"""Every public name has an example in its docstring, and the example prints what it says."""

import doctest
import inspect
from operator import attrgetter

import numpy as np
import pytest

import pmbvar as bv

pytestmark = [pytest.mark.mcmc, pytest.mark.examples]

MODULES = {"datasets": bv.datasets, "dynare": bv.dynare}
# Names, and not objects, so that collecting the tests does not import PyMC.
NAMES = [name for name in bv.__all__ if name not in MODULES]
NAMES += [f"{name}.{member}" for name, module in MODULES.items() for member in module.__all__]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.filterwarnings("error::UserWarning")
def test_the_example_prints_what_it_says(name, tmp_path, monkeypatch):
    import pymc as pm

    monkeypatch.chdir(tmp_path)
    docstring = inspect.cleandoc(attrgetter(name)(bv).__doc__)
    _, heading, text = docstring.partition("\nExamples\n--------\n")
    names = {"bv": bv, "np": np, "pm": pm, "__name__": "__main__"}
    test = doctest.DocTestParser().get_doctest(text, names, name, None, None)
    assert heading, "Add an Examples section."
    assert any(example.want for example in test.examples), "Let the example print something."
    report = []
    result = doctest.DocTestRunner(verbose=False).run(test, out=report.append)
    assert not result.failed, "".join(report)
