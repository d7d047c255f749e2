"""The integrations that a config asks for."""

from collections.abc import Sequence

from fadecast.extensions.bms.config import SourceConfig
from fadecast.extensions.bms.keepalive import KeepaliveSender
from fadecast.extensions.bms.mapping import Mapper
from fadecast.extensions.home_assistant import Discovery, HomeAssistantConfig
from fadecast.extensions.interface import Extension


def extensions(
    sources: Sequence[SourceConfig], home_assistant: HomeAssistantConfig, prefix: str
) -> list[Extension]:
    wanted: list[Extension] = [Mapper(sources)] if sources else []
    wanted += [KeepaliveSender(s.keepalive_topic, s.keepalive) for s in sources if s.keepalive]
    if home_assistant.enabled:
        wanted.append(Discovery(home_assistant.discovery_prefix, prefix))
    return wanted
