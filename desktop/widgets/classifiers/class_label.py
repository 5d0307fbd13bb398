"""A class's name in its colour."""

from desktop.widgets.controls import ElidedLabel
from desktop.widgets.plots.label_marks import label_colour
from desktop.widgets.theme import look


class ClassLabel(ElidedLabel):
    def __init__(self, role: str) -> None:
        super().__init__("", role)
        self._shade: int | None = None
        self._tint()
        look.changed.connect(self._tint)

    def show_class(self, text: str, shade: int | None) -> None:
        """Grey without a shade."""
        self.setText(text)
        if shade != self._shade:
            self._shade = shade
            self._tint()

    def _tint(self) -> None:
        colour = look.theme.muted if self._shade is None else label_colour(self._shade)
        self.setStyleSheet(f"ClassLabel {{ color: {colour}; }}")
