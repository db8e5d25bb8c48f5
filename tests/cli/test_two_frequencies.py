import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pmbvar as bv
from pmbvar.cli import main, specification
from pmbvar.cli.arguments import parser

DATA = bv.datasets.us_monthly().loc["2012":"2018-01", ["ip", "gdp"]]
LINE = "fit m.csv q.csv --log100 gdp --lags 2 --draws 10 --chains 1 --steps 1 --horizon 1 -o out"


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DATA[["ip"]].to_timestamp().to_csv("m.csv")
    gdp = np.exp(DATA["gdp"].dropna().iloc[:-1] / 100)
    gdp.set_axis(gdp.index.asfreq("Q").to_timestamp()).to_csv("q.csv")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.usefixtures("blank_plots")
def test_fit_writes_the_backcast_and_the_nowcast():
    assert main([*LINE.split(), "--aggregated", "gdp=mean", "--tune", "10"]) == 0
    months = bv.imputed(bv.load("out/draws.nc")).sel(series="gdp").values[0]
    table = pd.read_csv("out/nowcast_growth.csv", index_col="time")
    assert table.index.tolist() == ["2017Q4", "2018Q1"]
    change = months[:, -4:-1].mean(axis=1) - DATA.loc["2017-09", "gdp"]
    assert_allclose(table["mean"].iloc[0], 100 * np.expm1(change / 25).mean())
    assert len(pd.read_csv("out/imputed.csv")) == len(DATA)


def test_a_quarterly_series_is_differenced_by_quarter():
    line = f"{LINE} --diff ip gdp --aggregated gdp=growth --from 2013-02"
    var = specification.model_of(parser().parse_args(line.split()))
    assert_allclose(var.data["gdp"].dropna(), DATA["gdp"].diff(3)["2013-02":"2017-09"].dropna())


def test_a_quarterly_file_needs_a_rule(capsys):
    assert main(LINE.split()) == 2
    assert "--aggregated gdp=mean" in capsys.readouterr().err


@pytest.mark.filterwarnings("always::UserWarning")
def test_one_file_with_a_quarterly_series_is_advised_by_its_flag(capsys):
    DATA.to_csv("both.csv")
    main(["fit", "both.csv", "--prior", "recursive"])
    assert "pass --aggregated gdp=mean, or" in capsys.readouterr().err


def test_columns_passes_over_a_faulty_series_in_one_of_the_files():
    DATA[["ip"]].assign(junk=["x", *range(len(DATA) - 1)]).to_csv("m.csv")
    line = f"{LINE} --aggregated gdp=mean"
    with pytest.raises(ValueError, match="--columns 'gdp' 'ip'"):
        specification.model_of(parser().parse_args(line.split()))
    var = specification.model_of(parser().parse_args(f"{line} --columns gdp,ip".split()))
    assert var.series == ("gdp", "ip")
    assert_allclose(var.data["ip"], DATA["ip"])
