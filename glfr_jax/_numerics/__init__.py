"""This package holds the numerical tools that know no statistics: special functions, derivatives,
integrals and roots."""
