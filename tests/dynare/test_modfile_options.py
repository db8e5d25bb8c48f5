"""Which options reach a BVAR command. The expected ones follow Dynare 5.3's driver and routines."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import simulate

from pmbvar import dynare
from pmbvar.cli import main
from pmbvar.dynare.modfile import parse

DATA = pd.DataFrame(simulate(np.random.default_rng(0), 2, 120), columns=["Y", "y"])
FIRST = "bvar_density(datafile=Obs, first_obs=40) 1;\n"
pytestmark = pytest.mark.filterwarnings("always::UserWarning")


@pytest.fixture
def run(tmp_path, capsys):
    """Return a function giving a file's last density and what was printed."""
    DATA.to_csv(tmp_path / "Obs.csv", index=False)
    DATA[:70].to_csv(tmp_path / "short.csv", index=False)

    def run(text):
        (tmp_path / "m.mod").write_text(f"VAROBS Y y;\n{text}")
        status = main(["dynare", str(tmp_path / "m.mod"), "--output", str(tmp_path / "out")])
        tables = sorted(x for x in tmp_path.glob("out/*.csv") if "matrices" not in x.name)
        return None if status else pd.read_csv(tables[-1]).iloc[0, 1], capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("text", "options", "notice"),
    [
        ("ESTIMATION(DataFile=Obs, FIRST_OBS=9, Nobs=60);\nBVAR_Density 1;", {"nobs": 60}, ""),
        (FIRST + "bvar_density(first_obs=9) 1;", {"nobs": 81}, "ends at row 89 of 120"),
        (FIRST + "options_.nobs = [];\nbvar_density(first_obs=9) 1;", {}, ""),
        (FIRST + "bvar_density(first_obs=9, nobs=99) 1;", {"nobs": 99}, ""),
        ("bvar_density(datafile=Obs) 20;\nbvar_density(first_obs=9) 1;", {}, ""),
        ("estimation(datafile=Obs);\nbvar_density(first_obs=9) 1;", {}, "would stop here"),
        (
            "estimation(datafile=short, first_obs=9);\nbvar_density(datafile=Obs) 1;",
            {"nobs": 62},
            "nobs=62 that estimation (line 2)",
        ),
        (
            "calib_smoother\n(datafile=Obs, first_obs=21);\nbvar_density(first_obs=9) 1;",
            {"nobs": 100},
            "nobs=100 that calib_smoother",
        ),
        ("shock_decomposition(datafile=Obs, first_obs=21);\nbvar_density(first_obs=9) 1;", {}, ""),
        ("estimation(datafile=Obs, first_obs=9, noconstant);\nbvar_density 1;", {}, "a constant"),
        (
            "bvar_density(datafile=Obs, first_obs=9, noconstant) 1;\ncalib_smoother;\n"
            "bvar_density 1;",
            {},
            "calib_smoother (line 3) clears noconstant",
        ),
        (
            "estimation(datafile=Obs, first_obs=9, noconstant);\nbvar_density(NoConstant) 1;",
            {"noconstant": True},
            "",
        ),
        (
            "bvar_density(datafile=Obs, first_obs=9, noconstant) 1;\nidentification;\n"
            "bvar_density 1;",
            {"noconstant": True},
            "",
        ),
        (
            "dynare_sensitivity(datafile=Obs, first_obs=9, nobs=50, presample=2, prefilter=1);\n"
            "dynare_sensitivity(nobs=30);\nbvar_density 1;",
            {"nobs": 50, "presample": 2, "prefilter": True},
            "line 3: in Dynare 5.3 the BVAR commands do not get nobs",
        ),
        (
            "options_.NOBS = 30;\nbvar_density(datafile=Obs, first_obs=9) 1;",
            {},
            "do not read options_.NOBS",
        ),
    ],
)
def test_dynares_number_and_a_notice_if_it_surprises(run, text, options, notice):
    density, printed = run(text)
    assert_allclose(density, dynare.bvar_density(DATA, 1, first_obs=9, **options)[1], rtol=1e-10)
    assert notice in printed.err
    assert printed.err.count("warning") == bool(notice)


def test_inherited_options_are_listed(run):
    _, printed = run("shock_decomposition(nobs=50, first_obs=3);\n" + FIRST)
    assert "takes nobs=50 from shock_decomposition on line 2" in printed.out


def test_a_kept_nobs_is_not_guessed(run):
    density, printed = run("estimation(datafile=absent);\n" + FIRST)
    assert density is None
    assert "Give nobs here" in printed.err


@pytest.mark.parametrize(
    ("statement", "passed", "kept"),
    [
        ("osr(irf=7)", {"irf": 7}, ""),
        ("Ramsey_Policy(IRF=7) y", {"irf": 7}, ""),
        ("discretionary_policy(instruments=(y), irf=7)", {"irf": 7}, ""),
        ("ms_estimation(datafile=E, xls_sheet=Two)", {"datafile": "E", "xls_sheet": "Two"}, ""),
        ("method_of_moments(nobs=9, xls_range=B2:C9)", {"xls_range": "B2:C9"}, "nobs"),
        ("realtime_shock_decomposition(nobs=9, presample=3)", {"nobs": 9}, "presample"),
        ("dynare_sensitivity(nobs=9)", {"nobs": 9}, ""),
        ("identification;\ndynare_sensitivity(nobs=9)", {}, "nobs"),
        ("forecast(periods=9, conf_sig=0.9)", {}, "conf_sig"),
        ("estimation(conf_sig=0.9, irf=7)", {"irf": 7}, "conf_sig"),
        ("histval_file(datafile=e, first_obs=3)", {}, "datafile, first_obs"),
        ("options_.conf_sig = 0.9", {}, "options_.conf_sig"),
        ("options_.constant = 0", {}, "options_.constant"),
        ("[a, options_] = mine(options_)", {}, "mine is not run"),
        ("BVAR_irf = 1\nplot(BVAR_irf)\nBVAR_plots\nbvar_out(1) = 2", {}, ""),
        ("Forecast = 3\nOSR(2) = 1\nData.x = 1\nVar = 2\nmy_options_.irf = 2\nx(nobs)", {}, ""),
    ],
)
def test_what_each_statement_passes_on(statement, passed, kept):
    mod = parse(f"options_.datafile = 'd';\n{statement};\nbvar_irf(1);\nvarobs y;", "x.mod")
    assert mod.commands[0].options == {"varobs": ["y"], "datafile": "d"} | passed
    assert [kept in notice for notice in mod.notices] == [True] * bool(kept)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("if x\nshocks;\nEND;\nosr(irf=3);\nend\n", "line 5: a statement inside"),
        ("if x\ncalib_smoother;\nend\n", "line 3: a statement inside"),
        ("if x, osr(irf=3); end\n", "line 2: .* could change"),
        ("oo = dynare_estimation({});\n", "line 2: .* could change"),
        ("DATA(file='e.csv');\n", "line 2: .* could change"),
        ("estimation(constant, noconstant);\n", "line 2: noconstant is given two"),
    ],
)
def test_what_cannot_be_followed_matters_only_before_a_command(text, message):
    with pytest.raises(ValueError, match=message):
        parse(f"varobs y;\n{text}{FIRST}", "x.mod")
    mod = parse(f"varobs y;\n{FIRST}{text}forecast(conf_sig=0.9);", "x.mod")
    assert (len(mod.commands), mod.notices) == (1, [])


def test_the_identification_may_be_in_any_case():
    options = {"irf": 2, "bvar_replic": 5, "random_seed": 0}
    impact = dynare.bvar_irf(DATA, 1, "SQUAREroot", **options).sims[0, :, 0].values
    assert_allclose(impact, impact.mT)
    assert not dynare.bvar_irf(DATA, 1, "cholesky", **options).sims[0, :, 0, 0, 1].any()
