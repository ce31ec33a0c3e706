"""This package runs the library. It holds errors, array types, compiling and the drivers."""
