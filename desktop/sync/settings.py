"""Which server a library syncs with. The file is private, and lies outside the library."""

import ipaddress
import json
import re
import ssl
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from urllib.parse import urlsplit

from desktop.errors import InputError
from desktop.storage.files import storage_error
from desktop.storage.library.folders import write_record
from desktop.storage.library.library import Library

FORMAT, FORMAT_VERSION = "solescope-server", 1


@dataclass(frozen=True)
class Settings:
    url: str
    token: str = field(repr=False)
    authority: str = field(default="", repr=False)  # PEM; if empty, the system's are trusted
    role: str = ""
    name: str = ""  # the token's
    fetch_all: bool = False


def settings_path(library: Library) -> Path:
    return library.root.with_name(f"{library.root.name}-server.json")


def load_settings(library: Library) -> Settings | None:
    path = settings_path(library)
    try:
        stored = json.loads(path.read_bytes())
        if stored["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} is from a newer Solescope. Update.")
        values = {each.name: stored[each.name] for each in fields(Settings)}
        if any(type(values[each.name]) is not each.type for each in fields(Settings)):
            raise TypeError
    except FileNotFoundError:
        return None
    except (OSError, ValueError, TypeError, KeyError, RecursionError):
        raise InputError(f"{path} cannot be read. Connect to the server again.") from None
    values.update(url=checked_url(values["url"]), token=checked_token(values["token"]))
    return Settings(**values)


def save_settings(library: Library, settings: Settings) -> None:
    stamp, path = {"format": FORMAT, "format_version": FORMAT_VERSION}, settings_path(library)
    try:
        write_record(path, json.dumps(stamp | asdict(settings), indent=1) + "\n")
    except OSError as error:
        raise storage_error(path, error) from error


def is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def checked_url(text: str) -> str:
    """The messages do not quote it, since a token may have been pasted here."""
    text = text.strip()
    text = (text if "://" in text else f"https://{text}").rstrip("/")
    try:
        parts = urlsplit(text)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not sound or re.search(r"[\s@?#\\]", text) or not text.isprintable():
        raise InputError("That is not a server's address. Give it as https://HOST:PORT.")
    if parts.scheme == "http" and not is_loopback(text):
        raise InputError("Plain http would show patients' data to the network. Use https.")
    return text


def checked_token(text: str) -> str:
    if not re.fullmatch(r"[!-~]{1,500}", token := text.strip().removeprefix("\ufeff")):
        raise InputError("That is not a token. Give the one line that the server printed.")
    return token


def read_authority(path: Path) -> str:
    """Only its certificates, since such a file may hold a private key too."""
    try:
        with path.open("rb") as file:
            text = file.read(1 << 22).decode("ascii", "ignore")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check it.") from error
    pem = "\n".join(re.findall(r"-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----", text))
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=pem)
    except (ssl.SSLError, ValueError):
        raise InputError(f"{path} holds no certificate. Choose a PEM file.") from None
    return pem
