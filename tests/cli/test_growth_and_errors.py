import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pmbvar as bv
from pmbvar.cli import main, specification
from pmbvar.cli.arguments import parser


def prior(line, var):
    arguments = parser().parse_args(f"fit macro.csv {line}".split())
    return specification.prior_of(arguments.prior, arguments, var)


def test_flags_choose_the_errors(var):
    for line, expected in {
        "--volatility": bv.StochasticVolatility(),
        "--volatility --prior minnesota": bv.StochasticVolatility(bv.Minnesota()),
        "--volatility --set tightness=0.1": bv.StochasticVolatility(bv.Minnesota(0.1)),
        "--volatility common --tails normal": bv.StochasticVolatility(common=True, tails="normal"),
        "--tails student": bv.StudentT(bv.Minnesota()),
        "--nu 5": bv.StudentT(bv.Minnesota(), 5),
        "--pandemic 2008Q4": bv.Pandemic(bv.Minnesota(), "2008Q4"),
    }.items():
        assert repr(prior(line, var)) == repr(expected)
    for line, message in {
        "--volatility --restrict const=0": "--volatility common",
        "--volatility --pandemic 2008Q4": "model of its own",
        "--volatility --nu 5": "Omit --nu",
        "--nu 5 --tails normal": "Student-t",
    }.items():
        with pytest.raises(ValueError, match=message):
            prior(line, var)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.usefixtures("blank_plots")
def test_fit_writes_growth_rates_and_volatility(three, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    three.assign(gdp=np.exp(three["gdp"] / 100)).to_csv("macro.csv")
    line = "fit macro.csv --log gdp --units prices=log100 --lags 1 --draws 20 --chains 1 -o out"
    assert main([*line.split(), "--steps", "2", "--pandemic", "2001Q1"]) == 0
    folder = tmp_path / "out"
    paths = bv.forecast(bv.load(folder / "draws.nc"), 2, random_seed=0).values[0]
    gdp, past = np.exp(paths[..., 0]), np.exp(three["gdp"].to_numpy() / 100)

    def means(name, series):
        table = pd.read_csv(folder / f"forecast_{name}.csv", index_col="series")
        return table.loc[[series], "mean"].to_numpy()

    assert_allclose(means("growth", "gdp")[0], 100 * np.mean((gdp[:, 0] / past[-1]) ** 4 - 1))
    inflation = np.exp((paths[..., 1] - three["prices"].to_numpy()[-4:-2]) / 100) - 1
    assert_allclose(means("yoy", "prices"), 100 * inflation.mean(axis=0))
    year = (past[-3:].sum() + gdp[:, 0].mean()) / past[-7:-3].sum()
    assert_allclose(means("annual", "gdp"), [100 * (year - 1)])
    assert_allclose(means("annual", "rate"), (three["rate"][-3:].sum() + paths[:, 0, 2].mean()) / 4)
    assert (folder / "volatility.png").exists()
    assert (folder / "forecast_annual.png").exists()
