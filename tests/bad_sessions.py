"""Sessions that the lab server must refuse. Every link points at a file of the test's own."""

import zlib

import h5py
import numpy as np

from tests.shelves import new_session


def virtual(file, other):
    layout = h5py.VirtualLayout((4,), "f8")
    layout[:] = h5py.VirtualSource(other, "values", (4,))
    file.create_virtual_dataset("x", layout)


def packed(file, octets, filter_mask=0):
    dataset = file.create_dataset("x", (1000,), "u1", chunks=(1000,), compression="gzip")
    dataset.id.write_direct_chunk((0,), octets, filter_mask)


def packed_twice(file, _):
    creation = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    creation.set_chunk((8,))
    for _ in range(2):
        creation.set_deflate(1)
    h5py.h5d.create(file.id, b"x", h5py.h5t.STD_U8LE, h5py.h5s.create_simple((8,)), creation)


def zeros(file, name, chunks):
    dataset = file.create_dataset(name, (chunks << 20,), "u1", chunks=(1 << 20,), compression=1)
    octets = zlib.compress(bytes(1 << 20))
    for chunk in range(chunks):
        dataset.id.write_direct_chunk((chunk << 20,), octets)


def put(name, value):
    def change(file, other):
        file.pop(name, None)
        file[name] = value(file, other) if callable(value) else value

    return change


def made(*arguments, **options):
    return lambda file, _: file.create_dataset(*arguments, **options)


def fact(group, name, value):
    return lambda file, _: file[group].attrs.create(name, value)


BAD = {
    "external link": (put("left/acc", lambda _, o: h5py.ExternalLink(o, "values")), "external"),
    "soft link": (put("x", h5py.SoftLink("/left")), "soft or external link"),
    "soft cycle": (put("x", h5py.SoftLink("/x")), "soft or external link"),
    "cycle": (put("left/raw/up", lambda file, _: file["/"]), "cycle"),
    "second link": (put("x", lambda file, _: file["left/acc"]), "two links"),
    "external storage": (
        lambda file, other: file.create_dataset("x", (8,), "u1", external=[(other, 0, 8)]),
        "external storage",
    ),
    "virtual": (virtual, "virtual dataset"),
    "reference": (made("x", (1,), h5py.ref_dtype), "references"),
    "region": (made("x", (1,), h5py.regionref_dtype), "references"),
    "reference attribute": (lambda file, _: file.attrs.create("x", file.ref), "references"),
    "compound": (made("x", (1,), [("a", "i4"), ("b", h5py.ref_dtype)]), "references"),
    "ragged": (made("x", (1,), h5py.vlen_dtype("f8")), "neither plain numbers"),
    "enumeration": (made("x", (1,), h5py.enum_dtype({"Demo": 0})), "neither plain numbers"),
    "named type": (put("x", np.dtype("f4")), "named type"),
    "lzf": (made("x", data=np.ones(99), compression="lzf"), "filters"),
    "plug-in": (made("x", (9,), "u1", compression=32001, allow_unknown_filter=True), "filters"),
    "gzip twice": (packed_twice, "filters"),
    "unallocated": (made("left/raw/x", (1 << 40,), "u1"), "more data declared"),
    "unwritten chunks": (made("left/raw/x", (1 << 40,), "u1", chunks=(999,)), "more data declared"),
    "huge chunk": (made("x", (1,), "u1", maxshape=(None,), chunks=(1 << 30,)), "chunk of over"),
    "long chunk": (lambda file, _: packed(file, zlib.compress(bytes(1 << 22))), "another size"),
    "short chunk": (lambda file, _: packed(file, zlib.compress(bytes(9))), "another size"),
    "unfiltered chunk": (lambda file, _: packed(file, bytes(9), 1), "skips its filters"),
    "broken chunk": (lambda file, _: packed(file, b"not gzip at all"), "damaged"),
    "huge table": (lambda file, _: zeros(file, "markers/x", 65), "huge tables"),
    "many texts": (made("x", (1 << 21,), h5py.string_dtype()), "texts"),
    "long text": (lambda file, _: file.attrs.create("x", "a" * (17 << 20)), "MiB of text"),
    "texts attribute": (fact("/", "x", ["a", "b"]), "huge attribute"),
    "attributes": (lambda f, _: f.attrs.update({f"a{n}": n for n in range(65)}), "attributes"),
    "objects": (lambda f, _: [f.create_group(f"g{n}") for n in range(1001)], "groups and datasets"),
    "depth": (lambda file, _: file.create_group("a/" * 20), "deep"),
    "cube": (put("x", np.ones((2, 2, 2))), "neither a column nor a table"),
    "other format": (fact("/", "format", "other"), "not a Solescope session"),
    "newer": (fact("/", "format_version", 2), "newer"),
    "no date": (fact("/", "started_at", "Secret"), "damaged"),
    "no feet": (lambda file, _: [file.pop(side) for side in ("left", "right")], "no foot"),
    "no layout": (lambda file, _: file.pop("left/layout"), "without a layout"),
    "layout": (put("left/layout/y_mm", np.ones(2)), "broken layout"),
    "short column": (put("left/acc", np.ones((9, 3))), "damaged"),
    "wide column": (put("left/acc", np.ones((100, 4))), "do not fit"),
    "short counts": (put("left/raw/acc", np.ones((9, 3))), "do not fit"),
    "text column": (put("left/sample_index", ["a"] * 100), "text where numbers"),
    "falling time": (put("left/time_s", -np.arange(100.0)), "times that fall"),
    "no time": (put("left/time_s", np.full(100, np.nan)), "times that fall"),
    "years": (put("left/time_s", np.arange(100.0) * 1e7), "400 days"),
    "rate": (fact("left", "rate_hz", np.nan), "rate"),
    "missing": (fact("left", "missing", -100), "count of samples"),
    "serial": (fact("left", "serial", 4), "where text belongs"),
    "units": (fact("left/pressure", "units", "Secret"), "units"),
    "timeline": (put("left/timeline/end_s", [np.inf]), "timeline"),
    "marker": (put("markers/time_s", [np.nan]), "marker"),
    "recording id": (fact("/", "recording_id", "-1"), "recording id"),
}


def spoilt(folder, kind):
    with h5py.File(other := folder / "other.h5", "w") as file:
        file["values"] = np.arange(4.0)
    with h5py.File(path := new_session(folder, virtual=True), "r+") as file:
        BAD[kind][0](file, str(other))
    return path
