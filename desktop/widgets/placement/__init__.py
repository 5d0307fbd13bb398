"""The sensor placement dialog."""
