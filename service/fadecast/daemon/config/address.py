"""Where to listen."""

import ipaddress
from dataclasses import dataclass

_EVERY_INTERFACE = {"0.0.0.0": "127.0.0.1", "::": "::1"}


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    @classmethod
    def parse(cls, text: object) -> "Address":
        if isinstance(text, Address):
            return text
        host, _, port = str(text).strip().rpartition(":")
        plain = bool(host) and not any(c.isspace() or c in "/@" for c in host)
        if not (plain and port.isascii() and port.isdigit() and int(port) < 65536):
            raise ValueError(f"{text!r} is not an address; write HOST:PORT, as in 127.0.0.1:8080")
        return cls(host.removeprefix("[").removesuffix("]"), int(port))

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host.lower() == "localhost"

    @property
    def reachable_host(self) -> str:
        """The host by which this machine reaches a listener here."""
        return _EVERY_INTERFACE.get(self.host, self.host)

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"
