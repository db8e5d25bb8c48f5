"""Known series, written in random layouts, are read right or refused."""

import csv
import re
import warnings

import numpy as np
import openpyxl
import pandas as pd

import pmbvar as bv

DATES = {
    "Y": ["{y}", "{y}-12-31", "{y}/{next}"],
    "Q": ["{y}Q{q}", "Q{q} {y}", "{y}-{m:02}-01", "{decimal}", "{datenum}"],
    "M": ["{y}M{m:02}", "{y}-{m:02}", "{name} {y}", "{decimal}", "{datenum}", "28/{m:02}/{y}"],
}
NAMES = ["gdp", "cpi", "rate", "mon", "M2", "q", "yr", "hours"]


def pick(rng, options):
    return options[rng.integers(len(options))]


def date(form, p):
    day = p.start_time
    return form.format(
        y=day.year,
        next=day.year + 1,
        q=day.quarter,
        m=day.month,
        name=day.month_name(),
        decimal=day.year + (day.month - 1) / 12 - 1e-12,
        datenum=day.toordinal() + 366,
    )


def wide(rng, series, form):
    frame = pd.DataFrame(series)
    rows = [[date(form, p), *row] for p, *row in frame.itertuples()]
    header = [pick(rng, ["date", "", "Period"]), *frame]
    if rng.random() < 0.3:
        header, rows = ["Last update", *header], [["2024-05-06 10:00", *row] for row in rows]
    elif rng.random() < 0.3:
        rows.insert(0, ["unit", *["index"] * len(series)])
    return [header, *(rows[::-1] if rng.random() < 0.2 and rows[0][0] != "unit" else rows)]


def own_dates(rng, series, form):
    gap = [""] * rng.integers(2)
    blocks = [
        [["date", name, *gap], *([date(form, p), x, *gap] for p, x in own.items())]
        for name, own in series.items()
    ]
    return [
        [x for block in blocks for x in (block[i] if i < len(block) else ["", "", *gap])]
        for i in range(max(map(len, blocks)))
    ]


def long(rng, series, form):
    rows = [["LAST UPDATE", "item", "TIME_PERIOD", "OBS_VALUE", "OBS_STATUS", "UNIT_MULT"]]
    for k, (name, own) in enumerate(series.items()):
        stamp = f"1{k}/03/24 23:00:00"
        rows += [[stamp, name, date(form, p), x, pick(rng, "AE"), k] for p, x in own.items()]
    order = rng.permutation(6)[: 5 + rng.integers(2)].tolist()
    order += [j for j in (1, 2, 3) if j not in order]
    return [[row[j] for j in order] for row in rows]


def across(rng, series, form):
    frame = pd.DataFrame(series)
    head = [["item", *(date(form, p) for p in frame.index)]]
    if frame.index.freqstr[0] != "Y" and rng.random() < 0.5:
        years, once = frame.index.year.tolist(), rng.random() < 0.5
        part = "Q{q}" if frame.index.freqstr[0] == "Q" else "{name}"
        head = [
            ["", *("" if once and y in years[:i] else y for i, y in enumerate(years))],
            ["item", *(date(part, p) for p in frame.index)],
        ]
    return head + [[name, *own] for name, own in frame.items()]


def random_file(rng, folder):
    """Return a file, the series in it, its count of cells, and whether it has stray numbers."""
    freq = pick(rng, "YQM")
    first = pd.Period(f"{rng.integers(1950, 2010)}-01", freq) + rng.integers(12)
    series = {}
    for name in rng.choice(NAMES, rng.integers(2, 5), replace=False).tolist():
        index = pd.period_range(first + rng.integers(3), periods=rng.integers(6, 16), name="date")
        series[name] = pd.Series(rng.normal(20, 30, len(index)).round(2), index)
    layout = pick(rng, [wide, own_dates, long, across])
    rows = layout(rng, series, pick(rng, DATES[freq]))
    width, (title, footer, average, stray) = len(rows[0]), rng.random(4) < 0.3
    rows = [["National accounts"], []] * int(title) + rows
    rows += [[], ["Average", *np.arange(1, width) + 0.5]] * int(average)
    rows += [[], ["Source: made up"]] * int(footer)
    if stray:
        i = rng.integers(len(rows))
        rows[i] = [*rows[i], *[""] * (width + 1 - len(rows[i])), 77.5]
    margin = [""] * rng.integers(2)
    rows = [[*margin, *("" if x != x else x for x in row)] for row in rows]
    if rng.random() < 0.15:
        path, book = folder / "data.xlsx", openpyxl.Workbook()
        for row in rows:
            book.active.append([None if x == "" else x for x in row])
        book.save(path)
    else:
        path = folder / "data.csv"
        with path.open("w", newline="") as file:
            csv.writer(file, delimiter=pick(rng, ",;\t")).writerows(rows)
    cells = sum(x != "" for row in rows for x in row)
    return path, pd.DataFrame(series), cells, average or stray


def outcome(seed, folder):
    path, truth, cells, strays = random_file(np.random.default_rng(seed), folder)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            frame = bv.read_data(path)
        except ValueError as error:
            return "refused" if re.search(r"data\.|The dates", str(error)) else repr(error)
    pd.testing.assert_frame_equal(frame, truth, obj=f"seed {seed}")
    total, values = map(int, re.findall(r"(\d+) (?:cells with|values)", frame.attrs["account"]))
    assert (total, values) == (cells, truth.count().sum()), seed
    assert not strays or any("set aside" in str(x.message) for x in caught), seed
    return "read"


def test_random_layouts_are_read_right_or_refused(tmp_path):
    outcomes = [outcome(seed, tmp_path) for seed in range(120)]
    assert set(outcomes) <= {"read", "refused"}
    assert outcomes.count("read") > 0.8 * len(outcomes)
