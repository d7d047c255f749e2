"""Learns the prior from aged cells, and the rest from forecasts of cells left out of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from fadecast.engine.fleet.correct.features import MEAN_SURPRISE, REAL_SHARE
from fadecast.engine.fleet.correct.forest import grow_forest
from fadecast.engine.fleet.learned import Effort, Learned
from fadecast.engine.fleet.model.scale import log_ruls_of
from fadecast.engine.fleet.train.examples import Example, examples_from
from fadecast.engine.fleet.train.mixture import correction_trust, prior_of
from fadecast.engine.fleet.train.signals import learn_signals
from fadecast.engine.fleet.train.trials import FOLDS, Trial, calibrate
from fadecast.engine.fleet.untrained import formulas
from fadecast.engine.method import Parameters, Told, Training

_SURE_ENOUGH = 0.15  # an unfinished cell teaches the forest if its log life is known this well


@dataclass(frozen=True)
class _Learner:
    training: Training
    effort: Effort
    corrects: bool

    def learn(self, examples: Sequence[Example], doing: str, stage: int) -> Learned:
        training, curves = self.training, [each.curve for each in examples]
        learned = prior_of(curves, training.eol_health, training.unit)
        teachers = [i for i, curve in enumerate(curves) if curve.life_sd <= _SURE_ENOUGH]
        if not self.corrects or len(teachers) < 2:
            return learned
        features, lefts = [], []
        for index in teachers:
            training.progress(doing, 0.15 + 0.85 * (stage + index / len(curves)) / (FOLDS + 1))
            others = curves[:index] + curves[index + 1 :]
            engine = prior_of(others, training.eol_health, training.unit).engine(self.effort)
            for seen in examples[index].moments:
                outlook = seen.outlook(engine)
                features.append(outlook.features)
                lefts.append(max(curves[index].life - seen.age, 0.0) / outlook.span)
        if not lefts:
            return learned
        trust = correction_trust(len(teachers), len(curves))
        forest = grow_forest(np.array(features), log_ruls_of(np.array(lefts), 1.0), trust)
        return learned.model_copy(update={"correction": forest})

    def trials(self, examples: Sequence[Example]) -> list[Trial]:
        """Learns again without each quarter of the cells, and forecasts those."""
        trials = []
        for fold in range(min(FOLDS, len(examples)) if len(examples) > 1 else 0):
            others = [each for index, each in enumerate(examples) if index % FOLDS != fold]
            engine = self.learn(others, "testing on left-out cells", fold + 1).engine(self.effort)
            for index in range(fold, len(examples), FOLDS):
                curve, moments = examples[index]
                for seen in moments:
                    at = seen.outlook(engine)
                    found = curve.life, curve.life_sd, at.log_ruls, at.features
                    trials.append(Trial(index, seen, at.span, *found))
        return trials


def learn(training: Training, effort: Effort, corrects: bool) -> Parameters:
    """What was learned, how it did on left-out cells, and what each signal added there."""
    examples, learner = examples_from(training, effort), _Learner(training, effort, corrects)
    learned = learner.learn(examples, "learning the correction", 0)
    trials, marks = learner.trials(examples), None
    if scored := [trial for trial in trials if trial.scored]:
        widening, marks = calibrate(scored)
        # The cells that have ended are the short-lived ones, and speak only for their share.
        ended = fmean(each.curve.life_sd == 0 for each in examples)
        features = np.array([trial.features for trial in scored])
        measured = {
            "widening": widening ** (ended**2),
            "most_surprise": np.quantile(features[:, MEAN_SURPRISE], 0.98) + 1,
            "least_real_share": min(0.05, np.quantile(features[:, REAL_SHARE], 0.1) / 4),
        }
        learned = learned.model_copy(update={k: float(f"{v:.3g}") for k, v in measured.items()})
    report: Parameters = {"left_out": marks}
    if training.signals:
        training.progress("learning from the signals", 1.0)
        regression, added = learn_signals(training.signals, trials, learned.widening)
        if regression:
            both = {"regression": regression, "untrained": formulas(Told(training.unit))}
            learned = learned.model_copy(update=both)
        report["signals"] = {name: each._asdict() for name, each in added.items()}
    return learned.parameters(effort) | report
