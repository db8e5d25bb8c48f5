import runpy

import pytest
from support import ROOT

LOWEST = runpy.run_path(str(ROOT / ".ci" / "lowest.py"))


def test_floors_become_pins():
    text = """
    [project]
    dependencies = ["a>=5.28,<6; python_version < '3.12'", "b <2, >= 1.1"]
    optional-dependencies = {test = ["c[d]>=2024.8"], lint = ["e"]}
    """
    expected = ["a==5.28; python_version < '3.12'", "b==1.1", "c==2024.8"]
    assert LOWEST["pins"](text, ["test"]) == expected
    with pytest.raises(ValueError, match="'e' has no floor"):
        LOWEST["pins"](text, ["lint"])


def test_every_requirement_has_a_floor():
    pins = LOWEST["pins"]((ROOT / "pyproject.toml").read_text(), ["test", "dask", "docs"])
    assert {"xarray", "pytest"} <= {pin.partition("==")[0] for pin in pins}
