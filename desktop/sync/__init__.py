"""Keeps a library, or a dock's folder, in step with the lab server. No Qt."""
