"""How long an insole's battery and memory last."""
