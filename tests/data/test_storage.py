import json
import os
import subprocess
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from support import AWKWARD_NAMES, ROOT, each, simulate, with_gaps

import pmbvar as bv
from pmbvar.core.runtime import compat


def assert_same(loaded, draws):
    assert type(loaded) is type(draws)
    groups = compat.groups_of(draws)
    assert set(compat.groups_of(loaded)) == set(groups)
    for name, group in compat.groups_of(loaded).items():
        xr.testing.assert_identical(group, groups[name])


MODELS = {
    "levels": lambda x: bv.VAR(x, 2, trend=True, exclude="1975", volatility={"1980Q2": 3}),
    "gaps": lambda x: bv.VAR(with_gaps(x), 1),
    "vecm": lambda x: bv.VECM(x.to_timestamp(), 2),
    "array": lambda x: bv.VAR(x.to_numpy(), 1),
}


@each(MODELS, "make")
def test_a_loaded_file_gives_the_same_results(three, make, tmp_path):
    var = make(three)
    prior = bv.Constrained(bv.Minnesota(own_lag={var.series[2]: 0.9}), {"const": 0.5})
    options = {} if var.complete else {"tune": 5}
    draws = prior.posterior(var).sample(5, chains=2, random_seed=7, **options)
    draws = bv.identify(draws, bv.SquareRoot())
    draws.posterior.attrs |= {"checked": True, "notes": {"by": None}}
    bv.save(draws, tmp_path / "draws.nc")
    loaded = bv.load(tmp_path / "draws.nc")
    bv.save(loaded, tmp_path / "draws.nc")  # the file is closed, and can be saved again
    loaded = bv.load(tmp_path / "draws.nc")

    assert_same(loaded, draws)
    xr.testing.assert_identical(bv.irf(loaded, 4), bv.irf(draws, 4))
    xr.testing.assert_identical(*(bv.forecast(x, 3, random_seed=1) for x in (loaded, draws)))
    settings = json.loads(loaded.constant_data["prior_settings"].item())["Constrained"]
    assert settings["prior"]["Minnesota"]["own_lag"] == {var.series[2]: 0.9}
    assert loaded.posterior.attrs["random_seed"] == 7


def test_names_stay_text_and_plain_arviz_opens_the_file(tmp_path):
    values = simulate(np.random.default_rng(0), len(AWKWARD_NAMES), 60)
    posterior = bv.Minnesota().posterior(bv.VAR(pd.DataFrame(values, columns=AWKWARD_NAMES), 1))
    bv.save(posterior.mode(), tmp_path / "mode.nc")
    assert bv.irf(bv.load(tmp_path / "mode.nc"), 1)["shock"].values.tolist() == AWKWARD_NAMES
    plain = compat.arviz().from_netcdf(str(tmp_path / "mode.nc"))
    assert_allclose(plain.posterior["B"][0, 0], posterior.mode()["B"])


@pytest.mark.parametrize("name", ["format1_pymc5.nc", "format1_pymc6.nc"])
def test_format_1_always_opens(name, three):
    """Both files hold NUTS draws for Minnesota(0.3) on the first 40 rows, with one lag."""
    loaded = bv.load(ROOT / "tests" / "saved" / name)
    assert {"posterior", "sample_stats", "constant_data"} <= set(compat.groups_of(loaded))
    assert loaded.posterior.attrs["random_seed"] == 1
    settings = json.loads(loaded.constant_data["prior_settings"].item())
    assert settings["Minnesota"]["tightness"] == 0.3
    B, Sigma = (loaded.posterior[x].values for x in ("B", "Sigma"))
    paths = bv.forecast(loaded, 1, shocks=False)
    assert paths["time"].item() == pd.Period("1969Q1")
    assert_allclose(paths[:, :, 0], np.append(three.iloc[39], 1) @ B)
    assert_allclose(bv.irf(loaded, 1)[:, :, 1], B[..., :3, :].mT @ np.linalg.cholesky(Sigma))
    assert bv.plot_forecast(paths, history=loaded).axes


def test_bad_files_are_explained(draws, tmp_path):
    good, bad = tmp_path / "good.nc", tmp_path / "bad.nc"
    bv.save(draws, good)
    whole = good.read_bytes()
    number = whole.index(draws.posterior["B"].values[0, 3, 0, 0].tobytes())
    flipped = whole[:number] + bytes([whole[number] ^ 1]) + whole[number + 1 :]
    for contents in (b"", whole[:100], whole[:-1], flipped):
        bad.write_bytes(contents)
        with pytest.raises(ValueError, match=r"bad\.nc is damaged or cut short"):
            bv.load(bad)
    bad.write_text("date,gdp\n")
    with pytest.raises(ValueError, match="read_data"):
        bv.load(bad)
    xr.Dataset({"x": 1}).to_netcdf(bad, engine="h5netcdf")
    with pytest.raises(ValueError, match=r"not written by pmbvar\.save"):
        bv.load(bad)
    with h5py.File(good, "r+") as file:
        file.attrs["pmbvar_format"] = 2
    with pytest.raises(ValueError, match=r"format 2.*Upgrade"):
        bv.load(good)
    with pytest.raises(OSError, match="does not exist"):
        bv.save(draws, tmp_path / "absent" / "draws.nc")
    with pytest.raises(TypeError, match="whole result"):
        bv.save(bv.irf(draws, 1), good)


def test_an_interrupt_leaves_the_earlier_file(draws, tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    path = tmp_path / "draws.nc"
    bv.save(bv.identify(draws, bv.SquareRoot()), path)
    before = path.read_bytes()
    monkeypatch.setattr("os.fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        bv.save(draws, path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]


def test_only_a_saved_fit_or_an_empty_file_is_overwritten(draws, tmp_path):
    path = tmp_path / "data.csv"
    path.touch()
    bv.save(draws, path)
    bv.save(draws, tmp_path / "data.nc")
    assert_same(bv.load(path), draws)
    whole = path.read_bytes()
    xr.Dataset({"x": 1}).to_netcdf(path, engine="h5netcdf")
    for contents in (path.read_bytes(), b"date,gdp\n", b"\x89", whole[:100]):
        path.write_bytes(contents)
        with pytest.raises(FileExistsError, match=r"data\.csv exists.*such as data-2\.nc"):
            bv.save(draws, path)
        assert path.read_bytes() == contents


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_not_an_empty_file(draws, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(FileExistsError):
        bv.save(draws, tmp_path / "pipe")


@pytest.mark.mcmc
def test_a_full_disk_leaves_the_earlier_file(draws, tmp_path):
    pytest.importorskip("resource")
    bv.save(draws, tmp_path / "draws.nc")
    before = (tmp_path / "draws.nc").read_bytes()
    script = (
        "import resource, pmbvar as bv; draws = bv.load('draws.nc')\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000)); bv.save(draws, 'draws.nc')"
    )
    run = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert run.returncode == 1
    assert b"earlier file is unchanged" in run.stderr
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]


def test_a_multiindex_survives(draws, tmp_path):
    groups = compat.groups_of(draws)
    units = pd.MultiIndex.from_product([["us", "uk"], [1, 2]], names=["country", "number"])
    extra = xr.DataArray(
        np.arange(4.0), xr.Coordinates.from_pandas_multiindex(units, "unit"), "unit"
    )
    groups["posterior"] = groups["posterior"].assign(extra=extra)
    bv.save(compat.container(groups), tmp_path / "draws.nc")
    assert bv.load(tmp_path / "draws.nc").posterior["extra"].sel(country="uk", number=1) == 2
