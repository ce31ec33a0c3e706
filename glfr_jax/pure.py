"""These estimators are pure functions, for your own `jit` and `vmap`.

They compute in the caller's precision (float64 is advised) and never raise on values: a failed
fit has a `status`, and an approximation that is not valid is NaN.
"""

from glfr_jax._bayes.traced import lindley, nuts, tierney_kadane
from glfr_jax._estimation.traced import draw, fit

__all__ = ["draw", "fit", "lindley", "nuts", "tierney_kadane"]
