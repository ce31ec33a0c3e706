"""This package gives basis values by the methods of CMH-17, with their diagnostics."""
