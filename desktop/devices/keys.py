"""The lab's two keys: one to connect to its insoles, one to sign their firmware."""

import base64
import hashlib
import json
import os
import secrets
import tempfile
import unicodedata
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from nacl import bindings, pwhash
from nacl.exceptions import CryptoError
from nacl.secret import SecretBox
from nacl.signing import SigningKey

from desktop.errors import InputError, SolescopeError
from desktop.paths import home_dir
from desktop.portable import remove, rename, sync_file

FORMAT_VERSION = 1
SHORTEST_PASSPHRASE = 10

_KEY_BYTES = 32
_LARGEST_FILE_BYTES = 4096
_ED25519_DER_PREFIX = bytes.fromhex("302a300506032b6570032100")
_ARGON2_PASSES, _ARGON2_BYTES = 3, 64 << 20  # part of the format; a Raspberry Pi Zero can afford it


@dataclass(frozen=True)
class LabKeys:
    access_secret: bytes = field(repr=False)
    signing_public: bytes
    signing_seed: bytes | None = field(repr=False)  # a dock is not given it

    @staticmethod
    def generate() -> "LabKeys":
        signing = SigningKey.generate()
        return LabKeys(secrets.token_bytes(_KEY_BYTES), bytes(signing.verify_key), bytes(signing))

    @property
    def access_public(self) -> bytes:
        return bindings.crypto_scalarmult_base(self.access_secret)

    @property
    def fingerprint(self) -> str:
        """For people to compare two PCs' keys by."""
        digest = hashlib.sha256(self.access_public + self.signing_public).digest()
        return digest[:8].hex("-", 2)

    @property
    def public_der(self) -> bytes:
        return _ED25519_DER_PREFIX + self.signing_public

    @property
    def public_pem(self) -> str:
        body = base64.b64encode(self.public_der).decode()
        return f"-----BEGIN PUBLIC KEY-----\n{body}\n-----END PUBLIC KEY-----\n"

    def sign(self, message: bytes) -> bytes:
        if self.signing_seed is None:
            raise SolescopeError("This PC's keys cannot sign firmware. Import the lab's full keys.")
        return SigningKey(self.signing_seed).sign(message).signature


def _document(kind: str, **values: bytes | None) -> bytes:
    encoded = {name: value.hex() if value else None for name, value in values.items()}
    return (
        json.dumps({"format": kind, "format_version": FORMAT_VERSION, **encoded}).encode() + b"\n"
    )


def _values(data: bytes, kind: str) -> dict[str, Any]:
    values = json.loads(data)
    if values.pop("format") != kind:
        raise ValueError(kind)
    if values.pop("format_version") > FORMAT_VERSION:
        raise InputError("These keys are from a newer Solescope. Update to use them.")
    return {name: bytes.fromhex(value) if value else None for name, value in values.items()}


def _encode(keys: LabKeys) -> bytes:
    return _document("solescope-keys", **vars(keys))


def _decode(data: bytes) -> LabKeys:
    keys = LabKeys(**_values(data, "solescope-keys"))
    paired = (
        not keys.signing_seed
        or bytes(SigningKey(keys.signing_seed).verify_key) == keys.signing_public
    )
    if {len(keys.access_secret), len(keys.signing_public)} != {_KEY_BYTES} or not paired:
        raise ValueError("keys")
    return keys


_UNREADABLE = (ValueError, KeyError, TypeError, AttributeError, RecursionError)


def _write_private(path: Path, data: bytes, replace: bool) -> None:
    """Whole or not at all. Without `replace`, raises `FileExistsError` if another was first."""
    descriptor, name = tempfile.mkstemp(dir=path.parent)  # readable by the user alone
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(data)
            file.flush()
            sync_file(descriptor)
        try:
            (rename if replace else os.link)(Path(name), path)
        except OSError:
            if replace or path.exists():
                raise
            Path(name).rename(path)  # a USB stick has no hard links
    finally:
        remove(Path(name))


def keys_path() -> Path:
    return home_dir() / "keys.json"


def lab_keys() -> LabKeys:
    """Made on first use. Damaged keys are never replaced: the insoles would be locked for good."""
    try:
        path = keys_path()
        if not path.exists():
            with suppress(FileExistsError):  # another copy of the program made them just now
                _write_private(path, _encode(LabKeys.generate()), replace=False)
        return _decode(path.read_bytes())
    except OSError as error:
        raise SolescopeError(
            f"Cannot use the lab's keys ({error.strerror}). Check that the data folder, which "
            "SOLESCOPE_HOME moves, is yours to write in."
        ) from error
    except _UNREADABLE as error:
        raise SolescopeError(f"{path} is damaged. Import the lab's keys from an export.") from error


def _box(passphrase: str, salt: bytes) -> SecretBox:
    text = unicodedata.normalize("NFC", passphrase).encode(errors="replace")
    return SecretBox(pwhash.argon2id.kdf(_KEY_BYTES, text, salt, _ARGON2_PASSES, _ARGON2_BYTES))


def export_keys(path: Path, passphrase: str, can_sign: bool = True) -> None:
    if len(passphrase) < SHORTEST_PASSPHRASE:
        raise InputError(
            f"The passphrase is too short. Use {SHORTEST_PASSPHRASE} characters or more."
        )
    keys, salt = lab_keys(), secrets.token_bytes(pwhash.argon2id.SALTBYTES)
    keys = keys if can_sign else LabKeys(keys.access_secret, keys.signing_public, None)
    sealed = bytes(_box(passphrase, salt).encrypt(_encode(keys)))
    try:
        _write_private(path, _document("solescope-key-export", salt=salt, sealed=sealed), False)
    except FileExistsError as error:
        raise InputError(f"{path} already exists. Choose another name.") from error
    except (FileNotFoundError, NotADirectoryError) as error:
        raise InputError(f"There is no folder {path.parent}. Choose another.") from error
    except OSError as error:
        raise SolescopeError(
            f"Cannot write {path}: {error.strerror}. Choose another place."
        ) from error


def import_keys(path: Path, passphrase: str) -> Path | None:
    """Makes an export this PC's keys. Returns where any other keys that it had are kept."""
    try:
        with path.open("rb") as file:
            values = _values(file.read(_LARGEST_FILE_BYTES), "solescope-key-export")
        salt, sealed = values["salt"], values["sealed"]
        if len(salt) != pwhash.argon2id.SALTBYTES or len(sealed) < SecretBox.NONCE_SIZE:
            raise ValueError("export")
        keys = _decode(_box(passphrase, salt).decrypt(sealed))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the name.") from error
    except _UNREADABLE as error:
        raise InputError(
            f"{path} is not an export of keys. Export them on the PC that has them."
        ) from error
    except CryptoError as error:
        raise InputError(f"Wrong passphrase, or {path} is damaged. Try again.") from error

    current, kept = keys_path(), None
    if current.exists() and (before := current.read_bytes()) != _encode(keys):
        kept = current.with_name(f"keys-{hashlib.sha256(before).hexdigest()[:8]}.json")
        _write_private(kept, before, replace=True)
    _write_private(current, _encode(keys), replace=True)
    return kept
