"""Distribution families: their formulas, and the coordinates in which they are easy to fit."""
