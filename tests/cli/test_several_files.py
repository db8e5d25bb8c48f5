"""Options and names for each file, and advice that works when it is typed as it stands."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import each

from pmbvar.cli import fit, main, scheme_file, specification

pytestmark = pytest.mark.filterwarnings("always::UserWarning")
MONTHS = pd.period_range("2005-01", periods=24, freq="M", name="date")
IP, EMP = np.random.default_rng(0).uniform(90, 110, (2, 24)).round(2)
MONTHLY = pd.DataFrame({"ip": IP}, MONTHS)
QUARTERLY = pd.DataFrame({"gdp": EMP[:8]}, MONTHS[::3].asfreq("Q"))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run `fit` as far as the VAR, and return its data, or None, and what was said on stderr."""
    monkeypatch.chdir(tmp_path)
    found = []
    monkeypatch.setattr(fit, "run", lambda x: found.append(specification.model_of(x)) or 0)
    MONTHLY.to_csv("m.csv")
    QUARTERLY.to_csv("q.csv")
    other = MONTHLY.assign(ip=EMP).add_prefix("e")
    MONTHLY.assign(ip=EMP).to_csv("same.csv")
    other.to_csv("undated.csv", index=False)
    for name, mark in {"word": "it's $0", "dash": "-x", "code": "-1e34"}.items():
        Path(f"{name}.csv").write_text(other.to_csv().replace(str(EMP[5]), mark))
    by_month = MONTHLY.set_axis(MONTHS.strftime("%YM%m"))
    pd.concat([by_month, pd.DataFrame({"ip": IP[:8]}, QUARTERLY.index)]).to_csv("two.csv")
    for name, values in (("a", IP), ("b", EMP)):
        years = pd.Index([2005, 2006], name="Year")
        pd.DataFrame(values.reshape(2, 12), years, MONTHS[:12].strftime("%b")).to_csv(f"{name}.csv")
    with pd.ExcelWriter("both.xlsx") as book:
        for name, table in (("by month", MONTHLY), ("quarterly", QUARTERLY)):
            table.set_axis(table.index.astype(str)).to_excel(book, sheet_name=name)

    def run(line):
        status = main(["fit", *shlex.split(line), "--lags", "1"])
        return None if status else found.pop().data, capsys.readouterr().err

    return run


@pytest.mark.parametrize(
    "line",
    [
        "both.xlsx q.csv --sheet 'by month'",
        "'both.xlsx:by month' both.xlsx:quarterly",
        "m.csv both.xlsx --for both.xlsx --sheet quarterly",
        "both.xlsx both.xlsx --for 1 --sheet 'by month' --for 2 --sheet quarterly",
        "a.csv q.csv --for a.csv --names ip",
        "a.csv q.csv --names y1=ip --columns ip gdp",
        "m.csv q.csv a.csv b.csv --columns ip,gdp",
    ],
)
def test_each_file_has_its_own_sheet_and_names(run, line):
    data, errors = run(line + " --aggregated gdp=mean")
    assert (list(data), errors) == (["ip", "gdp"], "")
    assert_allclose(data["ip"], IP)
    assert_allclose(data["gdp"].dropna(), EMP[:8])


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("a.csv b.csv", {"a": IP, "b": EMP}),
        ("a.csv b.csv --names ip emp --columns emp ip", {"emp": EMP, "ip": IP}),
        ("m.csv --columns ip --names output", {"output": IP}),
        ("m.csv --columns output --names ip=output", {"output": IP}),
        ("m.csv --columns output --names output", {"output": IP}),
    ],
)
def test_names(run, line, expected):
    data, _ = run(line)
    assert list(data) == list(expected)
    assert_allclose(data.T, list(expected.values()))


ADVISED = {
    "a sheet": "both.xlsx",
    "a sheet, beside a file": "both.xlsx b.csv",
    "a frequency": "two.csv q.csv",
    "a start": "m.csv undated.csv",
    "a mark that the shell would change": "m.csv word.csv",
    "a mark like a flag": "dash.csv",
    "a code like a flag": "m.csv code.csv",
    "the same name": "m.csv same.csv",
    "a rule": "m.csv q.csv",
}


@each(ADVISED, "line")
def test_the_first_advice_works(run, line):
    said = run(line)[1].replace("1990Q1", "2005-01")
    advice = re.search(r"(?:[Pp]ass|as in) (--.*?)(?:, or | if | to |\.\s)", said)[1]
    data, errors = run(f"{line} {advice}")
    assert (data is not None, errors) == (True, "")


def test_advice_that_rewrites_the_line_works(run):
    files = re.search(r"give the files as (.*)\.", run("both.xlsx")[1])[1]
    assert list(run(f"{files} --aggregated gdp=mean")[0]) == ["ip", "gdp"]
    scope = re.search(r"Put (.*) before it", run("m.csv undated.csv --start 2005-01")[1])[1]
    assert_allclose(run(f"m.csv undated.csv {scope} --start 2005-01")[0]["eip"], EMP)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("q.csv both.xlsx --sheet monthly", "Choose from 'by month', 'quarterly'"),
        ("m.csv q.csv --for x.csv --sep ,", "none of the files"),
        ("m.csv ./m.csv", "given twice"),
        ("m.csv q.csv --names one", "a name for each of 'ip', 'gdp'"),
        ("m.csv --names pi=x", "unknown name 'pi'"),
    ],
)
def test_mistakes(run, line, message):
    data, errors = run(line)
    assert (data, errors.count("\n"), message in errors) == (None, 1, True)


@pytest.mark.usefixtures("run")
def test_advice_about_an_instrument_is_in_toml():
    def read(more):
        text = 'scheme = "Instrument"\nshock = "s"\nseries = "ip"\n'
        Path("s.toml").write_text(text + f'instrument = {{ file = "z.csv"{more} }}')
        return scheme_file.read(Path("s.toml"))

    Path("z.csv").write_text(MONTHLY.to_csv().replace("2005-03", "2005-33"))
    with pytest.raises(ValueError, match="Pass") as refusal:
        read("")
    assert read(", " + re.search(r"Pass (.*) to", str(refusal.value))[1])
