"""Systems, for `system=` wherever `s` and `k` go, and for `simulate(systems=...)`.

Their text works too, also in study files and on the command line: "Repeated(1000, of=OutOf(2, 4))".
"""

from glfr_jax._features.ageing.system import Ageing
from glfr_jax._features.modes.system import Without
from glfr_jax._quantities.arrangement import System
from glfr_jax._quantities.coherent import Consecutive, OutOf, Paths, Signature
from glfr_jax._quantities.systems import (
    Between,
    Cascade,
    Repeated,
    Standby,
    TruncatedSystem as Truncated,
    Under,
)

__all__ = [
    "Ageing",
    "Between",
    "Cascade",
    "Consecutive",
    "OutOf",
    "Paths",
    "Repeated",
    "Signature",
    "Standby",
    "System",
    "Truncated",
    "Under",
    "Without",
]
