"""Draw, fit and refit whole blocks of lanes; and what a fit knows by itself."""
