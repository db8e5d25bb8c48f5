"""What the commands print is short, safe for a terminal, and true of the units and the sampler."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pmbvar as bv
from pmbvar.cli import fit, main, output, series_units, specification
from pmbvar.cli.arguments import parser

SMALL = "--lags 1 --draws 5 --tune 5 --chains 1 --horizon 1 --steps 1 -o out"
CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202e]")
pytestmark = pytest.mark.filterwarnings("always::UserWarning")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, three, blank_plots):
    monkeypatch.chdir(tmp_path)
    three[["gdp", "rate"]].assign(gdp=np.exp(three["gdp"] / 100))[:60].to_csv("macro.csv")

    def run(line, *more):
        try:
            status = main([*shlex.split(line), *more])
        except SystemExit as exit:
            status = exit.code
        return status, *capsys.readouterr()

    return run


def test_no_control_character_is_printed(run):
    odd = "\x1b[31mg\x9b\u202e"
    Path("macro.csv").write_text(Path("macro.csv").read_text().replace("gdp", odd), "utf-8")
    Path("a.mod").write_text(f"varobs y;\nbvar_density(datafile='{odd}') 1;", "utf-8")
    said = [
        run(f"fit macro.csv {SMALL} --log100", odd),
        run("fit macro.csv", f"--{odd}\n"),
        run("fit", f"{odd}\n.csv"),
        run("validate macro.csv --set", f"{odd}=1", "--prior", "weak"),
        run("dynare a.mod"),
    ]
    assert [(status, errors.count("error")) for status, _, errors in said[1:]] == [(2, 1)] * 4
    assert [errors.count("\n") for _, _, errors in said[1:4]] == [1] * 3
    texts = ["".join(x[1:]) for x in said] + [Path("out/summary.txt").read_text("utf-8")]
    assert [x for x in texts if CONTROL.search(x) or r"\x1b" not in x] == []


@pytest.mark.parametrize(
    "text",
    [
        "horizons = " + "[" * 5000 + "]" * 5000,
        "horizons = " + "[" * 200 + "]" * 200,
        "signs = " + "{a=" * 3000 + "1" + "}" * 3000,
        "[signs" + ".a" * 50_000 + "]",
    ],
    ids=len,
)
def test_a_deep_scheme_file_is_refused_in_a_line(run, text):
    Path("s.toml").write_text(f'scheme = "SignRestrictions"\n{text}')
    status, _, errors = run("fit macro.csv --identify s.toml")
    assert (status, errors.count("\n"), "s.toml nests" in errors) == (2, 1, True)


@pytest.mark.parametrize("command", ["fit", "validate"])
def test_a_very_wide_table_is_refused_before_it_is_listed(run, command):
    pd.DataFrame(np.random.default_rng(0).random((8, 2000))).add_prefix("s").to_csv("wide.csv")
    status, printed, errors = run(f"{command} wide.csv --draws 100000")
    assert (status, printed.count("\n"), errors.count("\n")) == (2, 1, 1)
    assert "2,000 series" in errors


def test_a_warning_is_printed_once(run):
    pd.read_csv("macro.csv").replace(2.82, -999).to_csv("macro.csv", index=False)
    _, printed, errors = run("fit macro.csv --set x=1")
    assert (printed + errors).count("may be a code") == errors.count("--missing -999") == 1


@pytest.mark.parametrize(
    ("flags", "code", "level", "grows"),
    [
        ("--log100 gdp", 1, "100 \N{MULTIPLICATION SIGN} log", "log100"),
        ("--units gdp=Index", 1, "index", "level"),
        ("--units gdp=percent", 1, "percent", None),
        ("--log gdp --diff gdp", 1, "change in log", None),
        ("--units gdp=log100 --diff gdp", 1, "change in 100 x log", None),
        ("", 4, "log", "log"),
        ("--units gdp=level", 4, "log", "log"),
        ("--units gdp=log", 5, "change in log", None),
        ("--log100 gdp", 4, "100 x log of log", None),
    ],
)
def test_units_are_declared_on_the_var(run, flags, code, level, grows):
    text = Path("macro.csv").read_text()
    Path("macro.csv").write_text(text.replace("rate\n", f"rate\ntransform,{code},1\n"))
    line = f"fit macro.csv --transform {flags}"
    var = specification.model_of(parser().parse_args(line.split()))
    assert (var.units["gdp"][0], series_units.growing(var).get("gdp")) == (level, grows)


@pytest.mark.parametrize("rule", ["mean", "last"])
def test_a_nowcast_in_logs_says_so(run, monkeypatch, rule):
    data = bv.datasets.us_monthly().loc["2015":"2018-01", ["ip", "gdp"]]
    data.assign(gdp=np.exp(data["gdp"] / 100)).to_csv("m.csv")
    labels = {}
    monkeypatch.setattr(
        output, "save_figure", lambda x, path: labels.update({path.stem: x.axes[0].get_ylabel()})
    )
    status, printed, _ = run(f"fit m.csv {SMALL} --log100 gdp --aggregated gdp={rule}")
    logs, levels = (pd.read_csv(f"out/nowcast{x}.csv").iloc[0] for x in ("", "_level"))
    assert (status, "as published" in printed) == (0, False)
    assert logs["measure"].endswith("100 x log")
    assert f"gdp: {logs['measure']}" in printed
    assert "log" in labels["nowcast"]
    assert_allclose(levels["median"], np.exp(logs["median"] / 100))
    assert "by the Markov chain sampler" in printed
    assert pd.read_csv("out/forecast.csv")["measure"].iloc[1].startswith("monthly value")
    assert "log" in bv.plot_forecast(bv.forecast(bv.load("out/draws.nc"), 1)).axes[1].get_ylabel()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "by the exact sampler, seed 0\nShocks: one standard deviation, Cholesky"),
        ("--pandemic 1970Q1", "chain sampler, seed 0\nShocks: one standard deviation outside the"),
    ],
)
def test_the_sampler_and_the_size_of_the_shocks(run, flags, words):
    assert words in run(f"fit macro.csv {SMALL} {flags}")[1]


def test_nuts_is_not_announced_as_gibbs(var):
    posterior = bv.StudentT(bv.Minnesota()).posterior(var)
    arguments = parser().parse_args(["fit", "macro.csv", "--sampler", "nuts"])
    assert "Gibbs" not in fit._model(posterior, arguments)
