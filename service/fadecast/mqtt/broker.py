"""How to reach a broker. The daemon, the subscriber and the command line all connect this way."""

import os
import socket
import ssl
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from paho.mqtt.client import Client, WebsocketConnectionError
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

from fadecast.errors import FadecastError
from fadecast.text import read_text

DEFAULT_URL = "mqtt://127.0.0.1:1883"
DEFAULT_PREFIX = "fadecast"

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_DEFAULT_WEBSOCKET_PATH = "/mqtt"
# OpenSSL's codes for a certificate of another name or address, and for an unknown signer.
_OTHER_NAME, _UNKNOWN_SIGNER = (62, 64), (18, 19, 20, 21)


class _TlsContext(ssl.SSLContext):
    """Checks the certificate against `name`, if set. paho only ever asks for the host."""

    name: str | None = None

    def wrap_socket(self, *arguments: Any, **options: Any) -> ssl.SSLSocket:
        if self.name:
            options["server_hostname"] = self.name
        return super().wrap_socket(*arguments, **options)


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    websocket_path: str | None = field(default=None, repr=False)
    """With its query, which may hold a token. None for MQTT straight over TCP."""
    tls_name: str | None = None
    """The name in the broker's certificate, where that is not `host`."""

    @classmethod
    def from_url(cls, url: str, **access: Any) -> "Broker":
        """The broker at `mqtt[s]://HOST[:PORT]` or `ws[s]://HOST[:PORT][/PATH]`."""
        if "@" in url:
            raise FadecastError(
                "the broker address holds a user or a password; set FADECAST_BROKER_USERNAME "
                "and FADECAST_BROKER_PASSWORD instead"
            )
        with suppress(ValueError):
            parts = urlsplit(url)
            scheme, path = parts.scheme, parts.path
            if scheme in _DEFAULT_PORTS and parts.hostname:
                port, tls = parts.port or _DEFAULT_PORTS[scheme], scheme in ("mqtts", "wss")
                if scheme.startswith("mqtt") and path in ("", "/"):
                    return cls(parts.hostname, port, tls, **access)
                path = (path or _DEFAULT_WEBSOCKET_PATH) + (parts.query and f"?{parts.query}")
                if scheme.startswith("ws") and " " not in path:
                    return cls(parts.hostname, port, tls, websocket_path=path, **access)
        raise FadecastError(
            f"{url.partition('?')[0]!r} is not a broker address; "
            "write mqtt[s]://HOST:PORT or ws[s]://HOST:PORT/PATH"
        )

    @classmethod
    def from_environment(cls, url: str) -> "Broker":
        """As `from_url`, with the secrets and certificates that `FADECAST_BROKER_*` name."""

        def setting(name: str) -> str | None:
            return os.environ.get(f"FADECAST_BROKER_{name.upper()}") or None

        files = {n: Path(p) for n in ("ca_file", "cert_file", "key_file") if (p := setting(n))}
        password = setting("password")
        if password is None and (password_file := setting("password_file")):
            password = read_text(Path(password_file)).strip()
        names = {name: setting(name) for name in ("username", "tls_name")}
        return cls.from_url(url, password=password, **names, **files)

    @property
    def url(self) -> str:
        """Without any query, so that it can be logged."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        scheme = ("ws" if self.websocket_path else "mqtt") + ("s" if self.tls else "")
        return f"{scheme}://{host}:{self.port}{(self.websocket_path or '').partition('?')[0]}"

    def client(self, client_id: str = "", version_5: bool = False, **options: Any) -> Client:
        """A paho client that is set up for this broker, and not yet connected."""
        protocol = MQTTProtocolVersion.MQTTv5 if version_5 else MQTTProtocolVersion.MQTTv311
        client = Client(CallbackAPIVersion.VERSION2, client_id, protocol=protocol, **options)
        client.on_socket_open = self._prepare_socket
        if self.websocket_path:
            client.transport = "websockets"
            client.ws_set_options(self.websocket_path)
        if self.username is not None:
            client.username_pw_set(self.username, self.password)
        if self.tls:
            client.tls_set_context(self._tls_context())
        elif self.ca_file or self.cert_file or self.tls_name:
            raise FadecastError(
                f"certificates are set, but {self.url} has no TLS; use mqtts:// or wss://"
            )
        return client

    def unreachable(self, cause: object) -> FadecastError:
        if isinstance(cause, WebsocketConnectionError):
            cause = "it does not speak WebSocket at that port and path, or it wants TLS"
        mend = "check that it runs, its address, and the FADECAST_BROKER_* settings"
        if (code := getattr(cause, "verify_code", None)) in _OTHER_NAME:
            mend = "set FADECAST_BROKER_TLS_NAME to the name in its certificate"
        elif code in _UNKNOWN_SIGNER:
            mend = "set FADECAST_BROKER_CA_FILE to its CA's certificate, or its own if self-signed"
        cause = getattr(cause, "strerror", None) or cause
        return FadecastError(f"cannot connect to the broker at {self.url} ({cause}); {mend}")

    def _prepare_socket(self, _client: Client, _userdata: object, sock: Any) -> None:
        # Nagle's algorithm would hold each small packet for tens of milliseconds.
        set_tcp_option(sock, "TCP_NODELAY", 1)
        if self.websocket_path:
            _finish_partial_writes(sock)

    def _tls_context(self) -> ssl.SSLContext:
        # This verifies the chain and the name. Since Python 3.13 the default context also demands
        # extensions that certificates made as `man mosquitto-tls` says do not have.
        context = _TlsContext(ssl.PROTOCOL_TLS_CLIENT)
        context.name = self.tls_name
        context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
        try:
            if self.ca_file:
                context.load_verify_locations(self.ca_file)
            else:
                context.load_default_certs()
            if self.cert_file:
                # Without a password, OpenSSL would prompt for that of an encrypted key.
                context.load_cert_chain(self.cert_file, self.key_file, password="")
        except OSError as error:
            files = ", ".join(str(f) for f in (self.ca_file, self.cert_file, self.key_file) if f)
            raise FadecastError(
                f"cannot load the certificates {files} ({error}); "
                "give readable PEM files, and a key without a passphrase"
            ) from None
        return context


def set_tcp_option(sock: Any, name: str, value: int) -> None:
    """Does nothing where the system lacks the option, or the socket is closed."""
    if sock is None or (option := getattr(socket, name, None)) is None:
        return
    try:
        if isinstance(sock, socket.socket):
            sock.setsockopt(socket.IPPROTO_TCP, option, value)
        else:  # paho's WebSocket wrapper, which offers only its descriptor
            with socket.fromfd(sock.fileno(), socket.AF_INET, socket.SOCK_STREAM) as same:
                same.setsockopt(socket.IPPROTO_TCP, option, value)
    except OSError:
        pass


def _finish_partial_writes(websocket: Any) -> None:
    """paho's wrapper returns 0 for a frame that is partly written, and paho then drops the packet.

    Writing on ends with the whole frame sent, or with an error after which paho tries again.
    """
    send_part = websocket.send

    def send(packet: bytes) -> int:
        while not (sent := send_part(packet)):
            pass
        return int(sent)

    websocket.send = send
