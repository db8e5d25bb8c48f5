"""Draws on disk: NetCDF with a group for each of the container's, and a format version."""

import io
import itertools
import json
import os
import secrets
import shutil
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr
from xarray.backends import H5NetCDFStore

from pmbvar import __version__
from pmbvar.core.runtime import compat, memory
from pmbvar.data import container
from pmbvar.data.restore import restore

FORMAT = 1
_HDF5 = b"\x89HDF\r\n\x1a\n"
# Names the levels of each MultiIndex, which are written as plain coordinates.
_LEVELS = "pmbvar_index_levels"
# Lists the attributes that NetCDF has no type for, which are written as JSON.
_AS_JSON = "pmbvar_json_attributes"


def save(draws: compat.Draws, path: str | os.PathLike[str]) -> None:
    """Write draws to a NetCDF file, with their data, the prior's settings and the seed.

    ArviZ and xarray open the file too. An earlier fit at `path` is replaced only once the new
    one is whole on disk. Any other file is refused, unless it is empty.

    Parameters
    ----------
    draws : the result of any PyMC model's sampler or of `identify`, or a posterior's mean or mode
    path : str or Path

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> draws = bv.Minnesota().posterior(var).sample(50, chains=2, random_seed=1)
    >>> bv.save(draws, "draws.nc")
    >>> bv.load("draws.nc").posterior["B"].equals(draws.posterior["B"])
    True
    """
    groups = compat.groups_of(container.as_draws(draws))
    if "specification" in groups.get("constant_data", xr.Dataset()).coords:
        restore(groups)  # draws that carry a VAR must still match it
    target = Path(path).expanduser().resolve()
    if target.is_dir() or not target.parent.is_dir():
        problem = f"{path} is a folder" if target.is_dir() else f"{target.parent} does not exist"
        raise OSError(f"{problem}. Name a file in an existing folder, such as draws.nc.")
    if target.exists() and not _replaceable(target):
        raise FileExistsError(
            f"{path} exists and cannot be read as a saved fit, so it is left as it is. Save under "
            f"another name, such as {_free_name(target)}, or delete the file first."
        )
    size = sum(group.nbytes for group in groups.values())
    memory.require(3 * size // 8, "Saving these draws", "fewer draws in one file")

    stamp = {"pmbvar_format": FORMAT, "pmbvar_version": __version__}
    root = xr.Dataset(attrs=_encoded(getattr(draws, "attrs", {})) | stamp)
    # HDF5 does not recover from a failed write, so it never touches the disk itself. The groups
    # go through xarray's store because to_netcdf takes a buffer only from xarray 2025.8.
    image = io.BytesIO()
    with h5netcdf.File(image, "w") as file:
        root.dump_to_store(H5NetCDFStore(file, mode="w"))
        for name, group in groups.items():
            _writable(group).dump_to_store(H5NetCDFStore(file.create_group(name), mode="w"))
    _replace(target, image.getbuffer())


def load(path: str | os.PathLike[str]) -> compat.Draws:
    """Read what `save` wrote, into the type that the installed `pm.sample` returns.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> bv.save(bv.Minnesota().posterior(var).sample(50, chains=2), "fit.nc")
    >>> bv.forecast(bv.load("fit.nc"), 4).shape
    (2, 50, 4, 3)
    """
    path = Path(path).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. Check the name and the folder.")
    foreign = f"{path.name} was not written by pmbvar.save."
    with path.open("rb") as file:
        if not _HDF5.startswith(file.read(len(_HDF5))):
            raise ValueError(f"{foreign} It is not NetCDF-4; for a data file use read_data.")
    memory.require(path.stat().st_size // 8, path.name, "part of it, with xarray.open_datatree")
    try:
        with xr.open_datatree(path, engine="h5netcdf", phony_dims="sort") as tree:
            attrs = dict(tree.attrs)
            version = attrs.pop("pmbvar_format", None)
            groups = compat.groups_of(tree.load()) if version == FORMAT else {}
    except (OSError, KeyError, RuntimeError, ValueError) as error:
        raise ValueError(
            f"{path.name} is damaged or cut short ({error}). Copy it again, or repeat the fit."
        ) from None
    if version is None:
        raise ValueError(f"{foreign} If ArviZ wrote it, open it with arviz.from_netcdf.")
    writer = attrs.pop("pmbvar_version", "?")
    if version != FORMAT:
        raise ValueError(
            f"{path.name} has format {version}, from pmbvar {writer}, and pmbvar {__version__} "
            f"reads format {FORMAT}. Upgrade pmbvar."
        )
    for group in groups.values():
        parts: list[Any] = [group, *group.variables.values()]
        for part in parts:
            part.attrs, part.encoding = _decoded(part.attrs), {}
    groups = {name: x.set_index(x.attrs.pop(_LEVELS, {})) for name, x in groups.items()}
    draws = compat.container(groups)
    draws.attrs = _decoded(attrs)
    return draws


def _replaceable(target: Path) -> bool:
    """Say whether `target` is an empty file, or one that `save` wrote."""
    if not target.is_file():
        return False
    if not target.stat().st_size:
        return True
    try:
        # Given a name, HDF5 would want a lock that a reader of the file may hold.
        with target.open("rb") as contents, h5py.File(contents, "r") as file:
            return "pmbvar_format" in file.attrs
    except (OSError, KeyError, OverflowError, RuntimeError, ValueError):
        return False


def _free_name(target: Path) -> str:
    names = (f"{target.stem}{f'-{n}' * (n > 1)}.nc" for n in itertools.count(1))
    return next(name for name in names if not target.with_name(name).exists())


def _replace(target: Path, contents: memoryview) -> None:
    scratch = target.with_name(f".pmbvar-{secrets.token_hex(6)}.tmp")
    try:
        with scratch.open("xb") as file:
            file.write(contents)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise OSError(
            error.errno,
            f"{target} could not be written ({error.strerror}). Any earlier file is unchanged: "
            f"free some space, or save elsewhere.",
        ) from None
    finally:
        scratch.unlink(missing_ok=True)


def _writable(group: xr.Dataset) -> xr.Dataset:
    """Return a shallow copy with objects as text, and a checksum on the numbers."""
    if slashed := [name for name in (*group.variables, *group.dims) if "/" in str(name)]:
        raise ValueError(f"NetCDF allows no '/' in the variable name {slashed[0]!r}. Rename it.")

    levels = {
        str(dim): list(x.names)
        for dim, x in group.indexes.items()
        if x.nlevels > 1 and dim in group.dims
    }
    if levels:
        group = group.reset_index(list(levels)).assign_attrs({_LEVELS: levels})

    def converted(variable: xr.Variable) -> xr.Variable:
        values = variable.values
        values = values.astype(str) if values.dtype.kind == "O" else values
        checked = values.dtype.kind == "f" and values.size > 1
        encoding = {"fletcher32": True} if checked else {}
        return xr.Variable(variable.dims, values, _encoded(variable.attrs), encoding)

    variables = {name: converted(variable) for name, variable in group.variables.items()}
    coords = {name: variables.pop(name) for name in group.coords}
    return xr.Dataset(variables, coords, _encoded(group.attrs))


def _encoded(attrs: dict[Any, Any]) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)

    attrs = {str(name): value for name, value in attrs.items()}
    native = (str, int, float, np.int64, np.float64)
    others = [name for name, value in attrs.items() if type(value) not in native]
    written = attrs | {name: json.dumps(attrs[name], default=plain) for name in others}
    return written | {_AS_JSON: json.dumps(others)} if others else written


def _decoded(attrs: dict[Any, Any]) -> dict[Any, Any]:
    attrs = {name: x.item() if isinstance(x, np.generic) else x for name, x in attrs.items()}
    others = json.loads(attrs.pop(_AS_JSON, "[]"))
    return attrs | {name: json.loads(attrs[name]) for name in others}
