"""Interest-rate risk in JAX: curves, hedges, policy, HJM and affine models, gamma, and posteriors.

Importing jaxrates turns on JAX's 64-bit mode unless `JAX_ENABLE_X64` is set. The names in `__init__.pyi` load on
first use, so that the command can show its help without JAX or pandas.
"""

import os
import pkgutil
import sys

import lazy_loader

# It notes the state of our files before any other is loaded.
from jaxrates.cache import sources as _sources  # noqa: F401

__version__ = "0.3.0"

if "JAX_ENABLE_X64" not in os.environ:
    if "jax" in sys.modules:
        sys.modules["jax"].config.update("jax_enable_x64", True)
    else:
        # JAX will read `os.environ`. Child processes get the real environment, which stays as it was.
        os.environ["JAX_ENABLE_X64"] = "1"
        os.unsetenv("JAX_ENABLE_X64")

__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
_PACKAGES = sorted(set(_names) & {module.name for module in pkgutil.iter_modules(__path__)})
__all__ = sorted(set(_names) - set(_PACKAGES))
