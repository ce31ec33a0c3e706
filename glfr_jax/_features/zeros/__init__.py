"""Values that are exactly 0 with some chance, such as a calm among wind speeds."""
