"""The paper's sweeps over λ, h and the size of the history."""

from collections.abc import Sequence
from dataclasses import replace

from pbooster.evaluation.experiment import Experiment, Progress, Summary
from pbooster.evaluation.methods import Trial

LAMBDAS = (0, 0.1, 0.5, 1, 10, 20, 50, 70, 100)
BATCHES = (5, 15, 25, 50, 100)
SIZES = (30, 50, 100)
_UNPLANNED = ("original", "isp-polluter")  # λ and h mean nothing to these


class Sweeps:
    def __init__(self, experiment: Experiment, trials: Sequence[Trial], progress: Progress) -> None:
        self.trials = trials
        self.planned = [trial for trial in trials if trial.method in ("paper", "rivals")]
        wanted = [each for trial in trials for size in SIZES for each in _by_lambda(trial, size)]
        wanted += [replace(trial, h=h) for trial in self.planned for h in BATCHES]
        results = experiment.run(wanted, progress, all_attacks=False)
        self._summaries = {trial: experiment.summarise(found) for trial, found in results.items()}

    def over_lambda(self, trial: Trial, size: int) -> list[Summary]:
        return [self._summaries[each] for each in _by_lambda(trial, size)]

    def over_h(self, trial: Trial) -> list[Summary]:
        return [self._summaries[replace(trial, h=h)] for h in BATCHES]


def _by_lambda(trial: Trial, size: int) -> list[Trial]:
    if trial.method in _UNPLANNED:
        return [replace(trial, size=size)] * len(LAMBDAS)
    return [replace(trial, size=size, lambda_=lambda_) for lambda_ in LAMBDAS]
