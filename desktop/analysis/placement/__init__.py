"""Where a few sensors should go, from dense recordings. See docs/sensor-placement.md."""
