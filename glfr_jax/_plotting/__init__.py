"""The drawing behind `gj.plots`. Importing any of its files imports matplotlib."""
