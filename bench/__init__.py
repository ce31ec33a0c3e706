"""Benchmarks and long statistical studies. Run each as `python -m bench.NAME`."""
