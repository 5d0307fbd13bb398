"""The one place where a foreign file's bytes become text."""

import codecs
import gzip
import io
import stat
import zlib
from dataclasses import dataclass
from pathlib import Path

from desktop.errors import InputError
from desktop.model.progress import Progress, unwatched

MAX_BYTES = 1 << 30  # on disk, and again once unpacked
_SNIFF_BYTES = 4096
_UNPACK_BYTES = 1 << 20

_GZIP_MAGIC, _ZIP_MAGIC = b"\x1f\x8b", b"PK\x03\x04"
# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY_KINDS = {
    b"\xd0\xcf\x11\xe0": "an old or a password-protected workbook. Save it as plain xlsx or CSV",
    b"\x89HDF": "an HDF5 file, not a text export. Open a session on its own",
}
# Tab, line ends, form feed and DOS's end-of-file mark do occur in text.
_CONTROL_CHARACTERS = frozenset(map(chr, range(32))) - set("\t\n\v\f\r\x1a")


@dataclass(frozen=True, eq=False)
class TextFile:
    path: Path
    text: str  # every line end is "\n"
    cut_short: bool = False  # its compressed stream ended early
    notices: tuple[str, ...] = ()


def file_error(path: Path, problem: str) -> InputError:
    """One line that starts with the file; `problem` gives the cause and the remedy."""
    return InputError(" ".join(f"{path}: {problem}".splitlines()))


def read_text(path: Path, progress: Progress = unwatched) -> TextFile:
    """Read plain or gzipped text in UTF-8, UTF-16, UTF-32 or a Western code page, or a workbook.

    Only a workbook takes long enough to report progress.
    """
    content, cut_short = read_bytes(path), False
    if content.startswith(_GZIP_MAGIC):
        content, cut_short = _unpack(path, content)
    notices: tuple[str, ...] = ()
    if content.startswith(_ZIP_MAGIC):
        text, notices = _sheet(path, content, progress)
    else:
        text = _decode(path, content)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # A crash can leave zeros where the last blocks should be.
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if cut_short:
        text = text[: text.rfind("\n") + 1]
    if not text or text.isspace():
        raise file_error(path, "the file is empty. Copy or export the recording again.")
    if not _CONTROL_CHARACTERS.isdisjoint(text[:_SNIFF_BYTES]):
        raise file_error(path, "this is a binary file. Export the recording as text or CSV.")
    return TextFile(path, text, cut_short, notices)


def read_bytes(path: Path) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise file_error(path, "this is a folder. Choose the recording's files inside it.")
        if not stat.S_ISREG(status.st_mode):
            raise file_error(path, "this is not an ordinary file. Save the data to a file first.")
        if status.st_size > MAX_BYTES:
            raise _too_large(path)
        return path.read_bytes()
    except FileNotFoundError:
        raise file_error(path, "there is no such file. Check the name and the folder.") from None
    except OSError as error:
        problem = f"cannot be read ({error.strerror}). Check the path and its permissions."
        raise file_error(path, problem) from None


def _too_large(path: Path) -> InputError:
    limit = f"{MAX_BYTES / (1 << 20):g} MiB"
    return file_error(path, f"too large: the limit is {limit} of text. Export a shorter span.")


def _unpack(path: Path, packed: bytes) -> tuple[bytes, bool]:
    """The content, and whether it ended early."""
    content = io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(packed)) as stream:
            while block := stream.read1(_UNPACK_BYTES):
                content.write(block)
                if content.tell() > MAX_BYTES:
                    raise _too_large(path)
    except EOFError:
        return content.getvalue(), True
    except (gzip.BadGzipFile, zlib.error):
        raise file_error(path, "the compressed data is damaged. Copy the file again.") from None
    return content.getvalue(), False


def _sheet(path: Path, content: bytes, progress: Progress) -> tuple[str, tuple[str, ...]]:
    from desktop.formats.workbook import sheet_as_text  # openpyxl is slow to import

    try:
        text, remark = sheet_as_text(content, progress)
    except InputError as error:
        raise file_error(path, str(error)) from None
    return text, (f"{path.name}: {remark}",) if remark else ()


def _decode(path: Path, content: bytes) -> str:
    for magic, kind in _BINARY_KINDS.items():
        if content.startswith(magic):
            raise file_error(path, f"this is {kind}.")
    if encoding := _wide_encoding(content):
        return content.decode(encoding, errors="replace")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        # The wrong code page can garble a note or a unit's sign, but never a number.
        return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # Unmarked UTF-16 of mostly Latin text has a zero in every other byte.
    even, odd = content[0:_SNIFF_BYTES:2], content[1:_SNIFF_BYTES:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.8 * len(high) and low.count(0) < 0.1 * len(low):
            return encoding
    return None
