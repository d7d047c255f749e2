import subprocess

import pytest

from tests.support.needs import program
from tests.support.servers import Mosquitto
from tests.support.stores import postgres, store_url

__all__ = ["postgres", "store_url"]

PASSWORD = 'hunter2 "$ü'


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


@pytest.fixture(params=["mosquitto", "embedded"])
def broker_url(request):
    """What the setting `broker` takes: None for the embedded one."""
    return request.getfixturevalue("mosquitto").url if request.param == "mosquitto" else None


@pytest.fixture(scope="session")
def keys(tmp_path_factory):
    """A CA, a broker and a client that it signed, a CA that signed nothing, and passwords."""
    folder = tmp_path_factory.mktemp("keys")

    def run(name, *arguments):
        subprocess.run([program(name), *arguments], cwd=folder, check=True, capture_output=True)

    def certify(name, more):
        new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
        run("openssl", *f"{new} -subj /CN={name} -keyout {name}.key -out {name}.pem {more}".split())

    for name in ("ca", "stranger"):
        certify(name, "-addext keyUsage=keyCertSign")
    for name in ("broker", "client"):
        signed = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE"
        certify(name, f"{signed} -addext subjectAltName=IP:127.0.0.1")
    run(
        "openssl", "pkey", "-in", "client.key", "-aes128", "-passout", "pass:word", "-out", "locked"
    )
    run("mosquitto_passwd", "-c", "-b", "passwords", "fadecast", PASSWORD)
    return folder
