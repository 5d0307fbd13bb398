"""The lab server: one library, shared over HTTP between PCs, docks and researchers."""
