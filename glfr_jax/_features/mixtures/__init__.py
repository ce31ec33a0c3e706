"""Components that the data do not tell apart: mixed populations, or unrecorded modes."""
