"""Insoles that do not run our firmware: their links, and what their bytes mean."""
