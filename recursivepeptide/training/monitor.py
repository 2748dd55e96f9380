"""Validation, the figures' CSV and picture, model files and checkpoints."""

import csv
import logging
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

import lightning

from recursivepeptide.config.config import Config
from recursivepeptide.evaluation.metrics import Answer, Tally
from recursivepeptide.io.output import atomic_path, atomic_write
from recursivepeptide.io.spectrum import Skipped
from recursivepeptide.logs import show_logs
from recursivepeptide.model.network import Network
from recursivepeptide.model.storage import save_network
from recursivepeptide.sequencing.sequencer import Sequencer
from recursivepeptide.training.calibration import calibrate
from recursivepeptide.training.module import TrainingModule
from recursivepeptide.training.sources import Run

BEST_MODEL, LAST_MODEL, CHECKPOINT, METRICS = "best.safetensors", "last.safetensors", "last.ckpt", "metrics.csv"
_log = logging.getLogger(__name__)
_REPORT_SECONDS = 60


def validate(network: Network, runs: Sequence[Run], config: Config) -> dict[str, Tally]:
    tallies = {run.name: Tally() for run in runs}
    for run in runs:
        outcomes = Sequencer(run.config(config), network).sequence([e.spectrum for e in run.examples], run.accuracy)
        for example, outcome in zip(run.examples, outcomes, strict=True):
            psm = None if isinstance(outcome, Skipped) else outcome[0]
            answer = Answer(psm.peptide, psm.score, psm.residue_scores) if psm else None
            tallies[run.name].add(example.peptide, example.spectrum.charges[0], answer)
    return tallies


class Monitor(lightning.Callback):
    """Only the first process validates and writes."""

    def __init__(self, folder: Path, calibration: Sequence[Run], validation: Sequence[Run]) -> None:
        self._folder, self._calibration, self._validation = folder, calibration, validation
        self._verbose = _log.isEnabledFor(logging.INFO)

    def on_train_start(self, trainer: lightning.Trainer, pl_module: lightning.LightningModule) -> None:
        self._reported = time.perf_counter()
        if self._verbose and not _log.isEnabledFor(logging.INFO):  # a spawned process starts with no logging
            show_logs()

    def on_train_batch_end(
        self, trainer: lightning.Trainer, pl_module: lightning.LightningModule, *_: Any, **__: Any
    ) -> None:
        module = cast(TrainingModule, pl_module)
        step = module.state["step"]
        if step % module.config.training.validate_every and not trainer.should_stop:
            if trainer.is_global_zero and time.perf_counter() - self._reported > _REPORT_SECONDS:
                self._reported = time.perf_counter()
                _log.info("Step %d, %.0f%% done", step, 100 * module.state["progress"])
            return
        if trainer.is_global_zero:
            self._record(module, trainer.world_size)
            with atomic_path(self._folder / CHECKPOINT) as scratch:
                trainer.save_checkpoint(scratch, weights_only=False)
        else:
            trainer.save_checkpoint(self._folder / CHECKPOINT, weights_only=False)  # joins in, and writes nothing
        module.loss.figures.clear()
        self._reported, module.clock = time.perf_counter(), module.now()

    def _record(self, module: TrainingModule, processes: int) -> None:
        start = (module.network.peptide_calibration.cpu().numpy(), module.network.residue_calibration.cpu().numpy())
        calibrate(module.average, self._calibration, module.config, start)
        history = module.state["history"]
        row = _row(module, validate(module.average, self._validation, module.config), processes)
        _log.info("%s", ", ".join(f"{name} {value}" for name, value in row.items()))
        if all(row["peptide_recall"] >= earlier["peptide_recall"] for earlier in history):
            save_network(module.average, self._folder / BEST_MODEL)
        save_network(module.average, self._folder / LAST_MODEL)
        history.append(row)
        with atomic_write(self._folder / METRICS) as file:
            writer = csv.DictWriter(file, list(row), extrasaction="ignore", lineterminator="\n")
            writer.writeheader()
            writer.writerows(history)


def _row(module: TrainingModule, tallies: dict[str, Tally], processes: int) -> dict[str, Any]:
    sums, state, pooled = module.loss.figures, module.state, Tally.pool(tallies.values()).figures()
    earlier_seconds = state["history"][-1]["seconds"] if state["history"] else 0.0
    figures = {
        "seconds": state["seconds"],
        "examples_per_second": processes * sums["examples"] / max(state["seconds"] - earlier_seconds, 1e-9),
        "loss_per_residue": sums["path_loss"] / max(sums["residues"], 1),
        "proposal_loss": sums["proposal_loss"] / sums["examples"],
        "unexplained_intensity": sums["spectrum_loss"] / max(sums["held"], 1),
        "truth_proposed": sums["proposed"] / sums["examples"],
        "truth_probability": sums["likelihood"] / sums["examples"],
        "nodes": sums["nodes"] / sums["examples"],
        "peptide_recall": pooled.peptide_recall,
        "aa_recall": pooled.aa_recall,
        "precision_coverage_area": pooled.precision_coverage_area,
        **{f"recall:{name}": tally.figures().peptide_recall for name, tally in tallies.items() if len(tallies) > 1},
    }
    stage = module.stream.stage(state["step"] - 1)
    return {"step": state["step"], "stage": stage, **{name: round(float(value), 4) for name, value in figures.items()}}
