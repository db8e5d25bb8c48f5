import numpy as np
import pandas as pd
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat, savemat
from support import research_file, simulate

from pmbvar import dynare
from pmbvar.cli import main
from pmbvar.dynare.modfile import parse
from pmbvar.files.formats.matlab_script import read_script

HEAD = "varobs dx, dy;\n"
ONE = "bvar_density(datafile = d) 1;\n"


@pytest.fixture
def sample(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = pd.DataFrame(simulate(np.random.default_rng(0), 2, 230), columns=["dx", "dy"])
    rows = "\n".join(f"{x!r} {y!r}" for x, y in frame.to_numpy().tolist())
    script = f"data = [\n{rows}\n];\ndx = data(:, 1);\ndy = data(:,2);\nclear data\n"
    (tmp_path / "bvar_sample.m").write_text(script)
    return frame


def test_a_file_with_a_dsge_model(sample, tmp_path, capsys):
    (tmp_path / "two.mod").write_text(
        """
        var dx $d\\%x$ (long_name='growth; it''s %') dy;  /* a comment with bvar_density 3; */
        parameters a; a = 0.9;
        model; dx = a*dx(-1)
           + e; end;
        varobs dx dy;  // bvar_irf(2);
        stoch_simul(irf = 0);
        estimation(datafile = 'bvar_sample', optim = ('MaxIter', 9), first_obs = 12, conf_sig = .8);
        bvar_density(bvar_prior_train = 4, bvar_prior_lambda = -1.5e0) 3;
        bvar_forecast(forecast = 4, bvar_replic = 50, nobs = 200) 2;  % keeps the options above
        options_.irf = 7
        options_.bvar.conf_sig = 0.9;
        bvar_irf(2, \u2019SquareRoot\u2019);
        """
    )
    assert main(["dynare", "two.mod"]) == 0
    assert capsys.readouterr().out.count("Skipped") == 1
    folder = tmp_path / "two-bvar"
    options = {"first_obs": 12, "bvar_prior_train": 4, "bvar_prior_lambda": -1.5}
    written = pd.read_csv(folder / "bvar_density.csv")["log_marginal_data_density"]
    assert_allclose(written, dynare.bvar_density(sample, 3, **options))
    expected = dynare.bvar_forecast(
        sample, 2, forecast=4, bvar_replic=50, nobs=200, random_seed=0, **options
    )
    assert_allclose(pd.read_csv(folder / "bvar_forecast_rmse.csv")["rmse"], expected.rmse)
    table = pd.read_csv(folder / "bvar_forecast.csv").query("kind == 'no_shock'")
    assert_allclose(table["HPDsup"], expected.no_shock["HPDsup"].T.values.ravel())
    assert loadmat(folder / "bvar_forecast_simulations.mat")["sims_no_shock"].shape == (4, 2, 50)
    assert pd.read_csv(folder / "bvar_irf.csv")["horizon"].max() == 6
    assert (folder / "bvar_irf.png").exists()


@pytest.mark.parametrize(
    ("start", "stop"),
    [("var dx dy;\n\nvarobs", "Note that you"), ("var dx dy;\n\nvarexo", "Note that the BVAR")],
)
def test_the_examples_in_dynares_note(sample, tmp_path, start, stop):
    note = research_file("papers/dynare-bvar.txt").read_text()
    (tmp_path / "example.mod").write_text(note[note.index(start) : note.rindex(stop)])
    assert main(["dynare", "example.mod"]) == 0
    assert len(pd.read_csv(tmp_path / "example-bvar" / "bvar_density.csv")) == 8


def test_every_kind_of_datafile(sample, tmp_path):
    sample.to_csv("a.csv", index=False)
    savemat(
        "b.mat",
        {"dx": sample["dx"].to_numpy()[:, None], "dy": sample["dy"].to_numpy(), "z": [1, 2]},
    )
    with pd.ExcelWriter("c.xlsx") as book:
        (sample + 1).to_excel(book, sheet_name="other")
        pd.concat([sample, sample]).assign(junk="x").to_excel(
            book, sheet_name="mine", startrow=2, startcol=1, index=False
        )
    book = xlwt.Workbook()
    sheet = book.add_sheet("only")
    for (i, j), cell in np.ndenumerate(np.vstack([sample.columns, sample.astype(object)])):
        sheet.write(i, j, cell)
    book.save("d.xls")
    expected = dynare.bvar_density(sample[["dy", "dx"]], 2)
    for name in ("bvar_sample", "a", "a.csv", "b", "c", "d"):
        extra = {"xls_sheet": "mine", "xls_range": "B3:C233"} if name == "c" else {}
        assert_allclose(dynare.bvar_density(name, 2, varobs=["dy", "dx"], **extra), expected)
    sample.to_csv("b.csv")
    with pytest.raises(ValueError, match="with its extension"):
        dynare.bvar_density("b", 2)


def test_options_persist():
    text = HEAD + "estimation(datafile=d, loglinear, nobs=50) dx;\n"
    text += "bvar_density(bvar_prior_flat, noconstant) 2;\n"
    text += "bvar_forecast(constant, forecast=3, nobs=60) 1;"
    first, second = (command.options for command in parse(text, "x.mod").commands)
    shared = {"varobs": ["dx", "dy"], "datafile": "d", "loglinear": True, "bvar_prior_flat": True}
    assert first == shared | {"noconstant": True, "nobs": 50}
    assert second == shared | {"noconstant": False, "nobs": 60, "forecast": 3}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("@#define p = 2\n" + ONE, "line 2: macro"),
        ("bvar_density(datafile = d) @{p};", "line 2: macro"),
        ("\n/* open\n" + ONE, "line 3: this comment is never closed"),
        ("bvar_density(datafile = d, tau = 2) 1;", "line 2: the option 'tau'"),
        ("bvar_density(datafile = d, bvar_prior_mu = -1) 1;", "line 2: mu must"),
        ("estimation(nobs = [50:60]);\n" + ONE, r"line 2: nobs = \[50:60\]"),
        ("options_.irf = 2 * h;\n" + ONE, "line 2: irf = 2"),
        ("for p = 1:2\n" + ONE + "end\n", "line 3: a statement inside"),
        ("if x, options_.nobs = 5; end\n" + ONE, "line 2: .* could change"),
        ("data(file = 'e.csv');\n" + ONE, "line 2: .* could change"),
        ("bvar_density 1;", "line 2: bvar_density needs datafile"),
        ("bvar_density(datafile = d) 1\n" + ONE, "line 2: .*semicolon"),
        ("bvar_densty(datafile = d) 1;", "line 2: 'bvar_densty' is not a command"),
        ("check;", "none of the commands"),
    ],
)
def test_what_is_not_supported_is_an_error_with_its_line(text, message):
    with pytest.raises(ValueError, match=message):
        parse(HEAD + text, "x.mod")


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("x = [1 -2, +3; .5 1e2 -1.5D-1];", [[1, -2, 3], [0.5, 100, -0.15]]),
        ("x = [1 - 2 3-1 -4]", [[-1, 2, -4]]),
        ("x = [1 2 ... more\n 3 % note\n 4 5 NaN]';", [[1, 4], [2, 5], [3, np.nan]]),
        ("%{\nx = 9;\n%}\nd = [1 2; 3 4; 5 6]; x = d(2:end, 2).';", [[4, 6]]),
        ("x = reshape([1 2 3 4 5 6], 2, [])", [[1, 3, 5], [2, 4, 6]]),
        ("d = [1 2; 3 4]; x = d(:); clear d", [[1], [3], [2], [4]]),
        (
            "names = {'a'; 'b%'}; t = '1990Q1'; d = [2; 4; 8]; x = 10*diff(d(1:2))/2 - mean(1:3)",
            [[8]],
        ),
        ("x = -2^2 + log(exp([1 2]))./[1 4]", [[-3, -3.5]]),
    ],
)
def test_scripts(script, expected):
    assert_allclose(read_script(script, "d.m")["x"], expected)


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("x = 1;\nsystem('ls')", "line 2: 'system'"),
        ("x = [1 2\n3\n]", "line 2: this row has 1 columns"),
        ("x = [1 2];\n\ny = x(3)", "line 3: an index"),
        ("x = [1 2]; x(1) = 5;", "plain assignment"),
        ("x = 1; clear\ny = x", "line 2: 'x' is neither"),
        ("x = log([1 -1])", "not a real number"),
        ("x = [1.2.3]", "cannot follow"),
        ("x = 1:1e12", "more than"),
        ("x = " + "(" * 2000, "nested too deeply"),
    ],
)
def test_bad_scripts(script, message):
    with pytest.raises(ValueError, match=message):
        read_script(script, "d.m")


def soup(*words):
    common = [*"()[];,='\n :-.%", "1", "2", "0", "1e999", "end"]
    return st.lists(st.sampled_from([*words, *common]) | st.text(max_size=2), max_size=25).map(
        "".join
    )


@settings(max_examples=300)
@given(
    soup(
        "x", "x = ", "x(", "reshape(x,", "log(", "diff(", "clear ", "...", "*", "/", "^", "{", "[]"
    )
)
def test_any_script_gives_matrices_or_a_clear_error(text):
    try:
        outcome = all(x.ndim == 2 for x in read_script("x = [1 2; 3 4];" + text, "d.m").values())
    except ValueError as error:
        outcome = str(error).startswith("d.m, line ")
    assert outcome


@settings(max_examples=300)
@given(
    soup(
        ONE,
        "bvar_irf(",
        "bvar_forecast(",
        "estimation(",
        "nobs=",
        "prefilter",
        "options_.irf=",
        "/*",
        "*/",
        "if ",
        "$",
        ") 1;",
    )
)
def test_any_mod_file_gives_commands_or_a_clear_error(text):
    try:
        outcome = bool(parse(HEAD + text, "x.mod").commands)
    except ValueError as error:
        outcome = str(error).startswith("x.mod")
    assert outcome


@given(
    st.lists(st.lists(st.floats(allow_nan=False), min_size=2, max_size=2), min_size=1, max_size=5)
)
def test_any_matrix_survives_being_written_down(rows):
    text = ";\n".join(" ".join(map(repr, row)) for row in rows)
    assert_array_equal(read_script(f"x = [{text}];", "d.m")["x"], rows)
