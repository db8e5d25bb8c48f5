"""A program that was written against a release keeps working, and keeps its seeded results."""

import json
import re
from pathlib import Path

import pytest
from released import snapshot

HERE = Path(__file__).parent
RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(HERE.glob("*.json"))}
EXAMPLES = {
    f"{release} {name}": code
    for release in RELEASES
    for name, code in re.findall(
        r"^#### ([^\n]*)\n(.*?)(?=^#### |\Z)",
        (HERE / f"{release}_examples.txt").read_text("utf-8"),
        flags=re.M | re.S,
    )
}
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


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_names_and_signatures():
    now = snapshot.signatures()
    for release, recorded in RELEASES.items():
        then = recorded["signatures"]
        assert [name for name in then if name not in now] == [], release
        found = {name: breaks(name, old, now[name]) for name, old in then.items()}
        assert {name: x for name, x in found.items() if x} == {}, release


def test_a_break_would_be_noticed():
    old = RELEASES["6ef93fa"]["signatures"]["irf"]
    assert breaks("irf", old, old[:-1]) == ["group"]
    assert breaks("irf", old, [old[1], old[0], *old[2:]])
    assert breaks("irf", old, [*old, ["date", "KEYWORD_ONLY", None]]) == ["date"]


def test_flags():
    now = snapshot.flags()
    for release, recorded in RELEASES.items():
        for flag, (default, choices) in recorded["flags"].items():
            assert now[flag][0] == default, (release, flag)
            assert set(choices) <= set(now[flag][1]), (release, flag)


# Samplers of the same posterior that use their random numbers differently from a release.
OTHER_STREAM = {("d4facd1", "common volatility"), ("d4facd1", "series volatility")}


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_seeded_results():
    now = snapshot.seeded()
    for release, recorded in RELEASES.items():
        for name, values in recorded["seeded"].items():
            if (release, name) not in OTHER_STREAM:
                assert now[name] == pytest.approx(values, rel=1e-5, abs=1e-6), (release, name)


@pytest.mark.mcmc
@pytest.mark.examples
@pytest.mark.parametrize("name", EXAMPLES)
def test_the_released_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("matplotlib.pyplot.show", lambda: None)
    names = {"__name__": "__main__"}
    exec(compile(EXAMPLES[name], name, "exec"), names)
    assert "bv" in names or "dynare" in names
