"""The signal plots on one time axis, the heatmap beside them and the timeline under them."""
