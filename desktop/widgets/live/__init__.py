"""The Live page, and finding and setting the insoles."""
