"""Adds a version of a profile, or chooses one, and notes which batteries are to follow.

Call each within `writing` of all batteries, and save what it returns in the same transaction.
"""

import json
import time

from fadecast.daemon.learning.records import KeptSummary, Move, Origin, Outcome, Report
from fadecast.engine.profile import Profile
from fadecast.store.profiles import GroupProfile, Learning, Source, Version
from fadecast.store.store import Store

_NO_REPORT = Report(source=Source())


def add_learned(store: Store, learning: Learning, outcome: Outcome) -> Learning:
    assert outcome.summary
    assert outcome.content
    origin = Origin(report=outcome.report, replaces=outcome.decision.replaces)
    summary = KeptSummary(**dict(outcome.summary), origin=origin)
    number = _add(store, learning.name, summary, outcome.content, outcome.decision.learned_until)
    _give_to_group(store, learning.name, number, origin)
    move = Move(source=outcome.report.source, but_for=outcome.report.better_kept)
    return learning._replace(version=number, move=move.model_dump_json())


def add_uploaded(store: Store, profile: Profile) -> Learning:
    """Only the batteries that have another version of it follow."""
    summary = KeptSummary.of(profile, None)
    summary.origin = Origin(uploaded=True)
    number = _add(store, profile.name, summary, profile.model_dump_json(), {})
    return _moving(profile.name, number, "it was uploaded", _NO_REPORT, Move())


def choose(store: Store, name: str, version: int) -> Learning:
    """A version goes to the batteries that it was learned from, whatever was tried since."""
    now, known = store.profiles.get(name), origins(store, name)
    assert now
    origin, in_use = (known.get(each, Origin()) for each in (version, now.version))
    if not version:
        reason = "a user chose the batteries' earlier profiles"
        return _moving(name, 0, reason, in_use.report or _NO_REPORT, Move())
    report, move = origin.report or _NO_REPORT, Move()
    # Else its batteries have the profile already, but for those that a user has since taken off it.
    if origin.report and report.source != (in_use.report or _NO_REPORT).source:
        move = Move(source=report.source, but_for=report.better_kept)
    if group := report.source.group:
        move.leaving = [each for each in store.profiles.groups_given(name) if each != group]
        for each in move.leaving:
            store.profiles.take_from_group(each, name)
    if move.source:
        _give_to_group(store, name, version, origin)
    return _moving(name, version, f"a user chose version {version}", report, move)


def origins(store: Store, name: str) -> dict[int, Origin]:
    """By version. That of an older release's is worked out from what else the store holds."""
    found = {}
    for each in store.profiles.versions(name):
        summary = KeptSummary.model_validate_json(each.summary)
        if not (summary.origin.report or summary.origin.uploaded):
            summary.origin.report = _likely_report(store, name, each.version, summary)
        found[each.version] = summary.origin
    return found


def _likely_report(store: Store, name: str, version: int, summary: KeptSummary) -> Report:
    last = store.profiles.get(name)
    if last and (report := Report.model_validate_json(last.report)).backtest == summary.backtest:
        return report
    fitted = list(json.loads(store.profiles.learned_until(name, version) or "{}"))
    settings = [head.settings for head in store.log.heads(fitted).values()]
    groups = [each.group for each in settings]
    earlier = [each.replaced_profile or each.profile for each in settings]
    if given := [each for each in store.profiles.groups_given(name) if each in groups]:
        source = Source(max(given, key=groups.count))
    else:
        source = Source(profile=max(earlier, key=earlier.count, default=name))
    return Report(source=source, batteries=summary.cells, backtest=summary.backtest)


def _add(
    store: Store, name: str, summary: KeptSummary, content: str, learned_until: dict[str, float]
) -> int:
    number = 1 + max((each.version for each in store.profiles.versions(name)), default=0)
    version = Version(number, time.time(), summary.model_dump_json())
    store.profiles.add_version(name, version, json.dumps(learned_until), content)
    return number


def _give_to_group(store: Store, name: str, version: int, origin: Origin) -> None:
    """So that those who join it later get the profile too."""
    if origin.report and (group := origin.report.source.group) is not None:
        earlier = store.profiles.of_group(group)
        replaces = sorted({*origin.replaces, *(earlier.replaces if earlier else ())})
        store.profiles.give_to_group(group, GroupProfile(name, version, replaces))


def _moving(name: str, version: int, reason: str, report: Report, move: Move) -> Learning:
    kept, to_do = report.model_dump_json(), move.model_dump_json()
    return Learning(name, version, "learning", reason, time.time(), None, 1, kept, to_do)
