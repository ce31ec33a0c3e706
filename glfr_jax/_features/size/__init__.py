"""The size effect: a larger unit has more links, and fails with the weakest."""
