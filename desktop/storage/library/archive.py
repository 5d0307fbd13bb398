"""What a backup and a restore share: the ZIP file's format, and how its entries are read."""

import zipfile
from collections.abc import Iterator
from dataclasses import dataclass

from desktop.model.progress import Progress
from desktop.storage.library import intake
from desktop.storage.library.records import BadRecord
from desktop.storage.zips import BAD_ZIP

FORMAT, FORMAT_VERSION = "solescope-backup", 1
MANIFEST = "backup.json"


@dataclass
class Tally:
    patients: int = 0
    sessions: int = 0
    mended: int = 0  # damaged in the library, and put right from the backup
    recoded: int = 0  # patients whose code somebody else has by now
    damaged: int = 0  # left out
    on_server: int = 0  # left out, since this PC does not have their files


def parts_by_size(
    sizes: list[int], progress: Progress, start: float, end: float
) -> Iterator[Progress]:
    total, done = sum(sizes) or 1, 0
    for size in sizes:

        def part(share: float, done: int = done, size: int = size) -> None:
            progress(start + (end - start) * (done + share * size) / total)

        yield part
        done += size


def unpack(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, progress: Progress) -> Iterator[bytes]:
    """Never more than the size that the entry declares, and only with the right checksum."""
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise BadRecord
    try:
        with archive.open(entry) as file:
            yield from intake.chunks(file, entry.file_size, progress)
    except BAD_ZIP:
        raise BadRecord from None
