"""What a parameter is, and the coordinates in which a search or a prior measures it."""
