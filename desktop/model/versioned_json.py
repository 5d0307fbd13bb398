"""The JSON files in the data folder, each of which names its format and that format's version."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from desktop.errors import InputError


@dataclass(frozen=True)
class JsonFormat:
    name: str
    version: int
    largest_bytes: int

    def text(self, content: dict[str, Any], indent: int) -> str:
        stamp = {"format": self.name, "format_version": self.version}
        return json.dumps(stamp | content, indent=indent, default=float) + "\n"

    def load(self, path: Path, numbers: type = float) -> Any:
        """Whatever the file holds, with its whole numbers as `numbers`."""
        with path.open("rb") as file:
            return json.loads(file.read(self.largest_bytes), parse_int=numbers)

    def names(self, stored: Any) -> bool:
        """Whether that is of this format, in any version."""
        return (
            isinstance(stored, dict)
            and stored.get("format") == self.name
            and isinstance(stored.get("format_version"), float)
        )

    @contextmanager
    def reading(self, path: Path, contents: str, numbers: type[float] = float) -> Iterator[Any]:
        """What fails to parse in the block is an `InputError`. `FileNotFoundError` passes."""
        try:
            stored = self.load(path, numbers)
            if stored["format"] != self.name:
                raise ValueError(f'"format" is not "{self.name}"')
            if not isinstance(stored["format_version"], (float, numbers)):
                raise ValueError('"format_version" is of the wrong kind')
            if stored["format_version"] > self.version:
                raise InputError(f"{path} is from a newer Solescope. Update to use {contents}.")
            yield stored
        except FileNotFoundError:
            raise
        except OSError as error:
            raise InputError(
                f"Cannot read {path}: {error.strerror}. Check its permissions."
            ) from error
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise InputError(f"{path} is damaged ({cause}). Correct or delete it.") from error
