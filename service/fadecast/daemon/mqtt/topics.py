"""The topics under the prefix."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Topics:
    prefix: str

    def of(self, battery: str, kind: str) -> str:
        return f"{self.prefix}/{battery}/{kind}"

    def status(self, instance: str) -> str:
        return f"{self.prefix}/daemon/{instance}/status"

    def is_status(self, topic: str) -> bool:
        return topic.startswith(f"{self.prefix}/daemon/") and topic.endswith("/status")

    @property
    def measurements(self) -> str:
        return self.of("+", "measurement")

    @property
    def probe(self) -> str:
        """For testing the subscription. It matches the filter, but no battery has this id."""
        return self.of("_probe", "measurement")
