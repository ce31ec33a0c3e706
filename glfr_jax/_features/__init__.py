"""What a model can have beyond plain variables. Each feature has a folder of its own."""
