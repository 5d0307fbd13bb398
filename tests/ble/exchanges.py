"""ATT requests and the answers that the specification asks for, in hexadecimal."""

OUR_SERVICE = "50a8b4c2617f3a9d8b4e095c01001e50"

# Handles: 1-5 GAP, 6-9 GATT, then from 0x0a the insole's service: 0x0c Data, 0x0d its
# configuration, 0x0f Command and 0x11 Flow.
EXCHANGES = {
    "services of one size": ("10 0100 ffff 0028", "11 06 0100 0500 0018 0600 0900 0118"),
    "a service by its UUID": ("06 0100 ffff 0028 0118", "07 0600 0900"),
    "a standard type in full": (
        "08 0100 ffff fb349b5f80000080 00100000 002a0000",
        "09 0a 0300" + b"Insole L".hex(),
    ),
    "characteristics": ("08 0100 0500 0328", "09 07 0200 02 0300 002a 0400 02 0500 012a"),
    "descriptors": ("04 0900 0b00", "05 01 0900 0229 0a00 0028 0b00 0328"),
    "short types until full": (
        "04 0100 ffff",
        "05 01 0100 0028 0200 0328 0300 002a 0400 0328 0500 012a",
    ),
    "a long type": ("04 0c00 ffff", "05 02 0c00 50a8b4c2617f3a9d8b4e095c02001e50"),
    "a service's declaration": ("0a 0a00", "0b" + OUR_SERVICE),
    "the rest of a value": ("0c 0300 0700", "0d 4c"),
    "the very end of a value": ("0c 0300 0800", "0d"),
    "several values": ("0e 0500 0d00", "0f 4104 0000"),
    "the central's indication": ("1d 0300 0100ffff", "1e"),
    "no secondary services": ("10 0100 ffff 0128", "01 10 0100 0a"),
    "no included services": ("08 0100 ffff 0228", "01 08 0100 0a"),
    "no database hash": ("08 0100 ffff 2a2b", "01 08 0100 0a"),
    "no such service": ("06 0100 ffff 0028 0d18", "01 06 0100 0a"),
    "past the last handle": ("04 0010 ffff", "01 04 0010 0a"),
    "not a group": ("10 0100 ffff 0328", "01 10 0100 10"),
    "a range from zero": ("04 0000 ffff", "01 04 0000 01"),
    "a range backwards": ("08 0500 0400 0328", "01 08 0500 01"),
    "handle zero": ("0a 0000", "01 0a 0000 01"),
    "a write to no handle": ("12 ffff 00", "01 12 ffff 01"),
    "past a value's end": ("0c 0300 0900", "01 0c 0300 07"),
    "reading the samples": ("0a 0c00", "01 0a 0c00 02"),
    "reading by an unreadable type": ("08 0100 ffff 052a", "01 08 0800 02"),
    "one unreadable of several": ("0e 0300 0f00", "01 0e 0f00 02"),
    "writing the name": ("12 0300 41", "01 12 0300 03"),
    "the wrong kind of write": ("12 1100 0000", "01 12 1100 03"),
    "a short configuration": ("12 0d00 01", "01 12 0d00 0d"),
    "a write past the MTU": ("12 0f00" + "00" * 21, "01 12 0f00 0d"),
    "a write past every buffer": ("12 0f00" + "00" * 900, "01 12 0f00 0d"),
    "a short read": ("0a 03", "01 0a 0000 04"),
    "a type of three bytes": ("08 0100 ffff 032800", "01 08 0000 04"),
    "a prepared write": ("16 0f00 0000 00", "01 16 0000 06"),
    "an unknown request": ("3f", "01 3f 0000 06"),
}
