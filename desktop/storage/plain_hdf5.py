"""Checks that an HDF5 file is a small tree of numbers and text, all of which lie in the file.

Each link, type and layout is judged before anything is read through it. HDF5 itself may still crash
or hang on a damaged file, so a stranger's is checked in a process of its own.
"""

import itertools
import math
import re

import h5py
from h5py import h5a, h5d, h5g, h5l, h5o, h5t, h5z
from isal import isal_zlib

from desktop.errors import InputError

MOST_UNPACKED_BYTES = 32 << 30
_MOST_TABLE_BYTES = 64 << 20  # of all that readers take in whole
_MOST_TEXT_BYTES = 16 << 20
_MOST_CHUNK_BYTES = 16 << 20
_MOST_CHUNKS = 1 << 20
_MOST_OBJECTS, _MOST_DEPTH, _LONGEST_NAME = 1000, 8, 255
_MOST_ATTRIBUTES, _MOST_ATTRIBUTE_BYTES = 64, 1 << 16
_MOST_TEXTS, _TEXTS_A_READ = 1 << 20, 64
_FILTERS = [h5z.FILTER_SHUFFLE, h5z.FILTER_DEFLATE, h5z.FILTER_FLETCHER32]
_CHECKSUM_BYTES = 4


class Unsafe(InputError):
    """Its text quotes nothing from the file."""

    def __init__(self, what: str) -> None:
        super().__init__(f"The file has {what}, which no session has. Send it as it was recorded.")


class _Allowance:
    def __init__(self, most: int, excess: str) -> None:
        self._left, self._excess = most, excess

    def spend(self, amount: int) -> None:
        self._left -= amount
        if self._left < 0:
            raise Unsafe(self._excess)


def check_plain(file: h5py.File, size_bytes: int, streamed: re.Pattern[str]) -> None:
    """Raises `Unsafe`, or whatever h5py makes of damage. Only `streamed` datasets may be large."""
    walk = _Walk(size_bytes, streamed)
    walk.group(file["/"].id, "", 0)
    for dataset in walk.datasets:  # only now, when the sizes of all are known to be bearable
        walk.contents(dataset)


class _Walk:
    def __init__(self, size_bytes: int, streamed: re.Pattern[str]) -> None:
        self.datasets: list[h5py.Dataset] = []
        self._streamed = streamed
        self._seen: set[int] = set()
        self._objects = _Allowance(_MOST_OBJECTS, f"over {_MOST_OBJECTS:,} groups and datasets")
        self._chunks = _Allowance(_MOST_CHUNKS, f"over {_MOST_CHUNKS:,} chunks")
        self._stored = _Allowance(size_bytes, "more data declared than stored")
        self._unpacked = _Allowance(MOST_UNPACKED_BYTES, f"over {MOST_UNPACKED_BYTES >> 30} GiB")
        self._tables = _Allowance(_MOST_TABLE_BYTES, "huge tables beside its samples")
        self._text = _Allowance(_MOST_TEXT_BYTES, f"over {_MOST_TEXT_BYTES >> 20} MiB of text")
        self._texts = _Allowance(_MOST_TEXTS, f"over {_MOST_TEXTS:,} texts")

    def group(self, group: h5g.GroupID, path: str, depth: int) -> None:
        if depth > _MOST_DEPTH:
            raise Unsafe(f"groups over {_MOST_DEPTH} deep")
        self._meet(group)
        self._attributes(h5py.Group(group))
        for name in self._members(group):
            member, place = h5o.open(group, name), f"{path}/{name.decode()}"
            if isinstance(member, h5g.GroupID):
                self.group(member, place, depth + 1)
            elif isinstance(member, h5d.DatasetID):
                self._dataset(member, place)
            else:
                raise Unsafe("a named type")

    def _members(self, group: h5g.GroupID) -> list[bytes]:
        self._objects.spend(count := group.get_num_objs())
        names: list[bytes] = []
        group.links.iterate(names.append)
        if len(set(names)) != count or len(names) != count:
            raise Unsafe("a name twice in one group")
        for name in names:
            # HDF5 would take such a name for a path, and follow the links along it.
            if b"/" in name or name == b"." or len(name) > _LONGEST_NAME:
                raise Unsafe("an unusable name")
            if group.links.get_info(name).type != h5l.TYPE_HARD:
                raise Unsafe("a soft or external link")
        return names

    def _meet(self, member: h5g.GroupID | h5d.DatasetID) -> None:
        if (address := h5o.get_info(member).addr) in self._seen:
            raise Unsafe("a cycle of links, or two links to one object")
        self._seen.add(address)

    def _attributes(self, owner: h5py.HLObject) -> None:
        if (count := h5a.get_num_attrs(owner.id)) > _MOST_ATTRIBUTES:
            raise Unsafe(f"over {_MOST_ATTRIBUTES} attributes on one object")
        for index in range(count):
            attribute = h5a.open(owner.id, index=index)
            is_text = _is_text(attribute.get_type())
            values = attribute.get_space().get_simple_extent_npoints()
            size_bytes = values * attribute.dtype.itemsize
            if size_bytes > _MOST_ATTRIBUTE_BYTES or (is_text and values > 1):
                raise Unsafe("a huge attribute")
            self._tables.spend(size_bytes)
            self._text.spend(len(attribute.name))
            value = owner.attrs[attribute.name]
            self._text.spend(len(str(value)) if is_text else 0)

    def _dataset(self, member: h5d.DatasetID, place: str) -> None:
        self._meet(member)
        creation = member.get_create_plist()
        # Before its shape is asked for, which for a virtual dataset opens other files.
        if creation.get_layout() not in (h5d.COMPACT, h5d.CONTIGUOUS, h5d.CHUNKED):
            raise Unsafe("a virtual dataset")
        if creation.get_external_count():
            raise Unsafe("external storage")
        filters = _filters(member)
        if filters != [each for each in _FILTERS if each in filters]:
            raise Unsafe("filters other than one each of shuffle, gzip and Fletcher-32")
        is_text, dataset = _is_text(member.get_type()), h5py.Dataset(member)
        if dataset.shape is None or dataset.ndim > (1 if is_text else 2):
            raise Unsafe("a dataset that is neither a column nor a table")
        size_bytes = math.prod(dataset.shape) * dataset.dtype.itemsize
        if is_text:
            self._texts.spend(math.prod(dataset.shape))
        if is_text or not self._streamed.fullmatch(place):
            self._tables.spend(size_bytes)
        if dataset.chunks:
            self._chunked(dataset)
        elif member.get_storage_size() < size_bytes:
            raise Unsafe("more data declared than stored")
        else:
            self._stored.spend(size_bytes)
        self._attributes(dataset)
        self.datasets.append(dataset)

    def _chunked(self, dataset: h5py.Dataset) -> None:
        if (chunk_bytes := _chunk_bytes(dataset)) > _MOST_CHUNK_BYTES:
            raise Unsafe(f"a chunk of over {_MOST_CHUNK_BYTES >> 20} MiB")
        count = math.prod(-(-n // c) for n, c in zip(dataset.shape, dataset.chunks, strict=True))
        if dataset.id.get_num_chunks() != count:
            raise Unsafe("more data declared than stored")
        self._chunks.spend(count)
        self._unpacked.spend(count * chunk_bytes)
        self._stored.spend(dataset.id.get_storage_size())

    def contents(self, dataset: h5py.Dataset) -> None:
        if not dataset.size:
            return
        if dataset.chunks:
            _check_chunks(dataset)
        if not dataset.ndim:
            self._text.spend(len(bytes(dataset[()])))
        elif h5py.check_string_dtype(dataset.dtype):
            # A few at a time, since any number of them may point at one long text.
            for start in range(0, len(dataset), _TEXTS_A_READ):
                self._text.spend(sum(map(len, dataset[start : start + _TEXTS_A_READ])))
        else:  # HDF5 must agree that it can be read
            for row in (0, -1):
                dataset[(row,) * dataset.ndim]


def _is_text(kind: h5t.TypeID) -> bool:
    """Raises `Unsafe` unless it is that or a plain number."""
    if kind.get_class() == h5t.STRING:
        return True
    if kind.get_class() == h5t.ENUM and kind.dtype.kind == "b":  # as h5py stores a flag
        return False
    is_number = kind.get_class() in (h5t.INTEGER, h5t.FLOAT) and kind.get_size() <= 8
    if not is_number or not kind.equal(h5t.py_create(kind.dtype)):
        raise Unsafe("references, or other values that are neither plain numbers nor text")
    return False


def _filters(member: h5d.DatasetID) -> list[int]:
    creation = member.get_create_plist()
    return [creation.get_filter(index)[0] for index in range(creation.get_nfilters())]


def _chunk_bytes(dataset: h5py.Dataset) -> int:
    # A text of any length is stored as its length and its place in a heap.
    item_bytes = 16 if dataset.dtype.kind == "O" else dataset.dtype.itemsize
    return int(math.prod(dataset.chunks) * item_bytes)


def _check_chunks(dataset: h5py.Dataset) -> None:
    """HDF5 inflates a chunk to whatever size it turns out to have, so this does it first."""
    filters, chunk_bytes = _filters(dataset.id), _chunk_bytes(dataset)
    starts = (range(0, n, c) for n, c in zip(dataset.shape, dataset.chunks, strict=True))
    for corner in itertools.product(*starts):
        skipped_filters, octets = dataset.id.read_direct_chunk(corner)
        if skipped_filters:
            raise Unsafe("a chunk that skips its filters")
        if h5z.FILTER_FLETCHER32 in filters:
            octets = octets[:-_CHECKSUM_BYTES]
        ended = True
        if h5z.FILTER_DEFLATE in filters:
            inflater = isal_zlib.decompressobj()
            octets = inflater.decompress(octets, chunk_bytes + 1)
            ended = inflater.eof
        if len(octets) != chunk_bytes or not ended:
            raise Unsafe("a chunk that unpacks to another size than it declares")
        if h5z.FILTER_FLETCHER32 in filters:
            dataset[corner]  # HDF5 checks the sum
