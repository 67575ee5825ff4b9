"""A result for people to look at: plots, an HTML page and CSV tables."""
