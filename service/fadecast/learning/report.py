"""An evaluation as one HTML page that needs no other file and no network."""

import base64
from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from fadecast.learning import report_plots
from fadecast.learning.evaluate import Evaluation
from fadecast.learning.hindcast import Hindcast
from fadecast.learning.signal_gains import EXPLANATION, gain_rows

_MOST_DRAWN = 9
_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Fadecast evaluation</title>
<link rel="icon" href="data:,">
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #24292f; background: #fff;
       max-width: 68rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2.5rem; border-top: 1px solid #d0d7de; padding-top: 1.5rem }
img { width: 100% }
figure { margin: 1.5rem 0 }
figcaption, .prose { color: #57606a }
.scrolls { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .7rem; border-bottom: 1px solid #e8ebee; text-align: right }
thead th { vertical-align: bottom; border-color: #8b949e }
th:first-child, .prose { text-align: left }
tbody th { font-weight: 500; white-space: nowrap }
summary { cursor: pointer }
</style>
<h1>Fadecast evaluation</h1>
"""


def report(evaluations: Sequence[Evaluation]) -> str:
    scores = [each.scores() for each in evaluations]
    rows = [
        [metric.label, *(metric.shown(each[key]) for each in scores), metric.meaning]
        for key, metric in evaluations[0].metrics.items()
    ]
    parts = [
        _HEAD,
        f"<p>{escape(evaluations[0].describe())} No cell was forecast with a profile that had "
        "learned from it, or from readings later than the forecast.</p>",
        _table(["Metric", *(each.method for each in evaluations), "Meaning"], rows, prose=True),
        _figure(
            report_plots.draw_calibration(evaluations),
            "Honest forecasts follow the dashed lines. Calibration above the line means that "
            "cells ended sooner than forecast; a flatter line, that the intervals are too narrow.",
        ),
    ]
    for evaluation in evaluations:
        parts += _method_section(evaluation)
    return "\n".join([*parts, "</html>\n"])


def _method_section(evaluation: Evaluation) -> list[str]:
    scored = [(evaluation.scores([each]), each) for each in evaluation.hindcasts]
    scored.sort(key=lambda pair: -(pair[0]["interval_score"] or 0.0))
    picks = np.linspace(0, len(scored) - 1, min(len(scored), _MOST_DRAWN)).round().astype(int)
    drawn = [scored[pick][1] for pick in picks]
    which = "Every cell" if len(drawn) == len(scored) else f"{len(drawn)} cells, evenly picked"
    metrics = evaluation.metrics
    del metrics["worst_cell_coverage_percent"]
    header = ["Cell", f"Life, {evaluation.training.unit}s", *(m.label for m in metrics.values())]
    rows = [
        [each.cell.name, f"{each.life:.4g}" if each.life < 100 else f"{each.life:.0f}"]
        + [metric.shown(scores[key]) for key, metric in metrics.items()]
        for scores, each in scored
    ]
    return [
        f"<h2>Method {escape(evaluation.method)}</h2>",
        f"<p>{which}, from the worst interval score to the best.</p>",
        _figure(
            report_plots.draw_rul(evaluation, drawn),
            "Remaining useful life as forecast at each age. A good median stays in the grey cone.",
        ),
        _figure(
            report_plots.draw_fans(evaluation, drawn),
            "Capacity as forecast early and late: the median, 25-75% and 5-95%, over the readings.",
        ),
        *_signals_section(evaluation, drawn),
        f"<details{' open' * (len(drawn) == len(scored))}><summary>Each cell's scores</summary>",
        _table(header, rows),
        "</details>",
    ]


def _signals_section(evaluation: Evaluation, drawn: Sequence[Hindcast]) -> list[str]:
    if not evaluation.signals:
        return []
    header, *rows = gain_rows(evaluation.signals)
    return [
        f"<h3>Signals</h3><p>{escape(evaluation.describe_signals())} {EXPLANATION}</p>",
        _table(header, rows),
        _figure(
            report_plots.draw_signals(evaluation, drawn),
            "Each signal over the age of the cells above. Darker lines are longer lives.",
        ),
    ]


def _figure(png: bytes, caption: str) -> str:
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return (
        f'<figure><img src="{source}" alt="A chart, which its caption describes">'
        f"<figcaption>{escape(caption)}</figcaption></figure>"
    )


def _table(header: Sequence[str], rows: Iterable[Sequence[str]], prose: bool = False) -> str:
    """With `prose`, the last column holds sentences."""

    def line(cells: Sequence[str], tag: str) -> str:
        first, *middle, last = map(escape, cells)
        inner = "".join(f"<{tag}>{each}</{tag}>" for each in middle)
        return f"<tr><th>{first}</th>{inner}<{tag}{' class=prose' * prose}>{last}</{tag}></tr>"

    body = "\n".join(line(row, "td") for row in rows)
    return (
        f'<div class="scrolls"><table><thead>{line(header, "th")}</thead>\n'
        f"<tbody>{body}</tbody></table></div>"
    )
