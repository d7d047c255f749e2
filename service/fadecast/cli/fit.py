"""`fadecast fit`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fadecast.cli.inputs import Inputs, reads_paths
from fadecast.cli.options import check_output
from fadecast.cli.table import amount, counted
from fadecast.cli.training import MethodOptions, SignalFlags, UnitFlag, read_training, signals_table

if TYPE_CHECKING:
    from fadecast.engine.method import Training
    from fadecast.engine.profile import Profile


@reads_paths
def command(
    inputs: Inputs,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The profile to write, as JSON.")
    ],
    unit: UnitFlag = None,
    method: Annotated[str, typer.Option(metavar="NAME", help="How to forecast.")] = "fleet",
    option: MethodOptions = None,
    signal: SignalFlags = None,
    credit: Annotated[
        str, typer.Option(metavar="TEXT", help="Who made the data; kept in the profile.")
    ] = "",
) -> None:
    """Learn a profile from one or more aged cells, whether or not all reached the threshold."""
    from fadecast.engine.method import method_named
    from fadecast.learning.fit import fit_profile
    from fadecast.learning.signal_gains import gains_of

    check_output(output, inputs.paths)
    method_named(method)
    training = read_training(inputs, unit, option, signal)
    training.progress(f"learning from {counted(len(training.cells), 'cell')}", 0.0)
    profile = fit_profile(training, method, credit)
    profile.save(output)
    print(f"Wrote {output}: method {method}, from {counted(profile.cells, 'cell')}.")
    print(_describe_lives(training))
    print(_describe_accuracy(profile))
    if profile.signals:
        print(f"Those figures are from capacity alone.\n\n{signals_table(gains_of([profile]))}")


def _describe_lives(training: "Training") -> str:
    from fadecast.engine.verdict.life import end_of_life

    ends = [end_of_life(cell.ages, cell.health, training.eol_health) for cell in training.cells]
    lives = sorted(life for life in ends if life)
    threshold = f"{training.eol_health * training.rated_ah:g} {training.capacity_unit}"
    if not lives:
        return (
            f"No cell was seen to fall below {threshold}, so forecasts extrapolate, and are wide."
        )
    span = " to ".join(dict.fromkeys(amount(life) for life in (lives[0], lives[-1])))
    return f"{len(lives)} of {len(ends)} fell below {threshold}, after {span} {training.unit}s."


def _describe_accuracy(profile: "Profile") -> str:
    if left_out := profile.parameters.get("left_out"):
        return (
            f"On {counted(left_out['cells'], 'cell')} left out of the fit, the median missed by "
            f"{left_out['error_percent']:.1f}% of life on average.\n"
            f"The 5-95 interval was {left_out['width_percent']:.0f}% of life wide, and held the "
            f"true end {left_out['coverage_percent']:.0f}% of the time."
        )
    if profile.cells == 1:
        return "With one cell none can be left out, so the accuracy is not measured."
    return "To measure it on left-out cells, run 'fadecast evaluate' on the same files."
