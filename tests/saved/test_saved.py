"""What a release saved opens whole, and gives the results that the release gave."""

import json
from pathlib import Path

import pytest
from numpy.testing import assert_allclose
from saved import record

import pmbvar as bv

SAVED = {
    f"{path.parent.name}/{kind}": expected
    for path in sorted(Path(__file__).parent.glob("*/expected.json"))
    for kind, expected in json.loads(path.read_text()).items()
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", SAVED)
def test_it_opens_whole(name):
    loaded, expected = bv.load(Path(__file__).parent / f"{name}.nc"), SAVED[name]
    found = record.contents(loaded)
    assert set(expected["attributes"]) <= set(found["attributes"])
    for variable, (dims, total) in expected["variables"].items():
        assert found["variables"][variable] == [dims, pytest.approx(total)], variable
    for result, values in record.results(loaded).items():
        assert_allclose(values, expected["results"][result], rtol=1e-7, atol=1e-9, err_msg=result)


def test_every_file_has_a_record():
    files = {f"{x.parent.name}/{x.stem}" for x in Path(__file__).parent.glob("*/*.nc")}
    assert files == set(SAVED) != set()
