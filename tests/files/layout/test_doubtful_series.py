"""Summaries, second sets of years and mixed scales never pass in silence."""

import warnings

import pytest

import pmbvar as bv

WIDE = "name,2001,2002,2003,2004\na,1,4,2,8\nb,3,2,8,6\n"


def read(tmp_path, text, **arguments):
    (tmp_path / "x.csv").write_text(text)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        data = bv.read_data(tmp_path / "x.csv", **arguments)
    return data, " ".join(str(x.message) for x in caught)


@pytest.mark.parametrize("name", ["Average", "Mean", "Std. dev."])
def test_a_last_row_of_averages_is_set_aside_unless_asked_for(tmp_path, name):
    text = f"{WIDE}{name},2,3,5,7\n"
    data, said = read(tmp_path, text)
    assert list(data) == ["a", "b"]
    assert f"B4:E4 ('2', ...): totals or averages ({name!r})" in said
    data, said = read(tmp_path, text, columns=name)
    assert (data[name].tolist(), said) == ([2, 3, 5, 7], "")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (WIDE + "Total,4,6,10,14\n", "'Total' may only summarize"),
        (WIDE + "Group average,2,3,5,7\n", "'Group average' may only summarize"),
        ("year,a,b,Mean\n2001,1,3,2\n2002,4,2,3\n2003,2,8,5\n", "'Mean' may only summarize"),
        (WIDE + "Table 2,2002,2003,2004,2005\n", "'Table 2' looks like years"),
        (WIDE + ",2,3,5,7\n", "'row 4' has no label and looks like the sum or the average"),
        (WIDE + ",9,3,1,7\n", "'row 4' has no label, but"),
        ("year,a,b,\n2001,1,3,4\n2002,4,2,6\n2003,2,8,10\n", "'column D' has no label and looks"),
        (WIDE + "Average earnings,9,7,8,5\n", ""),
    ],
)
def test_a_doubtful_series_is_kept_with_a_warning(tmp_path, text, warning):
    data, said = read(tmp_path, text)
    assert data.shape[1] == 3
    assert warning in said if warning else not said


def test_a_second_header_of_years_dates_the_rows_under_it(tmp_path):
    data, _ = read(tmp_path, WIDE + "\nname,2002,2003,2004,2005\nc,9,7,8,5\n")
    assert list(data) == ["a", "b", "c"]
    assert data.loc["2002"].tolist() == [4, 2, 9]


def long(heading, **scales):
    rows = (
        f"{name},{2001 + i},{i * i + 0.5},{x}"
        for name, own in scales.items()
        for i, x in enumerate(own)
    )
    return "\n".join([f"item,TIME_PERIOD,OBS_VALUE,{heading}", *rows])


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (long("UNIT_MULT", a="666", b="333"), "UNIT_MULT differs by series (6 for 'a'; 3 for 'b')"),
        (long("SCALAR_FACTOR", a=["tens", "tens", "units"], b=["units"] * 3), "changes within 'a'"),
        ("item,UNIT_MULT,2001,2002,2003\na,6,1,4,2\nb,3,3,2,8\n", "(6 for 'a'; 3 for 'b')"),
    ],
)
def test_multipliers_that_differ_among_the_series_read(tmp_path, text, warning):
    data, said = read(tmp_path, text)
    assert (list(data), data.max().max() < 10) == (["a", "b"], True)
    assert warning in said
    assert read(tmp_path, text, columns="b")[1] == ""


def test_one_multiplier_for_all_needs_no_warning(tmp_path):
    assert read(tmp_path, long("UNIT_MULT", a="666", b="666"))[1] == ""


def test_a_name_spelt_in_two_ways_cuts_a_series_with_a_warning(tmp_path):
    text = long("UNIT_MULT", gdp="666", cpi="666").replace("gdp", "GDP.", 1)
    for columns in (None, "gdp"):
        assert "'GDP.', 'gdp' were read as different" in read(tmp_path, text, columns=columns)[1]
    assert read(tmp_path, text, columns="cpi")[1] == ""
    assert read(tmp_path, long("UNIT_MULT", y="666", Y="666"))[1] == ""
