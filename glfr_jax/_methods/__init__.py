"""This package has the table of estimators and intervals, and applies it to a fit or a study."""
