"""The Review page: opening a recording, and playing it."""
