"""The one table of estimators and intervals, and how a fit or a study uses it."""
