"""Where the server listens, and on what terms."""

import ipaddress
import os
import socket
import ssl
from dataclasses import dataclass
from pathlib import Path

import uvicorn

from desktop.errors import InputError, SolescopeError
from desktop.server.app import make_app
from desktop.server.service import Service

_GRACE_S = 20


@dataclass(frozen=True)
class Listening:
    host: str = "127.0.0.1"
    port: int = 0
    certificate: Path | None = None
    key: Path | None = None
    proxy: str | None = None  # the address of one that does the TLS

    def __post_init__(self) -> None:
        address = _address(self.host, "--host")
        if self.proxy is not None:
            _address(self.proxy, "--behind-proxy")
        if self.key and not self.certificate:
            raise InputError("A key is no use without its certificate. Add --tls-cert.")
        if self.certificate:
            try:
                context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
                context.load_cert_chain(self.certificate, self.key, password="")
            except OSError as error:
                cause = "are not a PEM pair without a password"
                if not isinstance(error, ssl.SSLError):
                    cause = f"cannot be read ({error.strerror})"
                raise InputError(
                    f"The certificate and its key {cause}. Check --tls-cert and --tls-key."
                ) from error
        elif not (address.is_loopback or self.proxy):
            raise InputError(
                f"On {self.host}, tokens and patients' data would cross the network unencrypted. "
                "Add --tls-cert and --tls-key, or --behind-proxy if a proxy does the TLS."
            )

    def bind(self) -> socket.socket:
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        try:
            bound = socket.create_server((self.host, self.port), family=family)
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno else error
            raise SolescopeError(
                f"Cannot listen on {self.host}, port {self.port}: {cause}. Check --host and --port."
            ) from error
        bound.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # connections inherit it
        return bound

    def url(self, bound: socket.socket) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'https' if self.certificate else 'http'}://{host}:{bound.getsockname()[1]}"

    def server(self, service: Service) -> uvicorn.Server:
        config = uvicorn.Config(
            make_app(service),
            loop="asyncio",
            http="h11",
            ws="none",
            lifespan="off",
            log_config=None,
            access_log=False,  # it would hold the words of searches
            server_header=False,
            proxy_headers=self.proxy is not None,
            forwarded_allow_ips=self.proxy or [],
            ssl_certfile=self.certificate,
            ssl_keyfile=self.key,
            timeout_graceful_shutdown=_GRACE_S,
        )
        return uvicorn.Server(config)


def _address(text: str, option: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address:
    try:
        return ipaddress.ip_address(text)
    except ValueError:
        raise InputError(f"{option} takes an IP address, such as 127.0.0.1. Give one.") from None
