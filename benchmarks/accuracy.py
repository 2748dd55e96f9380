"""Measure a model's accuracy through `rpep sequence` and an independent scorer, and print Markdown tables.

    python benchmarks/accuracy.py DATA [--model FILE] [--scorer PATH] [--steps T] [--parts PART ...]

DATA holds dev/, synthetic/, unlabelled/ and proteomes/. Needs the `benchmarks` extra. A missed gate is marked and
gives a non-zero exit status.

Parts:
  recall       each file with its options, the precursor error, and recall by length and by charge
  agreement    the largest difference between `rpep evaluate --json` and the scorer
  calibration  calibration errors and recall at 90% precision, pooled over the four tryptic high-resolution files
  moved        confident answers after the precursors of those files are moved
  proteome     whether answers at q <= 0.05 on two unlabelled runs are in the proteome
  unseen       recall with a modification that was kept out of training
"""

import argparse
import math
import statistics
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from gates import Figure, conclude, print_table
from scored_runs import Job, Options, Outcome, ScoredRuns, with_variable_mod
from trust import (
    bare_sequence,
    calibration_figures,
    moved_precursor_figures,
    proteome_figures,
    unseen_modification_figures,
)

from recursivepeptide.io.peaks.files import read_records
from recursivepeptide.io.peaks.spectrum import Spectrum

PARTS = ("recall", "agreement", "calibration", "moved", "proteome", "unseen")
LENGTH_BAND_RESIDUES = 5
OPTIONS: dict[str, Options] = {
    "defaults": (),
    "`Deamidated@NQ` added": with_variable_mod("Deamidated@NQ"),
    "`Phospho@STY` added": with_variable_mod("Phospho@STY"),
    "`--enzyme none`": ("--enzyme=none",),
    "`--fragment-tolerance 0.5Da`": ("--fragment-tolerance=0.5Da",),
}
RECALL_NAMES = {"peptide_recall": "peptide recall", "aa_recall": "residue recall"}
SHARED_FIGURES = ("peptide_recall", "peptide_precision", "aa_recall", "aa_precision", "precision_coverage_area")


@dataclass(frozen=True)
class Target:
    file: str
    must: float
    aim: float | None = None
    options: str = "defaults"
    figure: str = "peptide_recall"
    relation: str = "at least"

    def job(self, data: Path) -> Job:
        return Job(data / f"{self.file}.mgf", OPTIONS[self.options])


TRYPTIC = (
    Target("dev/casanovo_sample", 0.52, 0.62),
    Target("dev/bifidobacterium", 0.48, 0.60),
    Target("dev/massivekb", 0.40, 0.52, "`Deamidated@NQ` added"),
    Target("dev/qtof", 0.48, 0.60),
)
DEV = (
    *TRYPTIC,
    Target("dev/nontryptic", 0.42, 0.58, "`--enzyme none`"),
    Target("dev/phospho", 0.20, 0.40, "`Phospho@STY` added"),
    Target("dev/ion_trap", 0.35, 0.55, "`--fragment-tolerance 0.5Da`", "aa_recall"),
)
CLEAN = Target("synthetic/clean", 0.60)
TARGETS = (
    *DEV,
    Target("dev/massivekb", 0.30),
    CLEAN,
    Target("synthetic/clean", 0.85, figure="aa_recall", relation="over"),
    Target("synthetic/realistic", 0.40),
    Target("synthetic/realistic", 0.70, figure="aa_recall", relation="over"),
)


def recall_figures(runs: ScoredRuns, data: Path) -> Iterator[Figure]:
    outcomes = dict(zip(TARGETS, runs.outcomes([target.job(data) for target in TARGETS]), strict=True))
    for target, own in outcomes.items():
        name = f"`{target.file}`, {target.options}: {RECALL_NAMES[target.figure]}"
        yield Figure(name, runs.score(own)[target.figure], relation=target.relation, must=target.must, aim=target.aim)
    pooled = runs.score(chain.from_iterable(outcomes[target] for target in DEV))
    yield Figure("`dev/` pooled, each file with its options: peptide recall", pooled["peptide_recall"])

    errors_ppm = [
        1e6 * abs(float(row["exp_mass_to_charge"]) / float(row["calc_mass_to_charge"]) - 1)
        for _, row in outcomes[CLEAN]
        if row
    ]
    median_ppm = statistics.median(errors_ppm) if errors_ppm else math.nan
    yield Figure(f"`{CLEAN.file}`: median absolute precursor error, ppm", median_ppm, ".2f", "under", must=10)


def print_breakdowns(runs: ScoredRuns, data: Path) -> None:
    jobs = [target.job(data) for target in DEV]
    by_band: dict[int, list[Outcome]] = defaultdict(list)
    by_charge: dict[int, list[Outcome]] = defaultdict(list)
    for job, outcomes in zip(jobs, runs.outcomes(jobs), strict=True):
        for record, outcome in zip(read_records(job.peaks), outcomes, strict=True):
            spectrum = record.parse()
            by_band[(len(bare_sequence(outcome[0])) - 1) // LENGTH_BAND_RESIDUES].append(outcome)
            by_charge[spectrum.charges[0] if isinstance(spectrum, Spectrum) and spectrum.charges else 0].append(outcome)

    lengths = {
        f"{band * LENGTH_BAND_RESIDUES + 1} to {(band + 1) * LENGTH_BAND_RESIDUES}": by_band[band]
        for band in sorted(by_band)
    }
    charges = {str(charge or "unknown"): by_charge[charge] for charge in sorted(by_charge)}
    for heading, groups in (("Length", lengths), ("Charge", charges)):
        scores = [runs.score(group) for group in groups.values()]
        rows = [[name, *(f"{score[key]:.3f}" for score in scores)] for key, name in RECALL_NAMES.items()]
        print_table([f"{heading}, over `dev/`", *groups], [["spectra", *map(len, groups.values())], *rows])


def agreement_figures(runs: ScoredRuns, data: Path) -> Iterator[Figure]:
    jobs = [target.job(data) for target in TARGETS]
    pairs = zip(map(runs.score, runs.outcomes(jobs)), runs.evaluations(jobs), strict=True)
    largest = max(abs(scored[key] - evaluated[key]) for scored, evaluated in pairs for key in SHARED_FIGURES)
    yield Figure("Largest difference between `rpep evaluate` and the scorer", largest, ".4f", "at most", must=0.002)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--model", type=Path, metavar="FILE", help="default: the bundled weights")
    parser.add_argument("--scorer", type=Path, metavar="PATH", help="default: tools/score.py, beside DATA")
    parser.add_argument("--steps", type=int, metavar="T", help="default: the model's")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS, metavar="PART")
    parser.add_argument("--simulated", type=int, default=1000, metavar="N", help="spectra for the unseen modification")
    parser.add_argument("--seed", type=int, default=0, help="of the precursor moves and the simulated spectra")
    args = parser.parse_args()
    scorer = args.scorer or args.data.resolve().parent / "tools" / "score.py"
    for path in filter(None, [args.data / "dev", scorer, args.model]):
        if not path.exists():
            sys.exit(f"{path}: not found")

    options = tuple(f"--{key}={value}" for key in ("model", "steps") if (value := getattr(args, key)) is not None)
    tryptic = [target.job(args.data) for target in TRYPTIC]
    figures: list[Figure] = []
    with tempfile.TemporaryDirectory() as folder:
        runs = ScoredRuns(scorer, Path(folder), options)
        if "recall" in args.parts:
            figures += recall_figures(runs, args.data)
            print_breakdowns(runs, args.data)
        if "agreement" in args.parts:
            figures += agreement_figures(runs, args.data)
        if "calibration" in args.parts:
            figures += calibration_figures(runs, tryptic)
        if "moved" in args.parts:
            figures += moved_precursor_figures(runs, tryptic, args.seed)
        if "proteome" in args.parts:
            figures += proteome_figures(runs, args.data)
        if "unseen" in args.parts:
            figures += unseen_modification_figures(runs, args.simulated, args.seed)
    conclude(figures)


if __name__ == "__main__":
    main()
