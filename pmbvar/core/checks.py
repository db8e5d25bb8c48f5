"""Checks of arguments, with errors that name the argument and the remedy."""

import difflib
import json
import math
import numbers
import secrets
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = int | np.random.Generator | None


def scalar(value: Any) -> Any:
    """Return a NumPy or Arrow scalar, or an array with no dimensions, as Python's own value.

    Anything else comes back as it is.
    """
    if hasattr(type(value), "as_py"):
        return value.as_py()
    if getattr(value, "shape", None) != () or not hasattr(value, "item"):
        return value
    if np.ma.is_masked(value):
        return math.nan
    array = np.asarray(value)
    if array.dtype.kind in "Mm":  # item() would give a count of nanoseconds
        if getattr(value.dtype, "tz", None) is not None:
            return pd.Timestamp(array[()], tz="UTC").tz_convert(value.dtype.tz)
        return (pd.Timestamp if array.dtype.kind == "M" else pd.Timedelta)(array[()])
    return array.item()


def integer(name: str, value: object, minimum: int) -> int:
    """Return `value` if it is a whole number of at least `minimum`."""
    value = scalar(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value}.")
    return int(value)


def number(
    name: str, value: object, *, above: float | None = None, at_least: float | None = None
) -> float:
    """Return `value` if it is a finite number within the bounds."""
    value = scalar(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    result = float(value)
    if not math.isfinite(result):
        raise ValueError(f"{name} must be a finite number, not {result}.")
    if above is not None and result <= above:
        raise ValueError(f"{name} must be greater than {above:g}, not {result:g}.")
    if at_least is not None and result < at_least:
        raise ValueError(f"{name} must be at least {at_least:g}, not {result:g}.")
    return result


def probability(name: str, value: object) -> float:
    """Return `value` if it lies strictly between 0 and 1."""
    result = number(name, value)
    if not 0 < result < 1:
        raise ValueError(f"{name} must lie between 0 and 1 (0.9 for 90%), not {result:g}.")
    return result


def flag(name: str, value: object) -> bool:
    """Return `value` if it is True or False."""
    value = scalar(value)
    if not isinstance(value, bool):
        raise TypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def choice(name: str, value: object, options: Sequence[str]) -> str:
    """Return `value` if it is one of `options`."""
    value = scalar(value)
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {listing(options)}, not {value!r}.")
    return value


def finite_array(name: str, value: object) -> Array:
    """Return a read-only float copy of `value`, whose entries must all be finite."""
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be an array of numbers, not {value!r}.") from None
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(array))[0].tolist() if array.ndim else ""
        raise ValueError(f"{name}{where} is NaN or infinite; every entry must be finite.")
    return read_only(array)


def read_only(array: Array) -> Array:
    """Return a view of `array` that refuses writes."""
    view = array.view()
    view.flags.writeable = False
    return view


def generator(random_seed: Seed) -> np.random.Generator:
    """Return the generator for `random_seed`, leaving global random state alone."""
    if random_seed is None or isinstance(random_seed, np.random.Generator):
        return np.random.default_rng(random_seed)
    return np.random.default_rng(integer("random_seed", random_seed, 0))


def listing(names: Iterable[object], limit: int = 12) -> str:
    """Quote `names` for a message, cutting a long list short."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - limit} more" if len(quoted) > limit else ""
    return ", ".join(quoted[:limit]) + rest


def repeated(names: Iterable[str]) -> list[str]:
    """Return the names that occur more than once."""
    return [name for name, count in Counter(names).items() if count > 1]


def positions(argument: str, wanted: Any, known: Sequence[str]) -> list[int]:
    """Return where one name, or each of several, stands in `known`. None means all."""
    if wanted is None:
        return list(range(len(known)))
    wanted = scalar(wanted)
    several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
    names = [str(scalar(name)) for name in (wanted if several else [wanted])]
    if not names:
        raise ValueError(f"{argument} is empty. Choose from {listing(known)}.")
    if twice := repeated(names):
        raise ValueError(f"{argument} names {listing(twice)} more than once; give each once.")
    index = {name: position for position, name in enumerate(known)}
    for name in names:
        if name not in index:
            close = difflib.get_close_matches(name, known, n=1)
            hint = f" Did you mean {close[0]!r}?" if close else ""
            raise ValueError(
                f"{argument} has the unknown name {name!r}.{hint} Choose from {listing(known)}."
            )
    return [index[name] for name in names]


def recorded_generator(random_seed: Seed) -> tuple[np.random.Generator, dict[str, Any]]:
    """Return the generator for `random_seed`, and attributes from which the run can be repeated."""
    seed = secrets.randbits(63) if random_seed is None else scalar(random_seed)
    rng = generator(seed)
    if isinstance(seed, np.random.Generator):
        return rng, {"random_state": json.dumps(rng.bit_generator.state, default=np.ndarray.tolist)}
    return rng, {"random_seed": int(seed) if seed < 2**63 else str(seed)}
