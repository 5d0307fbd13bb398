"""The lab server in the window: connecting, how syncing stands, conflicts, and files kept there."""
