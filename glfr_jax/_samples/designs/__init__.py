"""One file for each sampling design: its sample, its plan, their checks, and its draw."""
