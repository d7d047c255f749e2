"""The daemon's settings. Each comes from a flag, else from `FADECAST_*`, else from a TOML file."""

import os
import re
import socket
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    SecretStr,
    model_validator,
)
from pydantic_settings import BaseSettings, NoDecode

from fadecast.daemon.config.address import Address
from fadecast.daemon.config.loading import (
    SECRETS,
    ConflictError,
    Origins,
    from_environment,
    split_at_commas,
)
from fadecast.engine.profile import Profile, built_in_names
from fadecast.errors import FadecastError
from fadecast.extensions.bms.config import SourceConfig
from fadecast.extensions.home_assistant import HomeAssistantConfig
from fadecast.messages import BATTERY_ID, MAX_AGE
from fadecast.mqtt.broker import DEFAULT_PREFIX, Broker
from fadecast.notify import NotifyConfig
from fadecast.store.store import SQLITE_FILE, Place, is_postgres_url
from fadecast.text import read_text

_PREFIX = re.compile(r"[^/+#$\s\x00-\x1f][^/+#\s\x00-\x1f]*(/[^/+#\s\x00-\x1f]+)*")
_EMBEDDED_USER = "fadecast"


def _not_a_switch(given: object) -> object:
    if isinstance(given, bool):
        raise ValueError("is true or false; give a number")
    return given


def _check_profile(name_or_path: str) -> str:
    if name_or_path not in built_in_names() and not os.path.isfile(name_or_path):  # noqa: PTH113
        Profile.load(name_or_path)  # for its error
    return name_or_path


def _check_broker(url: str) -> str:
    Broker.from_url(url)
    return url


def _check_store(url: SecretStr) -> SecretStr:
    if not is_postgres_url(url.get_secret_value()):
        raise ValueError("must start with postgresql://; leave it out for SQLite in data_dir")
    return url


def _check_tls_name(name: str) -> str:
    if not re.fullmatch(r"[\w:][\w.:-]{0,252}", name):
        raise ValueError("must be the name in the broker's certificate, such as venus.local")
    return name


def _check_prefix(prefix: str) -> str:
    if len(prefix) > 200 or not _PREFIX.fullmatch(prefix):
        raise ValueError("must be topic levels without wildcards or spaces, such as site/fadecast")
    return prefix


def _check_instance(name: str) -> str:
    if not BATTERY_ID.fullmatch(name):
        raise ValueError("must be 1 to 128 of A-Z a-z 0-9 _ . - and start with a letter or a digit")
    return name


def _default_instance(earlier: dict[str, Any]) -> str:
    if earlier.get("store") is None:
        return "main"
    return re.sub(r"[^A-Za-z0-9_-]", "_", socket.gethostname().partition(".")[0])


_Address = Annotated[Address, NoDecode, PlainValidator(Address.parse)]
_Profile = Annotated[str, AfterValidator(_check_profile)]
_COMMAS, _NUMBER = BeforeValidator(split_at_commas), BeforeValidator(_not_a_switch)
_Count = Annotated[int, Field(ge=1), _NUMBER]


class _StoreSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, hide_input_in_errors=True)

    data_dir: Path = Path("fadecast-data")
    store: Annotated[SecretStr, AfterValidator(_check_store)] | None = None

    @property
    def place(self) -> Place:
        return self.store.get_secret_value() if self.store else self.data_dir / SQLITE_FILE


class LearningConfig(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    every_days: Annotated[float, Field(gt=0, le=36_500), _NUMBER] | None = None


class DaemonSettings(_StoreSettings):
    """docs/configuration.md says what each one means."""

    version: Literal[1] = 1
    profile: Annotated[list[_Profile], NoDecode, _COMMAS] = []
    warn_within: Annotated[float, Field(ge=0, le=MAX_AGE), _NUMBER] | None = None
    stale_after_s: Annotated[float, Field(gt=0), _NUMBER] = 7 * 86_400.0

    instance: Annotated[str, AfterValidator(_check_instance)] = Field(
        default_factory=_default_instance
    )
    share: bool = False

    broker: Annotated[str, AfterValidator(_check_broker)] | None = None
    listen: _Address = Address("127.0.0.1", 1883)
    prefix: Annotated[str, AfterValidator(_check_prefix)] = DEFAULT_PREFIX
    broker_username: str | None = None
    broker_password: SecretStr | None = None
    broker_password_file: Path | None = None
    broker_ca_file: Path | None = None
    broker_cert_file: Path | None = None
    broker_key_file: Path | None = None
    broker_tls_name: Annotated[str, AfterValidator(_check_tls_name)] | None = None

    http: _Address = Address("127.0.0.1", 8080)
    http_token: SecretStr | None = None
    http_token_file: Path | None = None
    allowed_hosts: Annotated[list[str], NoDecode, _COMMAS] = []
    allow_anonymous: bool = False
    battery_gauges: Annotated[int, Field(ge=0), _NUMBER] = 0

    max_batteries: _Count = 10_000_000
    max_readings: _Count = 100_000
    cached_filters: _Count = 10_000

    source: list[SourceConfig] = []
    home_assistant: HomeAssistantConfig = HomeAssistantConfig()
    learning: LearningConfig = LearningConfig()
    notify: NotifyConfig = NotifyConfig()

    @model_validator(mode="after")
    def _read_secrets(self) -> Self:
        for name in SECRETS:
            key, path = name, getattr(self, f"{name}_file")
            if path is not None:
                key = f"{name}_file"
                if getattr(self, name) is not None:
                    raise ConflictError(key, f"{name} is set too; keep one")
                try:
                    setattr(self, name, SecretStr(read_text(path, 1 << 20).strip()))
                except FadecastError as error:
                    raise ConflictError(key, str(error)) from None
            if getattr(self, name) is not None and not getattr(self, name):
                raise ConflictError(key, "is empty; put the secret in it, or leave it out")
        return self

    @model_validator(mode="after")
    def _check_access(self) -> Self:
        if self.broker and self.broker_password and not self.broker_username:
            raise ConflictError(
                "broker", "has a password but no user; set FADECAST_BROKER_USERNAME"
            )
        if self.broker_key_file and not self.broker_cert_file:
            raise ConflictError("broker_key_file", "has no certificate; set broker_cert_file too")
        for key in ("broker_ca_file", "broker_cert_file", "broker_tls_name"):
            if getattr(self, key) and not (self.broker and Broker.from_url(self.broker).tls):
                raise ConflictError(key, "needs a broker with TLS; give --broker mqtts://HOST:PORT")
        listeners = [("http", self.http_token, "FADECAST_HTTP_TOKEN")]
        if self.broker is None:
            listeners.append(("listen", self.broker_password, "FADECAST_BROKER_PASSWORD"))
        for key, secret, variable in listeners:
            if not (getattr(self, key).is_loopback or secret or self.allow_anonymous):
                raise ConflictError(
                    key,
                    f"{getattr(self, key)} would let anyone on the network change data; "
                    f"set {variable} (a token or password), or accept that with --allow-anonymous",
                )
        return self

    @model_validator(mode="after")
    def _check_profiles_of_sources(self) -> Self:
        loaded = sorted({*built_in_names(), *(Path(each).stem for each in self.profile)})
        for number, source in enumerate(self.source, 1):
            if source.profile not in (None, *loaded):
                raise ConflictError(
                    "source",
                    f"number {number} names the profile {source.profile!r}, which is not loaded; "
                    f"add its file to the setting profile, or choose from {', '.join(loaded)}",
                )
        return self

    def broker_access(self) -> Broker:
        password = self.broker_password.get_secret_value() if self.broker_password else None
        if self.broker is None:
            username = (self.broker_username or _EMBEDDED_USER) if password else None
            return Broker(self.listen.host, self.listen.port, False, username, password)
        return Broker.from_url(
            self.broker,
            username=self.broker_username,
            password=password,
            ca_file=self.broker_ca_file,
            cert_file=self.broker_cert_file,
            key_file=self.broker_key_file,
            tls_name=self.broker_tls_name,
        )


class _Variables(BaseSettings, DaemonSettings):  # type: ignore[misc]
    """The same fields, as pydantic-settings needs them to look for variables."""


def load_settings(
    config: Path | None = None, environment: bool = True, **flags: object
) -> DaemonSettings:
    """A flag that is None was not given. Without `environment`, `FADECAST_*` is not read."""
    origins = _origins(config, environment, flags)
    if "notify" in origins.variables:
        raise FadecastError(
            "FADECAST_NOTIFY: notifications are set only in the config file; put them in [notify]"
        )
    return origins.validate(DaemonSettings)


def find_store(config: Path | None, **flags: object) -> Place:
    """Where the daemon would keep its data. Its secrets and profiles need not be at hand."""
    return _origins(config, True, flags).validate(_StoreSettings, only_its_keys=True).place


def _origins(config: Path | None, environment: bool, flags: dict[str, object]) -> Origins:
    if config is None and environment and (named := os.environ.get("FADECAST_CONFIG")):
        config = Path(named)
    given = {name: value for name, value in flags.items() if value is not None}
    return Origins(given, from_environment(_Variables) if environment else {}, config)
