"""What can be asked of a model: R for a system, or a parameter."""
