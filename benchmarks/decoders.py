"""Train every decoder at one budget, run each paper's main ablation, and print Markdown tables.

    python benchmarks/decoders.py DATA [--output DIR] [--minutes 30] [--ablation-minutes 10] [--only NAME ...]

DATA holds train/, dev/, unlabelled/, synthetic/ and proteomes/. Each run has one core and the same processor time. Runs
and answers that DIR holds are not made again. Figures are the independent scorer's. It exits non-zero if a decoder
with look-ups fails to beat, by 0.10 of residue recall, its own answers to swapped peaks. Needs the `benchmarks` and
`ms2pip` extras, and an idle machine for the speeds.
"""

import argparse
import json
import runpy
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path

from compare_casanovo import RPEP, run
from gates import Figure, conclude, print_table
from training_runs import Changes, budget, merged, pretrain, recipe, train

from recursivepeptide.chemistry.proforma import to_proforma
from recursivepeptide.evaluation.labelled import Labelled, load_labelled
from recursivepeptide.io.peaks.mgf import format_mgf
from recursivepeptide.model.files import describe_model

REAL_FILES = ("casanovo_sample", "bifidobacterium", "massivekb", "qtof")
# Fixed, since `auto` would judge a run by each decoder's own answers.
OPTIONS = ("--precursor-tolerance=50ppm", "--fragment-tolerance=25ppm", "--beams=5", "--threads=1")
TIMED_SPECTRA = 200
BRIEF_VALIDATION: Changes = {"training": {"calibration_spectra": 100, "validation_spectra": 10}}
PLAIN: Changes = {"architecture": {"peak_lookups": False}}
NO_ERRORS: Changes = {"training": {"error_ratio": 0}}


@dataclass(frozen=True)
class Variant:
    """`readings` are further ways to sequence with the same weights."""

    recipe: str
    changes: Changes = field(default_factory=dict)
    pretraining: str | None = None
    scored_lattices: tuple[tuple[str, ...], ...] = ()


DECODERS = {
    "lattice": Variant("bundled"),
    "slot": Variant("slot"),
    "ctc": Variant("ctc", scored_lattices=(("--steps=1",), ("--mass-control=false",))),
    "reflection": Variant("reflection"),
    "slot-plain": Variant("slot", PLAIN),
    "ctc-plain": Variant("ctc", merged(PLAIN, {"architecture": {"steps": 3}, "training": {"own_path_share": 0}})),
    "reflection-plain": Variant("reflection", PLAIN),
}
ABLATIONS = {
    "ctc-curriculum": Variant("ctc"),
    "ctc-no-curriculum": Variant("ctc", {"training": {"reveal_factor": 0}}),
    "ratio-0.9": Variant("reflection"),
    "ratio-0": Variant("reflection", NO_ERRORS),
    "ratio-0-mae": Variant("reflection", NO_ERRORS, "mae"),
    "ratio-0-dino": Variant("reflection", NO_ERRORS, "dino"),
}


class Bench:
    def __init__(self, args: argparse.Namespace) -> None:
        self.args, self.data, self.output = args, args.data, args.output
        self._scorer = runpy.run_path(str(args.calibration or args.data.parent / "tools" / "score.py"))
        self.output.mkdir(parents=True, exist_ok=True)
        clean = load_labelled([self.data / "synthetic" / "clean.mgf"])
        real = load_labelled([self.data / "dev" / f"{name}.mgf" for name in REAL_FILES])
        self.peaks = {name: self.data / "synthetic" / f"{name}.mgf" for name in ("clean", "realistic")}
        for name, examples in {"swapped": swapped(clean), "real": real, "timed": real[::6][:TIMED_SPECTRA]}.items():
            self.peaks[name] = self.output / f"{name}.mgf"
            self.peaks[name].write_text("".join(format_mgf(e.spectrum, to_proforma(e.peptide)) for e in examples))

    def train_and_score(self, name: str) -> list[list[str]]:
        """A row of the table for each reading."""
        variant, folder = (DECODERS | ABLATIONS)[name], self.output / name
        minutes = self.args.minutes if name in DECODERS else self.args.ablation_minutes
        own = {} if variant.recipe == "bundled" else recipe(variant.recipe)
        changes, start = merged(own, budget(minutes), BRIEF_VALIDATION, variant.changes), []
        if variant.pretraining:
            settings = merged(own, budget(minutes))
            start = ["--model", pretrain(self.output / variant.pretraining, self.data, variant.pretraining, settings)]
        last = train(folder, self.data, changes, [self.data / "train", *start])
        examples = f"{float(last['examples_per_second']) * float(last['seconds']) / 1000:.0f}k"
        rows = [[name, examples, *self._cells(name, (), in_full=name in DECODERS)]]
        return rows + [
            [" ".join([name, *each]), "", *self._cells(name, each, False)] for each in variant.scored_lattices
        ]

    def _cells(self, name: str, options: tuple[str, ...], in_full: bool) -> list[str]:
        sets = ("clean", "realistic", "real") if in_full else ("clean", "real")
        figures = {which: self.score(name, which, options) for which in sets}
        cells = {which: f"{each['peptide_recall']:.3f} / {each['aa_recall']:.3f}" for which, each in figures.items()}
        control = f"{self.score(name, 'swapped')['aa_recall']:.3f}" if in_full else ""
        return [cells["clean"], control, cells.get("realistic", ""), cells["real"]]

    def score(self, name: str, which: str, options: tuple[str, ...] = ()) -> dict[str, float]:
        model, mztab = self.output / name / "last.safetensors", self.output / name / f"{which}{''.join(options)}.mztab"
        if not mztab.exists() or mztab.stat().st_mtime < model.stat().st_mtime:
            command = [*RPEP, "sequence", self.peaks[which], "-m", model, "-o", mztab, "--force", *OPTIONS, *options]
            run(f"{name} on {which}", command)
        return self._scorer["score"](self._scorer["read_labels"](self.peaks[which]), self._scorer["read_rows"](mztab))

    def size_and_speed(self, name: str) -> list[str]:
        model = self.output / name / "last.safetensors"
        weights = describe_model(model).weights
        with tempfile.TemporaryDirectory() as folder:
            outputs = ["-o", Path(folder, "out.mztab"), "--timings", Path(folder, "stages.json")]
            run(f"timing {name}", [*RPEP, "sequence", self.peaks["timed"], "-m", model, *outputs, *OPTIONS])
            seconds = sum(s for stage, s in json.loads(outputs[-1].read_text()).items() if stage != "loading")
        parameters = sum(array.size for key, array in weights.items() if not key.endswith("calibration"))
        return [f"{parameters:,}", f"{TIMED_SPECTRA / seconds:.0f}"]


def swapped(examples: list[Labelled]) -> list[Labelled]:
    """Each keeps its precursor and label, and takes the next one's peaks."""
    pairs = zip(examples, (example.spectrum for example in examples[1:] + examples[:1]), strict=True)
    return [replace(e, spectrum=replace(e.spectrum, mz=other.mz, intensity=other.intensity)) for e, other in pairs]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--scorer", type=Path, metavar="FILE", help="default: DATA/../tools/score.py")
    parser.add_argument("--output", type=Path, default=Path("runs/decoders"), metavar="DIR")
    parser.add_argument("--minutes", type=float, default=30, help="of training for each decoder")
    parser.add_argument("--ablation-minutes", type=float, default=10, help="for each ablation and each pretraining")
    parser.add_argument("--jobs", type=int, default=2, help="runs at a time")
    parser.add_argument("--only", nargs="+", choices=[*DECODERS, *ABLATIONS], metavar="NAME")
    args = parser.parse_args()
    bench, names = Bench(args), args.only or [*DECODERS, *ABLATIONS]
    with ThreadPoolExecutor(args.jobs) as pool:
        results = dict(zip(names, pool.map(bench.train_and_score, names), strict=True))

    decoders = [name for name in DECODERS if name in results]
    heading = ["Run", "Examples", "Clean", "Swapped peaks", "Realistic", "Real"]
    print("Peptide recall / residue recall; with swapped peaks, residue recall on the clean spectra.\n")
    print_table([*heading, "Parameters", "Spectra/s"], [results[n][0] + bench.size_and_speed(n) for n in decoders])
    others = [row for name, rows in results.items() for row in rows[name in DECODERS :]]
    print_table([heading[i] for i in (0, 1, 2, 5)], [[row[i] for i in (0, 1, 2, 5)] for row in others])
    gains = {n: bench.score(n, "clean")["aa_recall"] - bench.score(n, "swapped")["aa_recall"] for n in decoders}
    conclude([Figure(f"{n}: over swapped peaks", g, must=None if "plain" in n else 0.10) for n, g in gains.items()])


if __name__ == "__main__":
    main()
