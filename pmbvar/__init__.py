"""Bayesian VARs as PyMC models, each checked against its closed form.

The names in `__all__`, which __init__.pyi lists, are the public interface; the modules behind them
are not. Each is imported on first use, so that the closed forms never load PyMC.

Their examples assume ``import pmbvar as bv``, ``import numpy as np`` and ``import pymc as pm``.
"""

import lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
