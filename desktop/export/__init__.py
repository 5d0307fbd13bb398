"""Writes a recording in other programs' formats, a stretch at a time."""
