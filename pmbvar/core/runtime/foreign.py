"""Tables and columns of Arrow, polars and the like, as pandas objects."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

_FAMILIAR = (pd.DataFrame, pd.Series, pd.Index, xr.DataArray, Mapping, list, tuple, str, int, float)


def to_pandas(value: Any) -> Any:
    """Return another library's table as a DataFrame, and its column as a Series.

    A lazy table is computed. Anything else comes back as the same object.
    """
    if isinstance(value, np.ndarray):
        return pd.DataFrame(value) if value.dtype.names and value.ndim == 1 else value
    if value is None or isinstance(value, _FAMILIAR):
        return value
    if hasattr(value, "__dask_graph__") and not isinstance(value, xr.Dataset | xr.Variable):
        return value.compute()
    import narwhals as nw

    wrapped = nw.from_native(value, pass_through=True, allow_series=True)
    if isinstance(wrapped, nw.LazyFrame):
        wrapped = wrapped.collect()
    if isinstance(wrapped, nw.DataFrame):
        return wrapped.to_pandas()
    if isinstance(wrapped, nw.Series):
        return wrapped.to_pandas().rename(wrapped.name or None)
    if hasattr(value, "__arrow_c_stream__") or hasattr(value, "__arrow_c_array__"):
        import pyarrow as pa

        return (value if isinstance(value, pa.Array) else pa.table(value)).to_pandas()
    return value
