"""The Logging page, and the recordings that wait on an insole or in a journal."""
