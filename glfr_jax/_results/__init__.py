"""This package has what users get back: fits, comparisons and reports."""

# Plans are known by this module. Until it is imported, cloudpickle sends copies of their classes.
import glfr_jax.plans  # noqa: F401
