"""Numba's cache saves time, and nothing that is wrong with it is an error."""

import os
import runpy

import numba
import pytest
from numba.core.caching import IndexDataCacheFile


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Return a function that defines a kernel anew, as another process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    path = tmp_path / "kernel.py"

    def define(added=1):
        code = (
            f"from pmbvar.core.runtime.jit import compiled\n@compiled\ndef f(x): return x + {added}"
        )
        path.write_text(code)
        os.utime(path, (added, added))
        return runpy.run_path(str(path), run_name=__name__)["f"]

    return define


def is_loaded(kernel):
    return kernel(1) == 2 and bool(kernel.stats.cache_hits)


@pytest.mark.parametrize("kind", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda x: b"", lambda x: x[: len(x) // 2], lambda x: x[::-1]])
def test_a_damaged_file_is_replaced(fresh, tmp_path, kind, damage):
    assert not is_loaded(fresh())
    (path,) = tmp_path.rglob(f"*.{kind}")
    path.write_bytes(damage(path.read_bytes()))
    assert fresh()(1) == 2
    assert is_loaded(fresh())


def test_a_full_disk_is_no_error_and_revives_no_old_code(fresh, monkeypatch):
    def refuse(*arguments):
        raise OSError(28, "No space left on device")

    assert fresh(1)(1) == 2
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", refuse)
        assert fresh(5)(1) == 6
    assert fresh(5)(1) == 6


def test_no_folder_can_be_written(fresh, tmp_path, monkeypatch):
    (tmp_path / "cache").touch()
    (tmp_path / "__pycache__").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    assert fresh()(1) == 2
