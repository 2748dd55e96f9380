"""The parts of accuracy.py that test whether scores can be trusted, and whether an unseen modification is read."""

import math
import random
import re
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

from compare_casanovo import RPEP, run
from gates import Figure
from scored_runs import Job, ScoredRuns, with_variable_mod

from recursivepeptide.chemistry.modifications import TABLE
from recursivepeptide.io.peaks.files import read_records
from recursivepeptide.io.peaks.mgf import format_mgf
from recursivepeptide.io.peaks.spectrum import Spectrum
from recursivepeptide.proteins.mapping import map_peptides

_MOVE_RANGE_MZ = (2.0, 6.0)
_ISOTOPE_SPACING_DA = 1.003355
_EXPLAINED_WITHIN_DA = 0.1
_EXPLAINED_SHIFTS_DA = [
    mass + isotopes * _ISOTOPE_SPACING_DA
    for mass in (0.0, *(abs(entry.modification.mass) for entry in TABLE))
    for isotopes in range(-3, 4)
]
_PROTEOMES = {"qe_shewanella": "shewanella", "hct116": "human"}
_MAX_Q_VALUE = 0.05
_UNSEEN_SHIFT = "+71.037"


def ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


def calibration_figures(runs: ScoredRuns, pool: Sequence[Job]) -> Iterator[Figure]:
    pooled = runs.score(chain.from_iterable(runs.outcomes(pool)))
    for name, key in (("peptides", "peptide_calibration_error"), ("residues", "aa_calibration_error")):
        yield Figure(f"Calibration error, {name}", pooled[key], relation="at most", must=0.06, aim=0.02)
    share = ratio(pooled["recall_at_90_precision"], pooled["peptide_recall"])
    yield Figure("Recall at 90% precision, as a share of peptide recall", share, must=0.5, aim=0.8)


def moved_precursor_figures(runs: ScoredRuns, pool: Sequence[Job], seed: int) -> Iterator[Figure]:
    draw, jobs, count = random.Random(seed), [], 0
    for job in pool:
        parsed = (record.parse() for record in read_records(job.peaks))
        blocks = [format_mgf(_moved(spectrum, draw)) for spectrum in parsed if isinstance(spectrum, Spectrum)]
        jobs.append(replace(job, peaks=runs.folder / f"moved_{job.peaks.name}"))
        jobs[-1].peaks.write_text("".join(blocks), encoding="utf-8")
        count += len(blocks)
    confident = sum(float(row["search_engine_score[1]"]) > 0.5 for rows in runs.rows(jobs) for row in rows)
    name = f"Spectra scoring over 0.5 with a moved precursor ({confident} of {count:,})"
    yield Figure(name, confident / count, ".1%", "under", must=0.02, aim=0.005)


def _moved(spectrum: Spectrum, draw: random.Random) -> Spectrum:
    """After a move by an isotope or a modification, a confident answer could be a fair one."""
    while True:
        move_mz = draw.uniform(*_MOVE_RANGE_MZ)
        gaps_da = (abs(move_mz * charge - shift) for charge in spectrum.charges for shift in _EXPLAINED_SHIFTS_DA)
        if all(gap > _EXPLAINED_WITHIN_DA for gap in gaps_da):
            return replace(spectrum, precursor_mz=spectrum.precursor_mz + draw.choice((-1, 1)) * move_mz)


def proteome_figures(runs: ScoredRuns, data: Path) -> Iterator[Figure]:
    jobs = [Job(data / "unlabelled" / f"{name}.mgf.gz") for name in _PROTEOMES]
    pooled: list[bool] = []
    for (name, proteome), rows in zip(_PROTEOMES.items(), runs.rows(jobs), strict=True):
        accepted = [row["sequence"] for row in rows if float(row["opt_global_q_value"]) <= _MAX_Q_VALUE]
        known = map_peptides(accepted, [data / "proteomes" / f"{fasta}.fasta.gz" for fasta in (proteome, "crap")])
        found = [sequence in known for sequence in accepted]
        pooled += found
        title = f"`{name}`: answers at q ≤ {_MAX_Q_VALUE} in the proteome ({sum(found)} of {len(found)})"
        yield Figure(title, ratio(sum(found), len(found)), ".1%")
    yield Figure(f"Both runs: answers at q ≤ {_MAX_Q_VALUE}", len(pooled), "d", must=50)
    share = ratio(sum(pooled), len(pooled))
    yield Figure("Both runs: those in the proteome or contaminants", share, ".1%", must=0.8, aim=0.9)


def unseen_modification_figures(runs: ScoredRuns, count: int, seed: int) -> Iterator[Figure]:
    rule = f"{_UNSEEN_SHIFT}@K"
    jobs = [Job(runs.folder / "unmodified.mgf"), Job(runs.folder / "modified.mgf", with_variable_mod(rule))]
    for job in jobs:
        settings = ["--stage=instrument", f"--count={count}", f"--seed={seed}", *job.options]
        run("rpep simulate", [*RPEP, "simulate", "-o", job.peaks, *settings])
    plain, modified = runs.outcomes(jobs)
    if [bare_sequence(label) for label, _ in plain] != [bare_sequence(label) for label, _ in modified]:
        sys.exit("rpep simulate gave different peptides for one seed, so the two files cannot be compared")
    carriers = [index for index, (label, _) in enumerate(modified) if _UNSEEN_SHIFT in label]
    if not carriers:
        sys.exit(f"no simulated peptide carries {rule}")

    for name, chosen in ((f"all {count:,} spectra", range(count)), (f"the {len(carriers):,} that carry it", carriers)):
        before, after = (runs.score(side[i] for i in chosen)["peptide_recall"] for side in (plain, modified))
        title = f"`{rule}`, {name}: recall against the same peptides unmodified ({after:.3f} / {before:.3f})"
        yield Figure(title, ratio(after, before), must=0.8)


def bare_sequence(proforma: str) -> str:
    return re.sub(r"\[[^]]*\]|-", "", proforma)
