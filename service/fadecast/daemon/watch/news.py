"""The events that a new forecast gives rise to."""

from collections.abc import Iterator, Sequence

from fadecast.messages import Forecast
from fadecast.store.events import Events, Noticed
from fadecast.store.records import Head

ALARMING = ("warning", "end_of_life")
# Far apart, so that a chance that hovers is told once.
_CLAIM_LIKELY, _CLAIM_UNLIKELY = 0.5, 0.2
_CLAIM_CERTAIN = 0.95
_COUNT_RESTARTED = (
    "Its cycle count began again, and is overwriting the old readings. "
    "If it was replaced, say so on its page, which recovers them."
)
_CAPACITY_ROSE = (
    "Its capacity rose for good, by more than a battery recovers. "
    "If it was replaced, or a module was added, say so on its page."
)


def record_news(events: Events, forecasts: Sequence[tuple[Head, Forecast]]) -> None:
    """Call it in the transaction that saves the forecasts, so that a kill loses no event."""
    # A change of profile alone is no news: that waits for the next measurement.
    forecasts = [each for each in forecasts if each[0].revision != each[0].quiet_revision]
    if not forecasts:
        return
    stored = events.noticed([head.name for head, _ in forecasts])
    for head, forecast in forecasts:
        before = stored.get(head.name) or Noticed(head.published_status)
        now = _noticed(before, forecast, head.settings.warranty_percent is not None)
        news = list(_news(before, now, head, forecast))
        for event, reason in news:
            events.record(head.name, event, reason)
        if news or (head.name in stored and now != before):
            events.save_noticed(head.name, now)


def _noticed(before: Noticed, forecast: Forecast, has_warranty: bool) -> Noticed:
    at_risk, p = before.warranty_at_risk and has_warranty, forecast.p_warranty_claim
    if p is not None and at_risk:
        at_risk = p >= _CLAIM_UNLIKELY
    elif p is not None:  # While it is learning, the chance is mostly the profile's guess.
        at_risk = p >= (_CLAIM_CERTAIN if forecast.status == "learning" else _CLAIM_LIKELY)
    return Noticed(forecast.status, "maybe_replaced" in forecast.flags, at_risk)


def _news(
    before: Noticed, now: Noticed, head: Head, forecast: Forecast
) -> Iterator[tuple[str, str]]:
    if now.status != before.status and (now.status in ALARMING or before.status in ALARMING):
        status = forecast.status
        yield status, forecast.reason or f"Its status is now {status.replace('_', ' ')}."
    if now.maybe_replaced and not before.maybe_replaced:
        yield "maybe_replaced", _COUNT_RESTARTED if head.restarted else _CAPACITY_ROSE
    if now.warranty_at_risk and not before.warranty_at_risk:
        p = forecast.p_warranty_claim or 0.0
        chance = "over 99%" if p > 0.99 else f"{p:.0%}"
        yield (
            "warranty_at_risk",
            f"The chance is {chance} that its health is under the warranty's promise "
            "before the term ends.",
        )
