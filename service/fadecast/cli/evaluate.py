"""`fadecast evaluate`"""

import json
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fadecast.cli import options
from fadecast.cli.inputs import Inputs, reads_paths
from fadecast.cli.training import (
    MethodOptions,
    SignalFlags,
    UnitFlag,
    aligned,
    read_training,
    signals_table,
)

if TYPE_CHECKING:
    from fadecast.learning.evaluate import Evaluation

log = logging.getLogger(__name__)


@reads_paths
def command(
    inputs: Inputs,
    unit: UnitFlag = None,
    method: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A method to score. Repeatable. Default: fleet."),
    ] = None,
    option: MethodOptions = None,
    signal: SignalFlags = None,
    folds: Annotated[
        int, typer.Option(metavar="N", min=2, help="Leave out one in N cells at a time.")
    ] = 4,
    as_json: Annotated[bool, typer.Option("--json", help="Print a line for each method.")] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write one page with plots.")
    ] = None,
) -> None:
    """Cross-validate on your own cells: forecast each with a profile fitted to the others."""
    from fadecast.engine.method import method_named
    from fadecast.learning.evaluate import cross_validate

    methods = list(dict.fromkeys(method or ["fleet"]))
    for name in methods:
        method_named(name)
    if report is not None:
        options.check_output(report, inputs.paths)
    training = read_training(inputs, unit, option, signal)
    evaluations = [cross_validate(training, name, folds) for name in methods]
    print("\n".join(map(_json_line, evaluations)) if as_json else _table(evaluations))
    if report is not None:
        from fadecast.learning.report import report as page

        options.write_output(report, page(evaluations).encode())
        log.info("wrote %s", report)


def _json_line(evaluation: "Evaluation") -> str:
    per_cell = [
        {"battery": each.cell.name, "life": each.life, **evaluation.scores([each])}
        for each in evaluation.hindcasts
    ]
    for each in per_cell:
        del each["worst_cell_coverage_percent"]
    gains = {name: each._asdict() for name, each in evaluation.signals.items()}
    signals = {**evaluation.signals_effect(), "gains": gains}
    return json.dumps(
        {
            "schema": 1,
            "method": evaluation.method,
            "unit": evaluation.training.unit,
            "folds": evaluation.folds,
            "cells": len(per_cell),
            **evaluation.scores(),
            **({"signals": signals} if evaluation.signals else {}),
            "per_cell": per_cell,
        },
        allow_nan=False,
    )


def _table(evaluations: "list[Evaluation]") -> str:
    metrics = evaluations[0].metrics
    scores = [each.scores() for each in evaluations]
    rows = [["", *(each.method for each in evaluations)]]
    rows += [[m.label, *(m.shown(each[key]) for each in scores)] for key, m in metrics.items()]
    parts = [evaluations[0].describe(), aligned(rows)]
    for each in evaluations:
        if each.signals:
            parts += [f"{each.method}: {each.describe_signals()}", signals_table(each.signals)]
    return "\n\n".join(parts)
