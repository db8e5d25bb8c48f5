"""Latent paths along `time`, which know how they continue beyond the data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.data.dates import calendar
from pmbvar.mcmc.building.parts import open_model
from pmbvar.mcmc.building.printing import written
from pmbvar.mcmc.graphs.batch import Batch
from pmbvar.mcmc.whitening.transforms import WaveTransform


@dataclass(frozen=True, eq=False)
class PathLaw:
    """x_t = mean + persistence (x_(t-1) - mean) + step N(0, 1). It is the path's `tag.path`."""

    mean: TensorVariable
    persistence: TensorVariable
    step: TensorVariable


class RandomWalk:
    r"""A random walk by date, in the open `base_model`, which `forecast(model=)` carries on.

    .. math:: x_t = x_{t-1} + \text{step} \, e_t, \qquad e_t \sim N(0, 1), \qquad x_0 = \text{start}

    The result's first dimension is `time`. It is not centred: NUTS moves in waves that are standard
    normal under the prior, whatever the step. The path goes on through any dates that the VAR
    leaves out, and the variable ``<name>_throughout`` then holds those too.

    Parameters
    ----------
    name : str
    step : float, array or tensor
        The standard deviation of one period's change.
    start : float, array or tensor
        The value just before the first date.
    dims : str or tuple of str, optional
        The dimensions after `time`, for several independent walks. For correlated steps, multiply
        the result by a factor of their covariance.
    noise_sd : float or array, optional
        Roughly how far off a guess of x_t from that date's data alone would be. For the log
        variance of n series it is ``(2 / n) ** 0.5``. It helps NUTS where the data say much about
        the path, and cannot change the posterior.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "rate"]], lags=1)
    >>> with bv.base_model(var) as model:
    ...     drift = bv.RandomWalk("drift", pm.HalfNormal("step", 0.1), dims="equation")
    >>> model.named_vars_to_dims["drift"]
    ('time', 'equation')
    """

    def __new__(
        cls, name: str, step: Any, *, start: Any = 0.0, dims: Any = None, noise_sd: Any = None
    ) -> TensorVariable:
        step, start = _parameter("step", step, lowest=0), _parameter("start", start)
        law = PathLaw(pt.constant(0.0), pt.constant(1.0), step)
        dims = _dims("RandomWalk", name, dims, step=step, start=start)
        path = _by_date(name, dims, law, start, noise_sd)
        return written(path, "RandomWalk(step={step}, start={start})", step=step, start=start)


class AR1:
    r"""A stationary autoregression by date, which `forecast(model=)` carries on.

    .. math:: x_t = \mu + \phi \, (x_{t-1} - \mu) + \text{step} \, e_t, \qquad e_t \sim N(0, 1)

    The first value has the stationary distribution. Otherwise it is used as `RandomWalk` is.

    Parameters
    ----------
    name : str
    persistence : float, array or tensor
        The coefficient :math:`\phi`, strictly between -1 and 1.
    step : float, array or tensor
        The standard deviation of one period's shock.
    mean : float, array or tensor
    dims : str or tuple of str, optional
        The dimensions after `time`.
    noise_sd : float or array, optional

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "rate"]], lags=1)
    >>> with bv.base_model(var) as model:
    ...     h = bv.AR1("log_variance", 0.9, 0.2)
    >>> [x.name for x in model.free_RVs]
    ['log_variance']
    """

    def __new__(
        cls,
        name: str,
        persistence: Any,
        step: Any,
        *,
        mean: Any = 0.0,
        dims: Any = None,
        noise_sd: Any = None,
    ) -> TensorVariable:
        if not isinstance(persistence, TensorVariable) and np.abs(persistence).max() >= 1:
            raise ValueError(
                "persistence must lie strictly between -1 and 1. For 1, use RandomWalk."
            )
        phi, step = _parameter("persistence", persistence), _parameter("step", step, lowest=0)
        law = PathLaw(_parameter("mean", mean), phi, step)
        dims = _dims("AR1", name, dims, persistence=phi, step=step, mean=law.mean)
        path = _by_date(name, dims, law, None, noise_sd)
        shown = "AR1(persistence={persistence}, step={step}, mean={mean})"
        return written(path, shown, persistence=phi, step=step, mean=law.mean)


def _parameter(name: str, value: Any, lowest: float = -np.inf) -> TensorVariable:
    if isinstance(value, TensorVariable):
        return value
    if (value := checks.finite_array(name, value)).min() < lowest:
        raise ValueError(f"{name} is a standard deviation, so it cannot be negative.")
    return pt.constant(value.copy())


def _dims(caller: str, name: str, dims: Any, **parameters: TensorVariable) -> dict[str, int]:
    """Return the length of each dimension after `time`, which the parameters must fit."""
    model = open_model(caller)
    dims = () if dims is None else (dims,) if isinstance(dims, str) else tuple(dims)
    dims = dims[1:] if dims[:1] == ("time",) else dims
    checks.positions("dims", dims or None, list(model.coords))
    lengths = Batch(1).evaluate([model.dim_lengths[dim] for dim in dims], {})
    shape = tuple(int(x[0]) for x in lengths)
    for key, x in parameters.items():
        sizes = zip(x.type.shape[::-1], shape[::-1], strict=False)
        if x.ndim > len(shape) or any(ours not in (None, 1, size) for ours, size in sizes):
            raise ValueError(
                f"{key} of {name!r} must be one value, or one for each of its dims {dims}, which "
                f"have the shape {shape}. Name them, as in dims='equation'. It cannot vary by date."
            )
    return dict(zip(dims, shape, strict=True))


def _by_date(
    name: str, dims: dict[str, int], law: PathLaw, start: Any, noise_sd: Any
) -> TensorVariable:
    """Add the path, and return it at the dates of `time`."""
    model = open_model(name)
    used = np.isfinite(model.var.error_scales)
    noise = np.inf if noise_sd is None else checks.finite_array("noise_sd", noise_sd)
    if np.min(noise) <= 0:
        raise ValueError("noise_sd must be positive. Leave it out if you have no guess.")
    shape = len(used), *dims.values()
    transform = WaveTransform(shape, used.mean() / np.square(noise), anchored=start is not None)
    if used.all():
        path = add_path(name, law, start, transform, ("time", *dims))
    else:
        model.add_coords({"period": calendar.labels(model.var.index[-len(used) :])})
        whole = add_path(f"{name}_throughout", law, start, transform, ("period", *dims))
        path = pm.Deterministic(name, whole[np.flatnonzero(used)], dims=("time", *dims))
    path.tag.path = law
    return path


def add_path(
    name: str, law: PathLaw, start: Any, transform: WaveTransform, dims: tuple[str, ...]
) -> TensorVariable:
    """Add a free variable that follows `law` from `start`, or from its stationary distribution."""
    dates, *shape = transform.shape
    axes, walks = tuple(range(-len(shape), 0)), start is not None

    def logp(x: Any, _: Any, mean: Any, phi: Any, step: Any) -> TensorVariable:
        x = pt.moveaxis(x, -1 - len(shape), 0) - mean
        first = pm.logp(pm.Normal.dist(0, step if walks else step / pt.sqrt(1 - phi**2)), x[0])
        later = pm.logp(pm.Normal.dist(phi * x[:-1], step), x[1:])
        return (first + later.sum(axis=0)).sum(axis=axes)

    def draw(_: Any, mean: Any, phi: Any, step: Any, rng: Any = None, size: Any = None) -> Array:
        batch = size or np.shape(step)[: np.ndim(step) - len(shape)]
        x = step * rng.standard_normal((dates, *batch, *shape))
        x[0] /= 1 if walks else np.sqrt(1 - phi**2)
        for t in range(1, dates):
            x[t] += phi * x[t - 1]
        return np.moveaxis(mean + x, 0, len(batch))

    own = ",".join(f"d{j}" for j in range(len(shape)))
    parameters = law.mean if start is None else start, law.persistence, law.step
    return pm.CustomDist(
        name,
        transform.typical,
        *(x + np.zeros(shape) for x in parameters),
        random=draw,
        logp=logp,
        support_point=lambda rv, size, typical, mean, *_: typical + mean,
        signature="({0}),({1}),({1}),({1})->({0})".format(f"t,{own}".rstrip(","), own),
        class_name="RandomWalk" if walks else "StationaryAR",
        default_transform=transform,
        dims=dims,
    )
