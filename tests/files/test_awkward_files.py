"""Files that are easy to misread. All are made up here, after the layouts that agencies use."""

import ast
import gzip
import re
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat
from support import each

import pmbvar as bv
from pmbvar.core.runtime import notices
from pmbvar.files.cells import numbers, sheets
from pmbvar.files.formats import file_kinds

QUARTERS = pd.period_range("2010Q1", periods=6, freq="Q", name="date")
GDP, CPI = [5.5, 6.25, 7.0, 6.5, 8.75, 9.0], [1.25, 0.5, 2.0, 3.5, 2.75, 4.0]
TABLE = pd.DataFrame({"gdp": GDP, "cpi": CPI}, QUARTERS)
PLAIN = TABLE.to_csv(lineterminator="\n")
A, B = (",".join(map(str, x)) for x in (GDP, CPI))


def rows(header, *patterns, index=QUARTERS):
    """Write each pattern for every period p, with the figures a and b."""
    lines = [
        x.format(
            p=p,
            a=a,
            b=b,
            later=p + 3,
            back=p - 4,
            day=p.start_time,
            i=i,
            num=p.start_time.toordinal() + 366,
        )
        for x in patterns
        for i, (p, a, b) in enumerate(zip(index, GDP, CPI, strict=True))
    ]
    return "\n".join([header, *lines, ""])


def named(*names):
    return TABLE.iloc[:, : len(names)].set_axis(list(names), axis=1)


@pytest.fixture
def read(tmp_path):
    def read(text, *columns, **options):
        (tmp_path / "data.csv").write_text(text, encoding="utf-8")
        return bv.read_data(tmp_path / "data.csv", *columns, **options)

    return read


def workbook(path, **contents):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, (text, extra) in contents.items():
        sheet = book.create_sheet(name)
        for line in text.splitlines():
            sheet.append([float(x) if numbers.is_number(x) else x or None for x in line.split(",")])
        for at, cell in extra.items():
            sheet[at] = cell
    book.save(path)
    return path


YEARS = pd.period_range("1996", periods=6, freq="Y", name="date")
SHIFTED = pd.concat([TABLE["gdp"], TABLE["cpi"].set_axis(QUARTERS + 3)], axis=1)
QUIET = {
    "own dates": (rows("date,gdp,date,cpi", "{p},{a},{later},{b}"), SHIFTED),
    "own dates, unnamed": (rows(",gdp,,,cpi", "{p},{a},,{later},{b}"), SHIFTED),
    "own dates as numbers": (
        rows("year,gdp,year.1,cpi", "{p},{a},{later},{b}", index=YEARS),
        pd.concat([TABLE["gdp"].set_axis(YEARS), TABLE["cpi"].set_axis(YEARS + 3)], axis=1),
    ),
    "own dates, fewer": (
        rows("date,gdp,date,cpi", "{p},{a},{later},{b}") + ",,2012Q2,7\n",
        SHIFTED.reindex(pd.period_range("2010Q1", "2012Q2", freq="Q", name="date")).fillna(
            {"cpi": pd.Series({pd.Period("2012Q2"): 7.0})}
        ),
    ),
    "own dates, across": (
        f"date,{','.join(map(str, QUARTERS))}\ngdp,{A}\n"
        f"date,{','.join(map(str, QUARTERS + 3))}\ncpi,{B}\n",
        SHIFTED,
    ),
    "own years and quarters": (
        rows(
            "year,qtr,gdp,year,qtr,cpi", "{p.year},{p.quarter},{a},{later.year},{later.quarter},{b}"
        ),
        SHIFTED,
    ),
    "own dates, under titles": (
        rows("N,,,S,\nDate,last,,Date,last", "{p},{a},,{later},{b}"),
        SHIFTED.set_axis(["N,last", "S,last"], axis=1),
    ),
    "dates among the notes": (
        rows(
            ",Output,Prices\nStart,2010Q1,2010Q1\nEnd,2011Q2,2011Q2\nSeries ID,gdp,cpi",
            "{p},{a},{b}",
        ),
        TABLE,
    ),
    "tabs, and names with spaces": (
        f"Long name here,1996,1997,1998,1999,2000,2001\ngdp,{A}\ncpi,{B}\nA fund 2024\n".replace(
            ",", "\t"
        ),
        TABLE.set_axis(YEARS),
    ),
    "dates twice": (rows("DATE,TIME PERIOD,gdp,cpi", "{day:%Y-%m-%d},{p},{a},{b}"), TABLE),
    "parts of the date": (rows("date,year,qtr,gdp,cpi", "{p},{p.year},{p.quarter},{a},{b}"), TABLE),
    "series named like parts": (rows("date,MON,yr", "{p},{a},{b}"), named("MON", "yr")),
    "date of release": (rows("released,date,gdp,cpi", "{later.start_time},{p},{a},{b}"), TABLE),
    "metadata": (rows("date,gdp,cpi,unit_mult,base year", "{p},{a},{b},6,2015"), TABLE),
    "two value columns": (
        rows("date,land,value,volume", "{p},N,{a},{b}", "{p},S,{b},{a}"),
        pd.DataFrame({"N,value": GDP, "N,volume": CPI, "S,value": CPI, "S,volume": GDP}, QUARTERS),
    ),
    "Eurostat, annual": (
        rows(
            "DATAFLOW,LAST UPDATE,freq,na_item,TIME_PERIOD,OBS_VALUE,OBS_FLAG",
            "E:T(1.0),02/05/23 11:00:00,A,gdp,{p},{a},p",
            "E:T(1.0),09/06/23 11:00:00,A,cpi,{p},{b},",
            index=YEARS,
        ),
        TABLE.set_axis(YEARS),
    ),
    "ECB, one series": (
        rows(
            "KEY,FREQ,TIME_PERIOD,OBS_VALUE,OBS_STATUS,OBS_CONF,OBS_COM,BREAKS,DECIMALS,UNIT_MULT",
            "X.Q.1,Q,{p.year}-Q{p.quarter},{a},A,F,,,4,0",
        ),
        named("OBS_VALUE"),
    ),
    "OECD": (
        rows(
            "FLOW,MEASURE,Measure,TIME_PERIOD,Time period,OBS_VALUE,Observation value,BASE_PER",
            "DATAFLOW,gdp,Output,{p.year}-Q{p.quarter},,{a},,2015",
            "DATAFLOW,cpi,Prices,{p.year}-Q{p.quarter},,{b},,2020",
        ),
        TABLE,
    ),
    "an attribute that changes": (
        rows(
            "geo,item,date,value,method", "N,x,{p},{a},m{p.year}", "N,y,{p},{b},k", "S,x,{p},{b},k"
        ),
        pd.DataFrame({"N,x": GDP, "N,y": CPI, "S,x": CPI}, QUARTERS),
    ),
    "Statistics Canada, across": (
        "Made up 1 2\nFrequency: Quarterly\nRelease date: 2012-03-01\n\nGeography,Canada\n"
        f"Estimates,{','.join(f'Q{p.quarter} {p.year}' for p in QUARTERS)}\n,Dollars\n"
        f"gdp,{A}\ncpi,{B}E\n\nFootnotes:\n1,The first remark.\n2,The second remark.\n"
        "How to cite: Statistics Canada.",
        TABLE,
    ),
    "BEA": (
        "Table 0\n[Billions]\nLine,,2010,,,,2011,\n,,I,II,III,IV,I,II\n"
        f"1,Goods,{A}\n,Addenda:\n2,  Goods,{B}\nLegend / Footnotes:\n1. A remark.\n",
        named("1 Goods", "2 Goods"),
    ),
    "a note after the quarters": (
        f"x,2010,,,,2011,,note\nx,Q1,Q2,Q3,Q4,Q1,Q2,kind\ngdp,{A},real\ncpi,{B},index\n",
        TABLE,
    ),
    "quarters as numbers across": (
        f"year,2010,2010,2010,2010,2011,2011\nquarter,1,2,3,4,1,2\ngdp,{A}\ncpi,{B}\n",
        TABLE,
    ),
    "BLS, long": (
        rows(
            "Series ID,Year,Period,Label,Value",
            "gdp,{p.year},Q0{p.quarter},{p.year} Qtr{p.quarter},{a}",
            "cpi,{p.year},Q0{p.quarter},{p.year} Qtr{p.quarter},{b}",
        ),
        TABLE,
    ),
    "IMF": (
        f"Country Name,Country Code,Indicator,Attribute,{','.join(map(str, QUARTERS))},Base Year,\n"
        f"Utopia,999,gdp,Value,{A},,\nUtopia,999,gdp,Status,,,E,,,,,\nUtopia,999,cpi,Value,{B},2010=100,\n",
        TABLE,
    ),
    "grid of quarters": (
        "Year,Qtr1,Qtr2,Qtr3,Qtr4\n2010,5.5,6.25,7,6.5\n2011,8.75,9,,\n",
        named("y1"),
    ),
    "money is no grid": (
        rows("year,M1,M2", "{p},{a},{b}", index=YEARS),
        named("M1", "M2").set_axis(YEARS),
    ),
    "groups over names": (
        rows("date,N,,S,\n,gdp,cpi,gdp,cpi", "{p},{a},{b},{b},{a}"),
        pd.DataFrame({"N,gdp": GDP, "N,cpi": CPI, "S,gdp": CPI, "S,cpi": GDP}, QUARTERS),
    ),
    "a remark in the margin": (PLAIN.replace("0.5\n", "0.5,,revised later\n"), TABLE),
    "labels after the figures": (f"{','.join(map(str, QUARTERS))},item\n{A},gdp\n{B},cpi\n", TABLE),
    "an accent written in two ways": (
        rows("date,item,value", "{p},\u00e9,{a}", "{p},cpi,{b}").replace("\u00e9", "e\u0301", 2),
        named("\u00e9", "cpi"),
    ),
    "datenums": (rows("when,gdp,cpi", "{num},{a},{b}"), TABLE),
    "drift": (
        TABLE.set_axis(2010 - 1e-12 + np.arange(6) / 4).to_csv(index_label="t"),
        TABLE,
    ),
    **{
        f"fiscal {form}": (
            TABLE.set_axis([form.format(y, y + 1, (y + 1) % 100) for y in YEARS.year]).to_csv(),
            TABLE.set_axis(YEARS),
        )
        for form in ("{0}-{2:02}", "{0}/{1}", "FY{0}", "FY {0}/{2:02}")
    },
}


@each(QUIET, "case")
def test_read_without_a_warning(read, case):
    with notices.collected() as messages:
        pd.testing.assert_frame_equal(read(case[0]), case[1])
    assert not messages


WARNED = {
    "averages": (PLAIN + "\nSample average,7,2\nLast 2 quarters,8,3\n", TABLE, "A9:C9.*A10:C10"),
    "a span of years": (PLAIN + "\n2010-2011,7,2\n", TABLE, "A9:C9"),
    "a stray below": (PLAIN + "\n,,,,3.5\n", TABLE, "E9"),
    "a stray beside": (PLAIN.replace("0.5\n", "0.5,,17\n"), TABLE, "E3"),
    "numbers under the header": (PLAIN.replace("cpi\n", "cpi\nweight,0.3,0.7\n"), TABLE, "A2:C2"),
    "BLS grid": (
        "Series Id:,X1\n\nYear,Q1,Q2,Q3,Q4,Annual\n2010,5.5,6.25,7,6.5,6.3\n2011,8.75,9,,,8.9\n",
        named("y1"),
        "totals or averages",
    ),
    "BLS annual rows": (
        rows("series_id,year,period,value", "X,{p.year},Q0{p.quarter},{a}") + "X,2010,Q05,6.3\n",
        named("value"),
        "totals or averages",
    ),
    "a gap, and no dates": (
        "x,y\n1,2\n3,5\n\n2,3\n",
        pd.DataFrame({"x": [1.0, 3, 2], "y": [2.0, 5, 3]}),
        "row 5.*gap",
    ),
    "Statistics Canada, long": (
        rows(
            "REF_DATE,GEO,DGUID,Estimates,UOM_ID,SCALAR_ID,VECTOR,COORDINATE,VALUE,STATUS,DECIMALS",
            "{day:%Y-%m},Canada,2016A1,gdp,81,6,v1,1.1.10,{a},,1",
            "{day:%Y-%m},Canada,2016A1,cpi,17,0,v2,1.1.11,{b},E,2",
        ),
        TABLE,
        "SCALAR_ID differs by series",
    ),
    "a constant": (rows("date,gdp,cpi,k", "{p},{a},{b},3"), TABLE.assign(k=3.0), "'k' is the same"),
}


@each(WARNED, "case")
def test_read_with_a_warning(read, case):
    with pytest.warns(UserWarning, match=case[2]) as caught:
        pd.testing.assert_frame_equal(read(case[0]), case[1])
    assert len(caught) == 1


REFUSED = {
    "a remark with a digit": (PLAIN.replace("4.0", "for week 1 only"), "missing="),
    "a mistyped date": (PLAIN.replace("2010Q3", "2010Q9"), "date_column=False"),
    "a mistyped date, beside good ones": (
        rows("key,date,gdp", "{p.year}{p.quarter},{day:%Y-%m-%d},{a}").replace("-07-", "-77-"),
        "date_column='key'",
    ),
    "dates run together": (rows("date,gdp", "{day:%m%d%Y},{a}"), "Pass date_format='%m%d%Y'"),
    "a repeated last row": (PLAIN + "2011Q2,1,2\n", "cell_range='A1:C7'"),
    "one name throughout": (PLAIN.replace("cpi", "gdp"), "cell_range='A1:B7'"),
    "a rare separator": (PLAIN.replace(",", "~"), "sep='~'"),
    "a mistyped last date": (PLAIN + "2011Q7,1,2\n", "'2011Q7' for a date.*cell_range='A1:C7'"),
    "a second table": (PLAIN + "\ndate,m1,m2\n2011Q3,1,2\n", "second table.*cell_range='A1:C7'"),
    "dates after their series": (
        rows("gdp,start,cpi,end", "{a},{p},{b},{later}"),
        "different dates.*date_column=",
    ),
    "two frequencies": (
        rows("date,gdp,date,cpi", "{p},{a},2010-0{i}-01,{b}").replace("-00-", "-06-"),
        "different frequencies.*cell_range=",
    ),
    "other years": (
        rows("date,gdp,year,cpi", "{p},{a},{back.year},{b}"),
        "years in column C.*date_column=",
    ),
    "a mark and a gap": (
        PLAIN.replace("6.25", "x").replace("2010Q3,7.0,2.0\n", ""),
        "freq='Q'.* and missing=",
    ),
    "numbered series": (rows("date,firm,value", "{p},1,{a}", "{p},2,{b}"), "series_column="),
    "a fiscal grid": (
        "Year,Oct,Nov,Dec,Jan\n2010,1,2,3,4\n2011,5,6,7,8\n",
        "calendar's order.*freq='Y'",
    ),
    "thousands or decimals": (
        'date,x\n2010Q1,"1,234"\n2010Q2,"1,567"\n',
        "decimal='.', or decimal=','",
    ),
}


@each(REFUSED, "case")
def test_every_suggested_argument_works(read, case):
    with pytest.raises(ValueError, match=case[1]) as refusal:
        read(case[0])
    for advice in str(refusal.value).split(" Pass ")[1].split(", or "):
        pairs = re.findall(r"(\w+)=('[^']*'|\[.*?\]|False)", advice)
        assert pairs
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            assert read(case[0], **{name: ast.literal_eval(x) for name, x in pairs}).count().sum()


def test_an_argument_that_would_not_work_is_not_suggested(read):
    with pytest.raises(ValueError, match="jump from") as refusal:
        read(PLAIN.replace("2010Q3,7.0,2.0\n", "") + "2011Q2,1,2\n")
    assert "=" not in str(refusal.value)


def test_a_year_written_mid_year_is_not_carried(read):
    with pytest.raises(ValueError, match="a new year seems to start"):
        read(f"x,2010,,,,2011,\nx,Q2,Q3,Q4,Q1,Q2,Q3\ngdp,{A}\n")


@pytest.mark.parametrize("code", [-999, -99.99, 99999, 123456789, -1e34])
def test_codes_for_missing(read, code):
    text = PLAIN.replace("1.25", str(code))
    with pytest.warns(UserWarning, match=f"'cpi'.*missing={re.escape(str(code))}"):
        read(text)
    pd.testing.assert_frame_equal(read(text, missing=code), TABLE.replace(1.25, np.nan))


def test_a_figure_that_merely_looks_like_a_code(read):
    with notices.collected() as messages:
        assert read("year,x,y\n2001,950,-80\n2002,975,-99\n2003,999,-60\n").iloc[2, 0] == 999
    assert not messages


def test_either_header_row_names_a_series(read):
    text = rows(",Real output,Prices\n,gdp,cpi", "{p},{a},{b}")
    pd.testing.assert_frame_equal(read(text), named("Real output", "Prices"))
    pd.testing.assert_frame_equal(read(text, ["cpi", "gdp"]), TABLE[["cpi", "gdp"]])


def test_the_account(read):
    frame = read("A title\n" + rows("date,gdp,cpi,note", "{p},{a},{b},ok"), "gdp")
    assert frame.attrs["account"].splitlines() == [
        "data.csv has 29 cells with content: 6 values, 6 dates, 2 names and 15 set aside.",
        "  Set aside 1 cell in A1 ('A title'): above the table.",
        "  Set aside 7 cells in D2:D8 ('note', ...): flags or notes.",
        "  Set aside 7 cells in C2:C8 ('cpi', ...): not asked for.",
    ]


def test_matlab_dates_and_variables(tmp_path):
    path, years = tmp_path / "data.mat", 2010 + np.arange(6) / 4
    days = [p.start_time.toordinal() + 366 for p in QUARTERS]
    for stamps in (years, days, np.array(list(map(str, QUARTERS)), object)):
        savemat(path, {"gdp": GDP, "cpi": CPI, "when": stamps, "lags": 4})
        pd.testing.assert_frame_equal(bv.read_data(path), TABLE)
        pd.testing.assert_frame_equal(bv.read_data(path, "cpi"), TABLE[["cpi"]])
    savemat(path, {"time": years, "y": TABLE.to_numpy()})
    pd.testing.assert_frame_equal(bv.read_data(path), named("y1", "y2"))
    savemat(path, {"gdp": GDP, "y": TABLE.to_numpy()})
    with pytest.warns(UserWarning, match="the variable 'y'"):
        bv.read_data(path)


def test_several_sheets_are_listed(tmp_path):
    awkward = PLAIN.replace("cpi", "gdp")
    path = workbook(tmp_path / "a.xlsx", bad=(awkward, {}), good=(PLAIN, {}), about=("Read me", {}))
    with pytest.raises(ValueError, match=r"hold data: 'bad', 'good'\..*Pass sheet='good'\.$"):
        bv.read_data(path)
    assert "sheet 'bad': not asked for" in bv.read_data(path, sheet="good").attrs["account"]


def test_cells_far_away_cost_nothing(tmp_path):
    path = workbook(tmp_path / "a.xlsx", data=(PLAIN, {"XFD1048576": " ", "XFC99999": "end"}))
    pd.testing.assert_frame_equal(bv.read_data(path), TABLE)


@pytest.mark.parametrize("cell", ["#DIV/0!", "=B2*2", True])
def test_errors_and_formulas_without_a_value_are_not_missing(tmp_path, cell):
    with pytest.raises(ValueError, match=r"row 3, column C.*not a number"):
        bv.read_data(workbook(tmp_path / "a.xlsx", data=(PLAIN, {"C3": cell})))


def test_dates_counted_from_1904(tmp_path):
    book = openpyxl.Workbook()
    book.epoch = openpyxl.utils.datetime.MAC_EPOCH
    for row in [("date", "gdp", "cpi"), *TABLE.to_timestamp().itertuples()]:
        book.active.append(tuple(row))
    book.save(tmp_path / "a.xlsx")
    pd.testing.assert_frame_equal(bv.read_data(tmp_path / "a.xlsx"), TABLE)


def test_limits(tmp_path, read, monkeypatch):
    monkeypatch.setattr(sheets, "MOST_CELLS", 50)
    diagonal = {f"{x}{10 + i}": 1 for i, x in enumerate("DEFGH")}
    with pytest.raises(ValueError, match=r"too large.*50 cells"):
        bv.read_data(workbook(tmp_path / "a.xlsx", data=(PLAIN, diagonal)))
    monkeypatch.setattr(file_kinds, "MOST_BYTES", 50)
    with pytest.raises(ValueError, match="too large"):
        read(PLAIN)


def test_other_kinds_of_file_are_named(tmp_path):
    for name, start in (("a.RData", b"RDX3\nX\n\0\0"), ("a.dat", b"X\n\0\0\0\3")):
        (tmp_path / name).write_bytes(gzip.compress(start))
        with pytest.raises(ValueError, match=r"R data file.*write\.csv"):
            bv.read_data(tmp_path / name)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", PLAIN)
    with pytest.raises(ValueError, match="Unpack it"):
        bv.read_data(tmp_path / "a.zip")


def test_many_numbers_at_once_are_read_as_one_at_a_time():
    rng = np.random.default_rng(0)
    text = ["".join(rng.choice(list("0011234.,-e"), n)) for n in rng.integers(1, 9, 3000)]
    for mark, values in zip(".,", numbers.parse_usual(np.array(text, object)), strict=True):
        read = np.flatnonzero(~np.isnan(values))
        assert len(read) > 500
        assert values[read].tolist() == [numbers.parse(text[i], mark) for i in read]
