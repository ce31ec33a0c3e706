"""Parameters that depend on columns, such as the temperature or the age of each unit."""
