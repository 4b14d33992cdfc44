"""A demonstration that needs no recordings: it makes its own synthetic speech."""
