"""MCMC draws against the closed form."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter1d

from pmbvar.analysis.responses.impulses import Names
from pmbvar.core import checks
from pmbvar.core.runtime import compat
from pmbvar.plots import style
from pmbvar.posterior import Posterior
from pmbvar.validation.elements import paired, varies
from pmbvar.validation.formula import Formula
from pmbvar.validation.reference import reference_of


def plot_validation(
    mcmc: compat.Draws, exact: Posterior | Formula, *, elements: Names = None, ax: Any = None
) -> Figure:
    """Plot histograms of MCMC draws under the marginal densities of a closed form or formula.

    Parameters
    ----------
    mcmc, exact : as for `validate`
    elements : str or list of str, optional
        Labels from the table of `validate`, such as "B[L1.gdp, gdp]". By default the three
        elements of B and the three of Sigma whose distributions differ most.
    ax : Axes or array of Axes, optional
        One for each panel.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> exact = bv.Minnesota().posterior(var)
    >>> figure = bv.plot_validation(exact.sample(200), exact, elements="B[L1.gdp, gdp]")
    >>> figure.axes[0].get_title()
    'B[L1.gdp, gdp]'
    """
    other = reference_of(exact)
    draws, reference, index, _ = paired(mcmc, other, None)
    random = varies(reference)
    draws, reference = (x.reshape(-1, len(index)) for x in (draws, reference))
    labels = index.get_level_values("element").tolist()
    if not random.any():
        raise ValueError("draw returns the same values every time. Use the rng that it is given.")
    if elements is None:
        deciles = np.linspace(0.1, 0.9, 9)
        gaps = np.abs(np.quantile(draws, deciles, axis=0) - np.quantile(reference, deciles, axis=0))
        order = np.argsort(-gaps.max(axis=0) / np.where(random, reference.std(axis=0), np.inf))
        chosen = [
            j
            for block in ("B", "Sigma")
            for j in [j for j in order if index[j][0] == block and random[j]][:3]
        ]
    else:
        chosen = checks.positions("elements", elements, labels)
        if fixed := [labels[j] for j in chosen if not random[j]]:
            raise ValueError(f"{checks.listing(fixed)} is fixed by a restriction. Choose another.")

    figure, axes = style.panels(len(chosen), ax, (3.0, 2.1))
    for panel, j in zip(axes, chosen, strict=True):
        ends = (
            np.quantile(draws[:, j], [0.001, 0.999]),
            np.quantile(reference[:, j], [0.001, 0.999]),
        )
        low, high = np.min(ends), np.max(ends)
        counts, edges = np.histogram(draws[:, j], 36, (low, high))
        bars = panel.stairs(counts / len(draws) / np.diff(edges), edges, fill=True, alpha=0.45)
        bars.set_color(style.COLORS[0])
        counts, edges = np.histogram(reference[:, j], 240, (low, high))
        density = gaussian_filter1d(counts / len(reference) / np.diff(edges), 5)
        (line,) = panel.plot((edges[1:] + edges[:-1]) / 2, density, color=style.COLORS[1], lw=1.6)
        panel.set_title(labels[j], fontsize=10, **style.LITERAL)
        panel.locator_params(axis="x", nbins=5)
        panel.set_yticks([])
        panel.spines["left"].set_visible(False)
    style.legend(figure, [(bars, "MCMC"), (line, other.name.removeprefix("the "))], ax)
    return figure
