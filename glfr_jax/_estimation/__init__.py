"""This package draws, fits and refits blocks of lanes, and holds the figures of a single fit."""
