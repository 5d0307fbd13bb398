"""Gait classifiers that users train on their own labels. docs/classifiers.md describes them."""
