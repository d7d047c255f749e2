"""The `[notify]` table, and sending to one of its addresses through Apprise.

An address holds passwords and tokens, in any of its parts. So a target is known by its place in the
list and its service, and neither the address nor anything that Apprise logs is ever shown.
"""

import hashlib
import logging
import re
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, SecretStr, model_validator

from fadecast.errors import FadecastError
from fadecast.messages import EventName

_USED_BY_APPRISE = ("urllib3", "requests_oauthlib", "oauthlib")
_HTTP_STATUS = re.compile(r"\berror=([1-5]\d\d)\b")


class Target:
    def __init__(self, url: str) -> None:
        try:
            import apprise
        except ImportError:
            raise FadecastError(
                "notifications need Apprise; install Fadecast with the extra 'notify', "
                "or run: pip install apprise"
            ) from None
        _hush_logs()
        # With a time limit of its own, Apprise sends from a pool that would hold up the exit.
        asset = apprise.AppriseAsset(
            app_id="Fadecast", app_desc="Fadecast", app_url="", service_timeout=0
        )
        service = apprise.Apprise.instantiate(url.strip(), asset)
        if service is None:
            raise FadecastError(
                "is no address that Apprise can send to; write one such as ntfys://HOST/TOPIC or "
                "mailtos://USER:PASSWORD@HOST, with any special character percent-encoded"
            )
        if not service.enabled:
            raise FadecastError(
                f"is for {service.service_name}, which needs more than is installed here; "
                "see: apprise --details"
            )
        if len(service) == 0:
            raise FadecastError("names nobody to send to; add a recipient, such as ?to=ADDRESS")
        self.service = str(service.service_name)
        self.most_characters = int(service.body_maxlen)
        self.key = hashlib.sha256(url.encode()).hexdigest()[:8]
        """Tells it from the others across restarts, and is too short to give a password away."""
        self._apprise = apprise.Apprise(service, asset)

    def send(self, title: str, body: str, urgent: bool) -> str | None:
        """Blocks. Returns why it failed, or None."""
        kind = "warning" if urgent else "info"
        result = self._apprise.notify(body, title, kind, body_format="text")
        if result:
            return None
        said = " ".join(str(entry.message) for entry in result.logs())
        if status := _HTTP_STATUS.search(said):
            return f"it answered with the HTTP status {status[1]}"
        return "it cannot be reached, does not answer, or refuses the login"


def _hush_logs() -> None:
    for name in _USED_BY_APPRISE:
        logging.getLogger(name).setLevel(logging.CRITICAL)
    logging.getLogger("apprise").propagate = False
    logging.getLogger("apprise").addFilter(_only_the_status)


def _only_the_status(record: logging.LogRecord) -> bool:
    status = _HTTP_STATUS.search(record.getMessage())
    record.msg, record.args, record.exc_info = status and status[0], (), None
    return status is not None


def _check_url(url: SecretStr) -> SecretStr:
    Target(url.get_secret_value())
    return url


class NotifyConfig(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    urls: list[Annotated[SecretStr, AfterValidator(_check_url)]] = []
    events: list[EventName] | None = None
    """None is all of them."""

    @model_validator(mode="before")
    @classmethod
    def _is_table(cls, given: object) -> object:
        if not isinstance(given, dict | cls):
            raise ValueError('is a table; write [notify], and urls = ["..."] below it')
        if isinstance(given, dict):
            if given.keys() == {"events"}:
                raise ValueError('has no address; add urls = ["..."] below [notify]')
            return {key: [v] if isinstance(v, str) else v for key, v in given.items()}
        return given

    def targets(self) -> list[Target]:
        return [Target(url) for url in dict.fromkeys(each.get_secret_value() for each in self.urls)]
