"""Sets up insoles that other people made: their link, their columns and their layout."""
