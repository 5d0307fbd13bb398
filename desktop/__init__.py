"""Solescope. Only `desktop.api` is public."""

__version__ = "0.1.1"
