import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import ROOT

import pmbvar as bv
from pmbvar.cli import main, scheme_file

MANUAL = (ROOT / "docs" / "command-line.md").read_text(encoding="utf-8")
SIGNS, INSTRUMENT = re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("text", [SIGNS, INSTRUMENT], ids=["signs", "instrument"])
@pytest.mark.usefixtures("blank_plots")
def test_the_manuals_files_give_what_python_gives(text, three, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "schemes").mkdir()
    (tmp_path / "schemes" / "mine.toml").write_text(text, encoding="utf-8")
    three.to_csv("macro.csv")
    surprises = three["rate"].diff()["1985":] + np.sin(np.arange(len(three["1985":])))
    pd.DataFrame({"other": -surprises, "ff4": surprises}).to_csv("schemes/surprises.csv")
    line = "fit macro.csv --lags 1 --draws 40 --chains 1 --identify schemes/mine.toml -o out"
    assert main(line.split()) == 0

    scheme, fact = bv.Instrument(surprises["1991":], shock="policy", series="rate"), "Robust F"
    if text == SIGNS:
        signs = {"policy": {"rate": "+", "prices": "-", "gdp": (0, [0])}}
        narrative, fact = [bv.ShockSign("policy", "1980Q4", "+")], "Effective sample size"
        scheme = bv.SignRestrictions(signs, horizons=range(4), narrative=narrative)
    expected = bv.irf(bv.identify(bv.load("out/draws.nc"), scheme, random_seed=0), 20)
    assert_allclose(bv.irf(bv.load("out/identified.nc"), 20), expected, atol=1e-9)
    table = pd.read_csv("out/responses.csv")
    assert set(table["shock"]) == {"policy"}
    medians = expected.sel(shock="policy", response="rate").median(["chain", "draw"])
    assert_allclose(table.query("response == 'rate'")["median"], medians, rtol=1e-5)
    assert fact in capsys.readouterr().out


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("scheme = MaxShare", "not valid TOML.*in quotes"),
        ("horizons = 4", "must name the scheme"),
        ('scheme = "Signs"', "SignRestrictions"),
        ('scheme = "MaxShare"', "needs 'series'"),
        ('scheme = "LongRun"\nodrer = []', "no setting 'odrer'.*'order'"),
        ('scheme = "Instrument"\nshock = "a"\nseries = "b"\ninstrument = "x.csv"', "file = "),
        ('scheme = "SignRestrictions"\n[signs.policy]\nrate = "up"', "'up'"),
    ],
)
def test_a_faulty_file_is_named_with_its_fault(text, message, tmp_path):
    (tmp_path / "mine.toml").write_text(text, encoding="utf-8")
    with pytest.raises(ValueError, match=f"mine.toml.*{message}"):
        scheme_file.read(tmp_path / "mine.toml")
