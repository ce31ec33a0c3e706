"""How the library runs: errors, array types, compiling, the cache, and the two drivers."""
