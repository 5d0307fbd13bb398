"""Which stretch of a recording the plots show. The cursor is always within it."""

from dataclasses import dataclass

SHORTEST_WINDOW_S = 0.1
_SHORTEST_WHOLE_S = 0.5
_CURSOR_ROOM = 0.1  # share of the window kept on each side of the cursor


@dataclass
class Viewport:
    span_s: tuple[float, float] = (0.0, 0.0)
    start_s: float = 0.0
    window_s: float = 1.0

    @property
    def whole_s(self) -> float:
        return max(self.span_s[1] - self.span_s[0], _SHORTEST_WHOLE_S)

    def follow(self, cursor_s: float, window_s: float) -> None:
        """It holds still until the cursor nears an edge, and never leaves the recording."""
        self.window_s = min(window_s, self.whole_s)
        room_s = _CURSOR_ROOM * self.window_s
        self._move(min(max(self.start_s, cursor_s + room_s - self.window_s), cursor_s - room_s))

    def zoom(self, factor: float, share: float, widest_s: float) -> None:
        """The moment at this share of the width keeps its place."""
        fixed_s = self.start_s + share * self.window_s
        self.window_s = min(max(self.window_s * factor, SHORTEST_WINDOW_S), self.whole_s, widest_s)
        self._move(fixed_s - share * self.window_s)

    def pan(self, share: float) -> None:
        self._move(self.start_s + share * self.window_s)

    def carried(self, cursor_s: float) -> float:
        """The nearest place for the cursor that does not move the view."""
        (first_s, last_s), room_s = self.span_s, _CURSOR_ROOM * self.window_s
        if self.start_s > first_s:
            cursor_s = max(cursor_s, self.start_s + room_s)
        if self.start_s < last_s - self.window_s:
            cursor_s = min(cursor_s, self.start_s + self.window_s - room_s)
        return cursor_s

    def _move(self, start_s: float) -> None:
        self.start_s = max(min(start_s, self.span_s[1] - self.window_s), self.span_s[0])
