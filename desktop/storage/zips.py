"""What the zipfile module raises for a file that is damaged, or is something else."""

import struct
import zipfile
import zlib

BAD_ZIP = (
    *(zipfile.BadZipFile, zlib.error, struct.error, EOFError, OSError),
    *(KeyError, ValueError, TypeError, OverflowError, RuntimeError),
)
