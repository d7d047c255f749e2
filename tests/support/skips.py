"""Ends a run with one line on what was skipped and why. In CI, a test that skips fails."""

import os
from collections import defaultdict
from pathlib import PurePosixPath

import pytest


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _failed_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _failed_in_ci((yield))


def _failed_in_ci(report):
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"nothing may be skipped in CI: {report.longrepr}"
    return report


def pytest_unconfigure(config):
    terminal = config.pluginmanager.get_plugin("terminalreporter")
    if terminal and any(terminal.stats.get(each) for each in ("passed", "failed", "skipped")):
        terminal.write_line(_line(terminal.stats.get("skipped", [])))


def _line(skipped):
    folders = defaultdict(list)
    for report in skipped:
        reason = " ".join(report.longrepr[2].removeprefix("Skipped: ").split())
        folders[reason].append("/".join(PurePosixPath(report.fspath).parent.parts[:2]))
    parts = [
        f"{len(each)} in {', '.join(sorted(set(each)))} ({reason})"
        for reason, each in sorted(folders.items(), key=lambda item: -len(item[1]))
    ]
    return f"Skipped {'; '.join(parts)}." if parts else "Nothing was skipped."
