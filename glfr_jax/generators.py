"""Make a new family from any other, your own included.

For built-in families a string does the same: `gj.family("shifted(weibull)")`. An added parameter
whose name is taken gets a number, as in `alpha_2`. Each function raises a `ValueError` if it does
not suit the baseline's support. If the added parameter cannot be told from the others, a `Model`
fixes it at 1, and warns.
"""

from glfr_jax._distributions.family import Family, combined, generated

__all__ = [
    "alpha_power",
    "beta",
    "exponentiated",
    "inverse",
    "log",
    "marshall_olkin",
    "mixture",
    "power",
    "shifted",
    "unit",
    "weakest",
    "zero_inflated",
]


def exponentiated(baseline: str | Family) -> Family:
    """Return the family with F = G^alpha, for the baseline's distribution function G.

    Parameters
    ----------
    baseline
        A family, or its name.

    Returns
    -------
    :
        A family with the baseline's parameters, and `alpha`.
    """
    return generated("exponentiated", baseline)


def inverse(baseline: str | Family) -> Family:
    """Return the family in which 1 / X follows the baseline.

    Parameters
    ----------
    baseline
        A family, or its name.

    Returns
    -------
    :
        A family with the baseline's parameters.
    """
    return generated("inverse", baseline)


def power(baseline: str | Family) -> Family:
    """Return the family in which X^power follows the baseline.

    Parameters
    ----------
    baseline
        A family, or its name.

    Returns
    -------
    :
        A family with the baseline's parameters, and `power`.
    """
    return generated("power", baseline)


def unit(baseline: str | Family) -> Family:
    """Return the family on (0, 1) in which -log(X) follows the baseline.

    Parameters
    ----------
    baseline
        A family, or its name.

    Returns
    -------
    :
        A family with the baseline's parameters.
    """
    return generated("unit", baseline)


def log(baseline: str | Family) -> Family:
    """Return the family in which log(X) follows the baseline.

    Parameters
    ----------
    baseline
        A family, or its name.

    Returns
    -------
    :
        A family with the baseline's parameters.
    """
    return generated("log", baseline)


def marshall_olkin(baseline: str | Family) -> Family:
    """Return the family whose odds of survival are `tilt` times the baseline's.

    Parameters
    ----------
    baseline
        A family, or its name.

    Returns
    -------
    :
        A family with the baseline's parameters, and `tilt`.
    """
    return generated("marshall_olkin", baseline)


def alpha_power(baseline: str | Family) -> Family:
    """Return the family with F = (alpha^G - 1) / (alpha - 1), for the baseline's G.

    Parameters
    ----------
    baseline
        A family, or its name.

    Returns
    -------
    :
        A family with the baseline's parameters, and `alpha`.
    """
    return generated("alpha_power", baseline)


def shifted(baseline: str | Family) -> Family:
    """Return the family in which X - threshold follows the baseline.

    Parameters
    ----------
    baseline
        A family, or its name.

    Returns
    -------
    :
        A family with the baseline's parameters, and `threshold`.
    """
    return generated("shifted", baseline)


def beta(baseline: str | Family) -> Family:
    """Return the family in which G(X) has a beta law, for the baseline's G.

    Parameters
    ----------
    baseline
        A family, or its name.

    Returns
    -------
    :
        A family with the baseline's parameters, and the shapes `beta_a` and `beta_b`.
    """
    return generated("beta", baseline)


def zero_inflated(baseline: str | Family) -> Family:
    """Return the family in which X is 0 with the chance `zero`, and otherwise the baseline's.

    Parameters
    ----------
    baseline
        A family of positive values, or its name.

    Returns
    -------
    :
        The new family. Its `log_pdf` at 0 is the logarithm of that chance.
    """
    return generated("zero_inflated", baseline)


def mixture(*components: str | Family) -> Family:
    """Return the family in which X follows component i with the chance `weight_i`.

    Parameters
    ----------
    *components
        Two or three families, or their names.

    Returns
    -------
    :
        The new family. Each component's parameters end in its number.
    """
    return combined("mixture", components)


def weakest(*components: str | Family) -> Family:
    """Return the family of the smallest of independent values, one from each component.

    Parameters
    ----------
    *components
        Two or three families, or their names. If the data say which it was, use `Model`'s `modes`.

    Returns
    -------
    :
        The new family. Each component's parameters end in its number.
    """
    return combined("weakest", components)
