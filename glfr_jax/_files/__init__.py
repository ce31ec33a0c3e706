"""Reading data files and study files."""
