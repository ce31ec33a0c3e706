"""This package reads data files and study files."""
