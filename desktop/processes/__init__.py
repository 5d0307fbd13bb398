"""Work in a child process. Nothing here imports NumPy, so a child can first limit its threads."""
