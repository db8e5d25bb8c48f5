"""Summaries and second sets of years never pass for series in silence."""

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
