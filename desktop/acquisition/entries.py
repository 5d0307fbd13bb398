"""What a recording's journal holds, and one pass over it that finds where everything is."""

import struct
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path

from desktop.acquisition.coverage import Coverage
from desktop.acquisition.other.ledger import Ledger, Notes
from desktop.devices.protocol.blocks import Block
from desktop.devices.protocol.constants import ProtocolError
from desktop.devices.protocol.description import Description, parse_description
from desktop.devices.protocol.messages import StoredRecording, Telemetry, parse_message
from desktop.model.progress import Progress, unwatched
from desktop.model.recording import Marker
from desktop.model.units import SIDES, Side
from desktop.storage.journal import Entry, JournalReader

NO_END = 2**64 - 1
PROBE = struct.Struct("<dddQ")  # as clock_fit.PROBE_DTYPE, with Unix times
_PART = struct.Struct("<QdQQQ")
_MARKER = struct.Struct("<d")
_LONGEST_MARKER = 2000


class EntryKind(IntEnum):
    PART = 1
    MESSAGE = 2  # a frame's body, as it came from the insole
    PROBE = 3
    MARKER = 4
    OTHER_PART = 5  # this and the next two are of an insole that does not run our firmware
    OTHER_SAMPLES = 6
    OTHER_NOTES = 7


@dataclass(frozen=True)
class Part:
    """The stretch of one insole's recording that a session is to hold."""

    recording_id: int
    started_unix_s: float
    description: Description
    first: int = 0  # 0 is the recording's own first position
    owed_from: int = 0  # samples before this were acknowledged, so the insole may have dropped them
    end: int = NO_END  # NO_END is wherever the recording stops

    def encode(self) -> bytes:
        numbers = self.recording_id, self.started_unix_s, self.first, self.owed_from, self.end
        return _PART.pack(*numbers) + self.description.encoded

    @staticmethod
    def decode(payload: bytes) -> "Part":
        recording_id, started_unix_s, *positions = _PART.unpack_from(payload)
        description = parse_description(payload[_PART.size :])
        return Part(recording_id, started_unix_s, description, *positions)


def storable_marker(time_s: float, text: str) -> Marker:
    """HDF5 strings cannot hold a NUL, nor UTF-8 a lone surrogate."""
    text = text[:_LONGEST_MARKER].replace("\0", " ")
    return Marker(time_s, text.encode(errors="replace").decode())


def encode_marker(marker: Marker) -> bytes:
    return _MARKER.pack(marker.time_s) + marker.text.encode()


@dataclass
class Holdings:
    """What is known and held of one foot's part, while it arrives or when read back."""

    part: Part
    coverage: Coverage = field(default_factory=Coverage)
    recording: StoredRecording | None = None
    first: int = 0
    limit: int = NO_END
    known_end: int = 0  # the insole has taken samples at least up to here
    channels: int = 0

    def __post_init__(self) -> None:
        self.first, self.limit = self.part.first, self.part.end

    @property
    def ended(self) -> bool:
        return self.limit != NO_END

    @property
    def counted_from(self) -> int:
        """Where completeness is counted from."""
        held_from = self.coverage.spans[0].first if self.coverage.spans else self.known_end
        owed_from = max(self.first, self.part.owed_from)
        return min(held_from, owed_from) if owed_from else held_from

    @property
    def missing(self) -> int:
        between = self.coverage.missing(self.counted_from, self.known_end)
        recording = self.recording
        if recording and self.counted_from == recording.first_position and self.part.end == NO_END:
            # Only the insole's own count shows samples lost from the end of an earlier boot.
            return max(between, recording.samples - self.coverage.samples)
        return between

    def add_block(self, block: Block, offset: int = 0) -> bool:
        """False if it brought nothing new."""
        if block.cells != self.part.description.cells:
            return False
        if not self.coverage.add(block, self.first, self.limit, offset):
            return False
        self.channels |= block.channels
        self._reach(block.end)
        return True

    def add_news(self, news: Telemetry | StoredRecording) -> bool:
        """False if it is about another recording."""
        if isinstance(news, Telemetry):
            if ours := news.recording_id == self.part.recording_id:
                self._reach(news.offered_position)
            return ours
        if ours := news.id == self.part.recording_id:
            self.recording = news
            self.first = max(self.first, news.first_position)
            if not news.running:
                self.limit = min(self.limit, news.end_position)
            self._reach(news.end_position)
        return ours

    def _reach(self, position: int) -> None:
        self.known_end = min(max(self.known_end, position), self.limit)


@dataclass
class Contents:
    feet: dict[Side, Holdings] = field(default_factory=dict)
    others: dict[Side, Ledger] = field(default_factory=dict)
    probes: dict[Side, bytearray] = field(default_factory=dict)
    markers: list[Marker] = field(default_factory=list)
    damaged: bool = False


def read_contents(path: Path, progress: Progress = unwatched) -> Contents:
    contents, reader = Contents(), JournalReader(path)
    # A part is written again and again. Finding each first keeps the blocks before a damaged copy.
    for entry in reader.entries():
        if entry.kind in (EntryKind.PART, EntryKind.OTHER_PART):
            _take(contents, entry)
        if len(contents.feet) + len(contents.others) == len(SIDES):
            break
    reader, size = JournalReader(path), max(1, path.stat().st_size)
    for count, entry in enumerate(reader.entries()):
        _take(contents, entry)
        if count % 4096 == 0:
            progress(entry.offset / size)
    contents.damaged |= reader.damaged_bytes > 0
    return contents


def _take(contents: Contents, entry: Entry) -> None:
    try:
        side = SIDES[entry.foot]
        holdings, ledger = contents.feet.get(side), contents.others.get(side)
        if entry.kind == EntryKind.MESSAGE and holdings:
            message = parse_message(entry.payload)
            if isinstance(message, Block):
                holdings.add_block(message, entry.offset)
            elif isinstance(message, Telemetry | StoredRecording):
                holdings.add_news(message)
        elif entry.kind == EntryKind.PART and not holdings:
            contents.feet[side] = Holdings(Part.decode(entry.payload))
        elif entry.kind == EntryKind.PROBE:
            contents.probes.setdefault(side, bytearray()).extend(
                PROBE.pack(*PROBE.unpack(entry.payload))
            )
        elif entry.kind == EntryKind.MARKER:
            (time_s,) = _MARKER.unpack_from(entry.payload)
            contents.markers.append(Marker(time_s, entry.payload[_MARKER.size :].decode()))
        elif entry.kind == EntryKind.OTHER_SAMPLES and ledger:
            ledger.add(entry.payload, entry.offset)
        elif entry.kind == EntryKind.OTHER_NOTES and ledger:
            ledger.notes = Notes.decode(entry.payload)
        elif entry.kind == EntryKind.OTHER_PART and not ledger:
            contents.others[side] = Ledger.decode_part(entry.payload)
    except (ProtocolError, struct.error, LookupError, ValueError, TypeError):
        contents.damaged = True
