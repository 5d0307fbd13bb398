"""Insoles that do not run our firmware, from their first byte to their foot of a session."""
