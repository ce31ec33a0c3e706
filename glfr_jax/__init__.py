"""Stress-strength reliability in JAX: R = P(stress < strength), and R_{s,k} for s out of k.

Names load on first use, so that importing the package is quick and changes nothing. They are
listed in `__init__.pyi`.
"""

import lazy_loader

from glfr_jax._runtime.version import VERSION

__version__ = VERSION
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
