"""What went wrong on the way from an insole that cannot be asked to send anything again."""

from dataclasses import dataclass

_WORDS = {
    "broken": "broken line",
    "repeated": "repeated sample",
    "reordered": "late sample",
    "restarts": "restart",
    "disconnections": "disconnection",
}


@dataclass
class Mishaps:
    broken: int = 0  # lines or notifications that could not be read, and are left out
    repeated: int = 0  # samples that came again, and are kept once
    reordered: int = 0  # samples that came after a later one, and are put in their place
    restarts: int = 0
    disconnections: int = 0

    def __str__(self) -> str:
        """Such as "2 broken lines, 1 restart"; empty if there were none."""
        counts = {word: getattr(self, name) for name, word in _WORDS.items()}
        return ", ".join(f"{n} {word}{'s' * (n > 1)}" for word, n in counts.items() if n)
