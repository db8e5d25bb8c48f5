"""What `pmbvar fit` says about the file that it read."""

import matplotlib.pyplot as plt
import pytest

import pmbvar as bv
from pmbvar.cli import main

SMALL = ["--lags", "1", "--draws", "20", "--horizon", "2", "--steps", "1"]


@pytest.fixture
def fit(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def fit(text, *flags):
        (tmp_path / "data.csv").write_text(text, encoding="utf-8")
        return main(["fit", "data.csv", *SMALL, *flags]), *capsys.readouterr()

    return fit


@pytest.mark.filterwarnings("always::UserWarning")
def test_the_account_the_transforms_and_one_font_warning(fit, three):
    _, *rows = three[["gdp", "rate"]][:40].to_csv(lineterminator="\n").splitlines()
    text = "\n".join(["A title", "date,产出,利率", "transform,5,1", *rows])
    status, printed, errors = fit(text, "--transform")
    assert status == 0
    assert "80 values, 40 dates, 6 names and 1 set aside" in printed
    assert "A1 ('A title'): above the table" in printed
    used = {x.split()[0]: x for x in printed.split("Using")[1].splitlines()[2:4]}
    assert "change in log" in used["产出"]
    assert "level" in used["利率"]
    assert (errors.count("warning"), errors.count("font lacks")) == (1, 1)


def test_advice_is_given_as_flags(fit):
    status, _, errors = fit("date,a,b,c\n2001,1,2,1\n2002,x,3,4\n2003,y,5,2\n")
    assert status == 2
    assert "--missing 'x' 'y' if" in errors
    assert "--columns 'b' 'c' to" in errors


def test_a_figure_warns_once_about_its_font(three, tmp_path):
    var = bv.VAR(three[["gdp"]].set_axis(["国内生产总值"], axis=1), 1)
    figure = bv.plot_irf(bv.irf(bv.Minnesota().posterior(var).sample(10, random_seed=0), 2))
    with pytest.warns(UserWarning, match="font lacks") as caught:
        figure.savefig(tmp_path / "a.png", bbox_inches="tight")
    plt.close(figure)
    assert len(caught) == 1
