"""Hyperparameters as one vector theta, and the family of conjugate priors that they index."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.laws.hyperprior import Hyperprior


@dataclass(frozen=True, eq=False)
class Hyperparameters:
    """Named numbers and vectors, each entry with its hyperprior, laid end to end as theta.

    Attributes
    ----------
    named : by name, a hyperprior, or a list of them for a vector
    axes : for each vector, the name of its dimension and the labels along it
    """

    named: Mapping[str, Hyperprior | list[Hyperprior]] = field(default_factory=dict)
    axes: Mapping[str, tuple[str, list[str]]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.laws)

    def __add__(self, other: Self) -> Self:
        return type(self)({**self.named, **other.named}, {**self.axes, **other.axes})

    @cached_property
    def laws(self) -> list[Hyperprior]:
        """The hyperprior of each entry of theta."""
        return [law for x in self.named.values() for law in (x if isinstance(x, list) else [x])]

    @cached_property
    def places(self) -> dict[str, int | slice]:
        """Where in theta each name lies."""
        places: dict[str, int | slice] = {}
        start = 0
        for name, x in self.named.items():
            places[name] = slice(start, start + len(x)) if isinstance(x, list) else start
            start += len(x) if isinstance(x, list) else 1
        return places

    @property
    def labels(self) -> list[str]:
        """What to call each entry of theta."""
        return [
            f"{name}[{label}]" if label else name
            for name in self.named
            for label in (self.axes[name][1] if name in self.axes else [""])
        ]

    @property
    def coords(self) -> dict[str, list[str]]:
        return dict(self.axes.values())

    @cached_property
    def bounds(self) -> Array:
        """The lower and the upper bounds, (2, size)."""
        return np.array([law.support for law in self.laws]).T

    def logpdf(self, theta: Array) -> Array:
        """Return the log density of the hyperprior at theta (..., size)."""
        return np.sum([law.logpdf(theta[..., j]) for j, law in enumerate(self.laws)], axis=0)

    def variables(self, theta: Array) -> dict[str, tuple[tuple[str, ...], Array]]:
        """Return each name's dimensions and its part of theta (..., size)."""
        return {
            name: (self.axes[name][:1] if name in self.axes else (), np.array(theta[..., place]))
            for name, place in self.places.items()
        }

    def settings(self, theta: Array) -> dict[str, Any]:
        """Return one theta as plain numbers and lists, by name."""
        return {name: theta[place].tolist() for name, place in self.places.items()}


@dataclass(frozen=True, eq=False)
class Family:
    """Conjugate priors whose dummy observations differ only in their weights.

    At hyperparameters theta, row r has the weight

        prod_j theta_j^powers[r, j] * exp(rates[r] @ theta),

    and the prior is the least-squares fit to the weighted rows.

    Attributes
    ----------
    mean : (k, n), from which B is measured
    rows : (r, k + n), [X*, Y* - X* mean] at weight one
    powers, rates : (r, size of theta)
    """

    hyperparameters: Hyperparameters
    mean: Array
    rows: Array
    powers: Array
    rates: Array
    df: float

    def weights(self, theta: Array) -> Array:
        """Return the weights (..., r) at theta (..., size), whose own entries come first."""
        theta = theta[..., : self.powers.shape[1]]
        return np.exp(np.log(theta) @ self.powers.T + theta @ self.rates.T)
