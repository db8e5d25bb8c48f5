"""A program that was written against a release keeps working, and keeps its seeded results."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from released import snapshot

HERE = Path(__file__).parent
RELEASE = json.loads((HERE / "6ef93fa.json").read_text())
_PARTS = re.split(r"^#### (.*)\n", (HERE / "6ef93fa_examples.txt").read_text("utf-8"), flags=re.M)
EXAMPLES = dict(zip(_PARTS[1::2], _PARTS[2::2], strict=True))
# None now stands for this posterior's own default, which is still 500.
RESPELT = {("missing posterior.sample", "tune")}


def breaks(name, old, new):
    """Return the parameters that a call written against `old` could trip over in `new`."""
    now = {x[0]: x for x in new}
    lost = [x[0] for x in old if now.get(x[0]) != x and (name, x[0]) not in RESPELT]
    positional = [x for x in old if x[1] == "POSITIONAL_OR_KEYWORD"]
    moved = [x[0] for x, y in zip(positional, new, strict=False) if x[0] != y[0]]
    added = [x for x in new if x[0] not in {y[0] for y in old} and not x[1].startswith("VAR")]
    return lost + moved + [x[0] for x in added if x[2] is None]


def test_names_and_signatures():
    now = snapshot.signatures()
    assert [name for name in RELEASE["signatures"] if name not in now] == []
    found = {name: breaks(name, old, now[name]) for name, old in RELEASE["signatures"].items()}
    assert {name: x for name, x in found.items() if x} == {}


def test_a_break_would_be_noticed():
    old = RELEASE["signatures"]["irf"]
    assert breaks("irf", old, old[:-1]) == ["group"]
    assert breaks("irf", old, [old[1], old[0], *old[2:]])
    assert breaks("irf", old, [*old, ["date", "KEYWORD_ONLY", None]]) == ["date"]


def test_flags():
    now = snapshot.flags()
    for flag, (default, choices) in RELEASE["flags"].items():
        assert now[flag][0] == default, flag
        assert set(choices) <= set(now[flag][1]), flag


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_seeded_results():
    now = snapshot.seeded()
    for name, values in RELEASE["seeded"].items():
        np.testing.assert_allclose(now[name], values, rtol=1e-5, atol=1e-6, err_msg=name)


@pytest.mark.mcmc
@pytest.mark.examples
@pytest.mark.parametrize("name", EXAMPLES)
def test_the_released_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("matplotlib.pyplot.show", lambda: None)
    names = {"__name__": "__main__"}
    exec(compile(EXAMPLES[name], name, "exec"), names)
    assert "bv" in names
