"""Labelling, classifying in review and live, and the dialog that trains classifiers."""
