"""Laws of one value: the catalogue of families, and the generators that make more from them."""
