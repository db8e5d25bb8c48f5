import datetime as dt
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.io import savemat
from support import each, research_file

import pmbvar as bv

QUARTERS = pd.period_range("1998Q3", periods=14, freq="Q", name="date")
MONTHS = pd.period_range("1998-11", periods=26, freq="M", name="date")


def table(index=QUARTERS):
    steps = np.arange(len(index))
    return pd.DataFrame({"gdp": 1234.5 + 10.25 * steps, "rate": 1.5 - steps / 4}, index)


def lines(frame=None, date=str, sep=",", number=str):
    frame = table() if frame is None else frame
    rows = [[date(when), *map(number, row.tolist())] for when, row in frame.iterrows()]
    return [sep.join(row) for row in [["date", *frame.columns], *rows]]


@pytest.fixture
def read(tmp_path):
    def read(rows, *columns, written="utf-8", **options):
        (tmp_path / "data.csv").write_bytes("\r\n".join(rows).encode(written))
        return bv.read_data(tmp_path / "data.csv", *columns, **options)

    return read


def assert_read(frame, expected=None):
    pd.testing.assert_frame_equal(frame, table() if expected is None else expected)


def strftime(pattern, how="start"):
    return lambda period: period.to_timestamp(how=how).strftime(pattern)


DATES = {
    "1959Q1": (QUARTERS, str),
    "1959-Q1": (QUARTERS, lambda p: f"{p.year}-Q{p.quarter}"),
    "Q1 1959": (QUARTERS, lambda p: f"Q{p.quarter} {p.year}"),
    "1959:1": (QUARTERS, lambda p: f"{p.year}:{p.quarter}"),
    "1959:01 for quarters": (QUARTERS, lambda p: f"{p.year}:0{p.quarter}"),
    "1959:1 for months": (MONTHS, lambda p: f"{p.year}:{p.month}"),
    "1959M01": (MONTHS, strftime("%YM%m")),
    "1979m7": (MONTHS, lambda p: f"{p.year}m{p.month}"),
    "1959.25": (QUARTERS, lambda p: str(p.year + (p.quarter - 1) / 4)),
    "1959.083": (MONTHS, lambda p: f"{p.year + (p.month - 1) / 12:.3f}"),
    "ISO": (QUARTERS, strftime("%Y-%m-%d")),
    "ISO at the end": (MONTHS, strftime("%Y-%m-%d", "end")),
    "day first": (QUARTERS, strftime("%d/%m/%Y")),
    "month first": (MONTHS, strftime("%m/%d/%Y")),
    "month names": (MONTHS, strftime("%B %Y")),
    "two-digit years": (MONTHS, strftime("%b-%y")),
    "Excel": (QUARTERS, lambda p: str((p.start_time - pd.Timestamp("1899-12-30")).days)),
    "years": (pd.period_range("1990", periods=9, freq="Y", name="date"), str),
}


@each(DATES, "case")
def test_dates(read, case):
    index, write = case
    assert_read(read(lines(table(index), write)), table(index))


def test_year_and_period_in_two_columns(read):
    rows = lines(date=lambda p: f"{p.year},{p.quarter}")
    assert_read(read(["year,quarter,gdp,rate", *rows[1:]]))


def test_ambiguous_dates_name_the_argument(read):
    rows = lines(table()[:9], lambda p: f"01/{(p - QUARTERS[0]).n + 1:02}/2001")
    with pytest.raises(ValueError, match=r"ambiguous.*date_format='dmy'.*date_format='mdy'"):
        read(rows)
    assert read(rows, date_format="dmy").index[-1] == pd.Period("2001-09")
    counted = lines(date=lambda p: str((p - pd.Period("1960Q1")).n))
    with pytest.raises(ValueError, match="stata-quarterly"):
        read(counted)
    assert_read(read(counted, date_format="stata-quarterly"))


def test_mixed_frequencies_gaps_and_repeats(read):
    rows = lines()
    mixed = [rows[0], "1998,1,2", "1999,3,4", *rows[1:]]
    with pytest.raises(ValueError, match=r"mix frequencies.*freq="):
        read(mixed)
    assert_read(read(mixed, freq="Q"))
    for quarterly in (rows, rows[:3] + rows[4:], lines(date=strftime("%Y-%m-%d"))):
        with pytest.raises(ValueError, match="has quarterly dates"):
            read(quarterly, freq="M")
    with pytest.raises(ValueError, match="jump from 1998Q4 to 1999Q2"):
        read(rows[:3] + rows[4:])
    assert read(rows[:3] + rows[4:], freq="Q").loc["1999Q1"].isna().all()
    with pytest.raises(ValueError, match=r"row 16.*2001Q4 occurs more than once"):
        read([*rows, rows[-1]])


LAYOUTS = {
    "tabs": lines(sep="\t"),
    "decimal commas": lines(sep=";", number=lambda x: f"{x:,}".translate({44: 46, 46: 44})),
    "thousands": lines(number=lambda x: f'"{x:,}"'),
    "title and footer": ["National accounts", "Source: an office", "", *lines(), "", "Provisional"],
    "metadata": [lines()[0], "unit,billions,percent", *lines()[1:]],
    "flags": [lines()[0] + ",gdp_FLAGS", *(row + ",p" for row in lines()[1:])],
    "newest first": lines(table()[::-1]),
    "transposed": table().T.to_csv().splitlines(),
    "long": table().stack().rename_axis(["date", "series"]).rename("value").to_csv().splitlines(),
}


@each(LAYOUTS, "rows")
def test_layouts(read, rows):
    assert_read(read(rows))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_encodings(read, encoding, recwarn):
    expected = table().rename(columns={"gdp": "Bénéfice"})
    assert_read(read(lines(expected), written=encoding), expected)
    assert len(recwarn) == (encoding == "cp1252")


def test_marks_for_missing_and_cells_that_are_neither(read):
    def with_mark(mark):
        return lines(number=lambda x: mark if x == 1.0 else str(x))

    expected = table().replace(1.0, np.nan)
    for mark in ("", ".", "NA", "#N/A", ":", ".."):
        assert_read(read(with_mark(mark)), expected)
    assert_read(read(with_mark("-999"), missing=-999), expected)
    assert_read(read(with_mark("x"), missing="x"), expected)
    for mark in ("x", "1.O", "inf", "#DIV/0!"):
        with pytest.raises(ValueError, match=r"row 4, column C \('rate'\).*not a number"):
            read(with_mark(mark))
    assert_read(read(with_mark("x"), "gdp"), table()[["gdp"]])


def test_fred_rows(read):
    rows = lines(date=lambda p: f"{3 * p.quarter}/1/{p.year}")
    rows = ["sasdate,gdp,rate", "factors,0,1", "transform,5,2", *rows[1:]]
    assert_read(read(rows))
    changes = read(rows, transform=True)
    assert_allclose(changes["gdp"], np.log(table()["gdp"]).diff())
    assert_allclose(changes["rate"][1:], -0.25)


def test_no_dates(read):
    rows = [row.partition(",")[2] for row in lines()]
    assert_read(read(rows), table().reset_index(drop=True))
    assert_read(read(rows, start="1998Q3"))


def test_workbooks(tmp_path):
    import xlwt

    with pd.ExcelWriter(tmp_path / "book.xlsx") as writer:
        pd.DataFrame(["Read me"]).to_excel(writer, sheet_name="notes", header=False, index=False)
        table().to_timestamp().to_excel(writer, sheet_name="quarterly", startrow=3, startcol=1)
        table(MONTHS).to_timestamp().to_excel(writer, sheet_name="monthly")
    with pytest.raises(ValueError, match=r"Several sheets.*sheet="):
        bv.read_data(tmp_path / "book.xlsx")
    assert_read(bv.read_data(tmp_path / "book.xlsx", sheet="quarterly"))

    book = xlwt.Workbook()
    sheet, style = book.add_sheet("data"), xlwt.easyxf(num_format_str="yyyy-mm-dd")
    for i, row in enumerate([["date", "gdp", "rate"], *table().to_timestamp().itertuples()]):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell, *[style] * isinstance(cell, dt.date))
    book.save(tmp_path / "book.xls")
    assert_read(bv.read_data(tmp_path / "book.xls"))
    for j, cell in enumerate(["2002-01-01", True, 1.0]):
        sheet.write(15, j, cell)
    book.save(tmp_path / "book.xls")
    with pytest.raises(ValueError, match="'True' is not a number"):
        bv.read_data(tmp_path / "book.xls")

    (tmp_path / "cut.xlsx").write_bytes((tmp_path / "book.xlsx").read_bytes()[:900])
    with pytest.raises(ValueError, match="cut short"):
        bv.read_data(tmp_path / "cut.xlsx")


def test_stata_parquet_and_matlab(tmp_path):
    table().to_timestamp().to_stata(tmp_path / "data.dta", convert_dates={"date": "tq"})
    table().to_parquet(tmp_path / "data.parquet")
    savemat(tmp_path / "data.mat", {name: x.to_numpy()[:, None] for name, x in table().items()})
    (tmp_path / "data.m").write_text("".join(f"{n} = {x.tolist()}';\n" for n, x in table().items()))
    for name in ("data.dta", "data.parquet"):
        assert_read(bv.read_data(tmp_path / name))
    for name in ("data.mat", "data.m"):
        assert_read(bv.read_data(tmp_path / name, start="1998Q3"))


def test_fiscal_periods_do_not_become_calendar_ones_in_silence(tmp_path):
    table(pd.period_range("1998Q3", periods=14, freq="Q-MAR")).to_parquet(tmp_path / "a.parquet")
    with pytest.warns(UserWarning, match=r"fiscal periods \(Q-MAR\)"):
        assert_read(bv.read_data(tmp_path / "a.parquet"))


def test_names_may_be_any_collection(read):
    for names in (table().columns, np.array(["gdp", "rate"])):
        assert_read(read(lines(), names, missing=None))


CELLS = ["date", "x", "", "1", "2.5", "1,5", "NA", "1999", "2000Q1", "2000Q2", "1/2/03", '"', ";"]


@given(st.lists(st.lists(st.sampled_from(CELLS), max_size=4), max_size=6))
def test_any_text_gives_floats_or_a_clear_error(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("\n".join(map(",".join, rows)))
    try:
        outcome = (bv.read_data(path).dtypes == "float64").all()
    except ValueError as error:
        outcome = "any.csv" in str(error) or "dates" in str(error)
    assert outcome


PUBLISHED = [
    "fredgraph_DATE.csv",
    "fred_observation_date.csv",
    "fredgraph.xls",
    "fred_qd_trimmed.csv",
    "bundesbank_cpi.csv",
    "ons_abmi.csv",
    "lutkepohl2.dta",
    "dynare_usmodel_data.mat",
    "colon_dates_us_macro_quarterly.xlsx",
    "eurostat_irt_lt_mcby_m.tsv",
    "oecd_long_trimmed.csv",
]


@pytest.mark.parametrize("name", PUBLISHED)
def test_files_as_published(name):
    expected = json.loads(research_file("files/expected.json").read_text())[name]
    path, options = research_file(f"files/{name}"), {}
    if name.startswith(("ons", "oecd")):
        with pytest.raises(ValueError, match=r"mix frequencies.*freq="):
            bv.read_data(path)
        options = {"freq": "Q"}
    frame = bv.read_data(path, **options)
    assert frame.columns.tolist() == expected["columns"]
    assert (len(frame), frame.isna().sum().sum()) == (expected["rows"], expected["n_missing"])
    if expected["first"]:
        assert list(map(str, frame.index[[0, -1]])) == [expected["first"], expected["last"]]
    for date, column, value in expected["spot"]:
        assert frame.loc[date, column] == pytest.approx(value, rel=1e-12)
