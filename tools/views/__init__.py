"""Takes the real window through its states, for the manual's pictures and for checking its look."""
