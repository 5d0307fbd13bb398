"""What the window remembers between runs, in window.json."""

import json
import logging
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from desktop.model.display_units import UnitSystem
from desktop.paths import home_dir

FORMAT_VERSION = 1  # a file without one is of version 1

_log = logging.getLogger(__name__)
_Value = TypeVar("_Value", str, bool, float, list[Any], dict[str, Any])


class Preferences:
    """Read once, before the window opens; written by a thread of its own."""

    def __init__(self) -> None:
        self.home = home_dir()
        self._path = self.home / "window.json"
        self._writer = ThreadPoolExecutor(1, "preferences")
        self._values: dict[str, Any] = {}
        try:
            self._values = dict(json.loads(self._path.read_text("utf-8")))
        except FileNotFoundError:
            pass
        except (OSError, ValueError, TypeError) as error:
            _log.warning("Using the default layout, as window.json is unreadable: %s", error)

    def get(self, key: str, default: _Value) -> _Value:
        value = self._values.get(key)
        return value if isinstance(value, type(default)) else default

    def set(self, key: str, value: object) -> None:
        if self._values.get(key) != value:
            self._values[key] = value
            stored = {"format_version": FORMAT_VERSION} | self._values
            self._writer.submit(self._write, json.dumps(stored, indent=1))

    @property
    def sessions_dir(self) -> Path:
        return Path(self.get("sessions_dir", "") or self.home / "sessions")

    @property
    def units(self) -> UnitSystem:
        return "us" if self.get("units", "") == "us" else "metric"

    def folder_for(self, virtual: bool) -> Path:
        """Where a new session goes."""
        return self.sessions_dir / "demo" if virtual else self.sessions_dir

    def close(self) -> None:
        """Wait for the last write."""
        self._writer.shutdown()

    def _write(self, text: str) -> None:
        try:
            draft = self._path.with_suffix(".tmp")
            draft.write_text(text, "utf-8")
            draft.replace(self._path)
        except OSError as error:
            _log.warning("The window's layout could not be saved: %s", error)
