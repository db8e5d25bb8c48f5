"""What only describes the data goes in the account. Data that are dropped get a warning."""

import numpy as np
import pandas as pd
import pytest
from support import each

import pmbvar as bv
from pmbvar.core.runtime import notices

MONTHS = pd.period_range("1999-10", periods=6, freq="M", name="date")
TABLE = pd.DataFrame({"a": [410.0, 415, 409, 422, 431, 428], "b": np.arange(6) % 4 / 8 + 1}, MONTHS)


def rows(pattern):
    return "".join(
        pattern.format(p=p, d=p.end_time, a=a, b=b) + "\n" for p, a, b in TABLE.itertuples()
    )


BODY = rows("{p},{a},{b}")
PLAIN = "date,a,b\n" + BODY


@pytest.fixture
def read(tmp_path):
    def read(content, *columns, **options):
        path = tmp_path / ("data.csv" if isinstance(content, str) else "data.xlsx")
        if isinstance(content, str):
            path.write_text(content, encoding="utf-8")
        else:
            with pd.ExcelWriter(path) as book:
                for name, text in content.items():
                    cells = pd.DataFrame([line.split(",") for line in text.splitlines()])
                    cells.to_excel(book, sheet_name=name, header=False, index=False)
        with notices.collected() as warnings:
            return bv.read_data(path, *columns, **options), " ".join(warnings)

    return read


ACROSS = TABLE.T.to_csv(lineterminator="\n")
CLEAN = {
    "counts above": ",Sales,Yield\nMonth collected,3,2\nNo. Obs,412,96\nSeries ID,a,b\n" + BODY,
    "decimals under": "date,a,b\nDezimalstellen,0,1\nLength,6,96\n" + BODY,
    "pairs above": "Table,14\nBase year:,2015\nEdition,7\n\n" + PLAIN,
    "pairs above dates across": "Table,14\nBase year,2015\n\n" + ACROSS,
    "a vendor's rows": "199910 *M,.end,a,b\n.T1,,Jan-1990,Mar-1985\n.NT,,411,96\n.MAG,,6,0\n"
    + rows("{d:%Y%m},{d:%Y-%m-%d},{a},{b}"),
    "dates again": "key,a,date,b\n" + rows("{d:%Y%m},{a},{d:%Y-%m-%d},{b}"),
    "headings filled with marks": ACROSS.replace("\nb,", "\nPrices" + ",.." * 6 + "\nb,"),
    "a description": {"data": PLAIN, "key": "id,what,code\na,Retail sales,5\nb,Bond yield,2"},
    "a description with weights": {"Notes": "a,Sales,0.25\nb,Yield,0.75", "data": PLAIN},
}


@each(CLEAN, "content")
def test_a_clean_file_has_no_warning(read, content):
    frame, warnings = read(content)
    pd.testing.assert_frame_equal(frame, TABLE)
    assert warnings == ""


DROPPED = {
    "a row like the data": "date,a,b\nOpening,405,1\n" + BODY,
    "fractions": "date,a,b\nEarlier,40.5,7.25\n" + BODY,
    "a table above": "North,10,20\nSouth,30,40\n\n" + PLAIN,
    "an undated sheet": {"data": PLAIN, "notes": "a,b\n1,2\n3,5"},
    "a cross section": {"data": PLAIN, "regions": "region,x\nNorth East,1.5\nSouth West,2.5"},
}


@each(DROPPED, "content")
def test_figures_that_may_be_data_have_one(read, content):
    frame, warnings = read(content)
    pd.testing.assert_frame_equal(frame, TABLE)
    assert "were set aside" in warnings


def test_columns_beside_a_grid_warn_only_if_they_add_something(read):
    grid = "Year,Q1,Q2,Q3,Q4,Annual,HALF1,HALF2\n2001,1,2,3,4,2.5,1.5,3.5\n2002,5,7,,,,6,\n"
    frame, warnings = read(grid)
    assert (frame["y1"].tolist(), warnings) == ([1, 2, 3, 4, 5, 7], "")
    assert "totals or averages" in frame.attrs["account"]
    assert "set aside" in read(grid + "2003,,,,,,8,9\n")[1]
    assert "set aside" in read(grid + "2003,1,2,3,4,77,1.5,3.5\n")[1]


@pytest.mark.parametrize("again", ["{d:%Y%m}", "{d:%Y%m%d}", "{p.year}"])
def test_dates_given_twice_without_a_header_are_no_series(read, again):
    for pattern in (again + ",{d:%Y-%m-%d},{a},{b}", "{p},{a}," + again + ",{b}"):
        frame, warnings = read(rows(pattern))
        pd.testing.assert_frame_equal(frame, TABLE.set_axis(["y1", "y2"], axis=1))
        assert (warnings, read(rows(pattern), "y1")[0]["y1"].iloc[0]) == ("", 410)


def test_other_dates_as_numbers_are_read_with_a_warning(read):
    text = "".join(f"{p},{(p + 1).strftime('%Y%m')},{a}\n" for p, a, _ in TABLE.itertuples())
    assert "'y1' looks like dates" in read(text)[1]


def test_what_is_set_aside_can_be_asked_for(read):
    assert read(CLEAN["dates again"], "key")[0]["key"].iloc[0] == 199910
    assert read(CLEAN["headings filled with marks"], "Prices")[0]["Prices"].isna().all()


def test_a_dash_beside_other_marks(read):
    dash = PLAIN.replace("1.25", "-")
    assert read(dash)[1] == ""
    both = dash.replace("428.0", "...")
    assert "zero='-' if it is zero, or missing='-' if" in read(both)[1]
    for options, value in (({"zero": "-"}, 0), ({"missing": "-"}, np.nan)):
        frame, warnings = read(both, **options)
        pd.testing.assert_frame_equal(frame, TABLE.replace({1.25: value, 428: np.nan}))
        assert warnings == ""
    assert read(PLAIN.replace("1.25", "nil"), zero="nil")[0]["b"].iloc[2] == 0
    assert read(ACROSS + "c" + ",-" * 6, zero="-")[0]["c"].tolist() == [0] * 6
    with pytest.raises(ValueError, match="also in missing"):
        read(both, zero="-", missing="-")
