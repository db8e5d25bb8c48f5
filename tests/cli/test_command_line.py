import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import AWKWARD_NAMES, simulate

import pmbvar as bv
from pmbvar.cli import main, specification
from pmbvar.cli.arguments import parser


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, three):
    monkeypatch.chdir(tmp_path)
    three.assign(gdp=np.exp(three["gdp"] / 100)).to_csv("macro.csv")

    def run(line, *more):
        try:
            status = main([*line.split(), *more])
        except SystemExit as exit:
            status = exit.code
        return status, *capsys.readouterr()

    return run


def test_fit_gives_the_results_of_the_library(run, three, tmp_path):
    status, printed, errors = run(
        "fit macro.csv --columns rate,gdp --log100 gdp --diff gdp --from 1970 --to 2007Q4 --lags 2 "
        "--prior dummy --set tightness=0.1 own_lag.gdp=0 --restrict L2.rate=0 --equation gdp "
        "--exclude 1980 --draws 50 --seed 3 --horizon 4 --steps 2"
    )
    assert (status, errors) == (0, "")
    assert "2 series, quarterly, 1959Q1 to 2009Q3" in printed
    assert "change in 100 x log" in printed

    data = three.assign(gdp=three["gdp"].diff())[["rate", "gdp"]]["1970Q1":"2007Q4"]
    base = bv.DummyObservations(0.1, own_lag={"gdp": 0})
    posterior = bv.Constrained(base, {"L2.rate": 0}, equation="gdp").posterior(
        bv.VAR(data, 2, exclude="1980")
    )
    draws, folder = posterior.sample(50, random_seed=3), tmp_path / "macro-bvar"
    assert_allclose(bv.load(folder / "draws.nc").posterior["B"], draws.posterior["B"], atol=1e-9)
    table = pd.read_csv(folder / "responses.csv", index_col=["shock", "response", "horizon"])
    response = bv.irf(draws, 4).sel(shock="rate", response="gdp", horizon=3)
    assert table.loc[("rate", "gdp", 3), "lower_90"] == pytest.approx(np.quantile(response, 0.05))
    assert pd.read_csv(folder / "forecast.csv")["time"].tolist() == ["2008Q1", "2008Q2"] * 2
    assert (folder / "forecast.png").read_bytes()[:4] == b"\x89PNG"

    before = (folder / "draws.nc").read_bytes()
    status, _, errors = run("fit macro.csv -o macro-bvar")
    assert (status, "--overwrite" in errors) == (2, True)
    assert run("fit macro.csv -o macro-bvar --overwrite --lags 500")[0] == 2
    assert (folder / "draws.nc").read_bytes() == before


def test_names_stay_text(run, tmp_path):
    values = simulate(np.random.default_rng(0), len(AWKWARD_NAMES), 60)
    pd.DataFrame(values, columns=AWKWARD_NAMES).to_csv("odd.csv", index=False)
    status, printed, _ = run(
        "fit odd.csv --lags 1 --steps 1 --draws 5 --restrict L1.=1+1=0.5 --shocks =1+1"
    )
    assert status == 0
    assert all(name in printed for name in AWKWARD_NAMES)
    names = pd.read_csv(tmp_path / "odd-bvar" / "responses.csv")["response"].unique().tolist()
    assert names == ["'=1+1", *AWKWARD_NAMES[1:]]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("absent.csv", "no file absent.csv"),
        ("macro.csv --columns gpd", "Did you mean 'gdp'"),
        ("macro.csv --lags four", "--lags"),
        ("macro.csv --from 1850", "--from names"),
        ("macro.csv --from 1990 --to 1980", "Swap"),
        ("macro.csv --log gdp --log100 gdp", "both"),
        ("macro.csv --set tight=1", "no setting 'tight'"),
        ("macro.csv --set tightness=low", "must be a number"),
        ("macro.csv --restrict L9.gdp=1", "L9.gdp"),
        ("macro.csv --restrict L1.rate=1 --no-lags-of rate", "contradicts"),
        ("macro.csv --equation gdp", "restricts nothing"),
        ("macro.csv --prior recursive --restrict const=0", "conjugate"),
        ("macro.csv --start 1990Q1", "pass --ignore-dates to"),
        ("macro.csv --start 1990Q1 --ignore-dates --to 1989", "dates, 1990Q1 to 2040Q3"),
        ("macro.csv --freq M", "--freq 'M', but"),
        ("macro.csv --draws 100000000000", "GB. Ask for fewer --draws"),
    ],
)
def test_a_mistake_is_one_line_and_writes_nothing(run, tmp_path, line, message):
    status, _, errors = run(f"fit {line}")
    assert (status, errors.count("\n")) == (2, 1)
    assert message in errors
    assert [path.name for path in tmp_path.iterdir()] == ["macro.csv"]


def test_overwrite_spares_the_data(run, tmp_path):
    data = (tmp_path / "macro.csv").rename(tmp_path / "nowcast.csv")
    status, _, errors = run("fit nowcast.csv -o . --overwrite")
    assert (status, "would be lost" in errors, data.exists()) == (2, True, True)


@pytest.mark.mcmc
def test_fit_by_nuts(run, tmp_path):
    status, printed, _ = run("fit macro.csv --lags 1 --sampler nuts --restrict const=0 --draws 200")
    assert (status, "0 divergences, R-hat up to 1.0" in printed) == (0, True)
    assert (bv.load(tmp_path / "macro-bvar" / "draws.nc").posterior["B"][..., -1, 0] == 0).all()


@pytest.mark.mcmc
def test_validate_exits_with_1_when_the_samplers_disagree(run, monkeypatch):
    line = "validate --prior weak --lags 1 --to 1969 --draws 500"
    status, printed, _ = run(line)
    assert (status, printed.count("PASSED")) == (0, 4)
    monkeypatch.setattr("pmbvar.exact.algebra.updated_df", lambda prior, T: prior.df + T)
    status, printed, _ = run(line)
    assert (status, printed.count("FAILED")) == (1, 4)


@pytest.mark.mcmc
def test_validate_finds_a_wrong_prior_by_its_template(run, monkeypatch):
    weights = bv.Minnesota.lag_weights
    monkeypatch.setattr(bv.Minnesota, "lag_weights", lambda *x: 1 / weights(*x))
    status, printed, _ = run("validate --prior minnesota --lags 2 --to 1969 --draws 500")
    own, template = printed.split("the template minnesota.py")
    assert (status, own.count("PASSED"), template.count("FAILED")) == (1, 2, 2)


def test_template_lists_copies_and_never_overwrites(run, tmp_path):
    status, printed, _ = run("template")
    assert (status, "horseshoe  " in printed, "The Minnesota prior" in printed) == (0, True, True)
    assert run("template uniform-irf")[0] == 0
    assert "def build(var" in (tmp_path / "uniform_irf.py").read_text()
    (tmp_path / "uniform_irf.py").write_text("mine")
    status, _, errors = run("template uniform_irf")
    assert (status, "here already" in errors) == (2, True)
    assert (tmp_path / "uniform_irf.py").read_text() == "mine"
    assert "Did you mean minnesota" in run("template minesota")[2]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.usefixtures("blank_plots")
def test_estimate_makes_the_prior_hierarchical(run, tmp_path, var):
    line = "fit macro.csv --columns rate --lags 2 --draws 20 --chains 1 --horizon 1 --estimate "
    status, printed, _ = run(line + "decay,single-unit-root --prior dummy")
    assert status == 0
    assert "posterior mode" in printed
    drawn = set(bv.load(tmp_path / "macro-bvar" / "draws.nc").posterior.data_vars)
    assert drawn == {"B", "Sigma", "decay", "single_unit_root"}
    assert "needs --prior dummy" in run(line + "single_unit_root")[2]
    assert "in both" in run(line + "tightness --set tightness=1")[2]
    arguments = parser().parse_args((line + "tightness --restrict const=0").split())
    expected = bv.Hierarchical(bv.Constrained(bv.Minnesota(), {"const": 0}, equation=["gdp"]))
    assert repr(specification.prior_of("minnesota", arguments, var)) == repr(expected)


@pytest.mark.filterwarnings("ignore:The mode of")
def test_awkward_names_stay_text_in_structural_results():
    data = pd.DataFrame(simulate(np.random.default_rng(0), 4, 60), columns=AWKWARD_NAMES[:4])
    var, prior = bv.VAR(data, 1), bv.Hierarchical(bv.Minnesota(own_lag={"<b>x": 0}))
    assert "<b>x" not in prior.posterior(var)._repr_html_()
    parts = bv.historical_decomposition(prior.posterior(var).sample(5, random_seed=0))
    scores = bv.backtest(var, {"_$a_$": prior}, start=57, steps=1, draws=10, random_seed=0)
    for figure in (bv.plot_historical_decomposition(parts), bv.plot_backtest(scores)):
        figure.canvas.draw()
        assert [ax.get_title() for ax in figure.axes] == AWKWARD_NAMES[:4]
