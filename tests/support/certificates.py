"""Brokers whose certificates are made as others make them, with none of the usual extensions."""

import subprocess

from tests.support.needs import program
from tests.support.servers import Mosquitto

_KEY = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"


def _openssl(folder, line):
    subprocess.run([program("openssl"), *line.split()], cwd=folder, check=True, capture_output=True)


def _broker(folder, name, *lines):
    broker = Mosquitto(
        folder, f"certfile {folder}/{name}.crt", f"keyfile {folder}/{name}.key", *lines
    )
    broker.url = broker.url.replace("mqtt:", "mqtts:")
    return broker


def as_the_manual_says(folder, name, *lines):
    """A broker called `name`, and the certificate of its CA, as in `man mosquitto-tls`."""
    ca = "-extensions v3_ca -subj /CN=ca -keyout ca.key -out ca.crt"
    _openssl(folder, f"req -new -x509 -days 2 {_KEY} {ca}")
    _openssl(folder, f"req -new {_KEY} -subj /CN={name} -keyout server.key -out server.csr")
    signed = "-CA ca.crt -CAkey ca.key -CAcreateserial"
    _openssl(folder, f"x509 -req -days 2 -in server.csr {signed} -out server.crt")
    return _broker(folder, "server", *lines), folder / "ca.crt"


def as_a_victron_gx(folder, name="gx"):
    """A broker, and the certificate for venus.local that it signed itself."""
    files = f"-keyout {name}.key -out {name}.crt"
    _openssl(folder, f"req -x509 -days 2 {_KEY} -subj /CN=venus.local {files}")
    return _broker(folder, name), folder / f"{name}.crt"
