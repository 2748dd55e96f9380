"""Fine-tune on kinds of data that the starting model never saw, and print what it gains and costs.

    python benchmarks/fine_tuning.py DATA [--output DIR] [--start-minutes 10] [--minutes 3]

The starting model is trained on one core on train/ less two files, and then tuned on each of them alone. The control
goes on for as long on the files that it knew. Recall is on dev/, under each file's own modifications and mass accuracy.
Runs that DIR holds whole are skipped. Needs the `benchmarks` and `ms2pip` extras.
"""

import argparse
from pathlib import Path

from gates import print_table
from training_runs import budget, train

from recursivepeptide.config.training import Training
from recursivepeptide.evaluation.labelled import load_groups

# A file of train/, and the file of dev/ that is of its kind.
KINDS = {"ion_trap": "ion_trap.mgf", "bacteria": "bifidobacterium.mgf"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--output", type=Path, default=Path("runs/fine_tuning"), metavar="DIR")
    parser.add_argument("--start-minutes", type=float, default=10)
    parser.add_argument("--minutes", type=float, default=3, help="of fine-tuning")
    args = parser.parse_args()
    files = {path.name.split(".")[0]: path for path in sorted((args.data / "train").glob("*.mgf*"))}
    known = [path for kind, path in files.items() if kind not in KINDS]
    start = ["--model", args.output / "start" / "last.safetensors"]
    runs = {"start": (args.start_minutes, known), "control": (args.minutes, [*known, *start])}
    runs |= {f"tuned-on-{kind}": (args.minutes, [files[kind], *start]) for kind in KINDS}

    sizes = {name: len(examples) for name, examples in load_groups([args.data / "dev"]).items()}
    rest = {name: size for name, size in sizes.items() if name not in KINDS.values()}
    rows = []
    for name, (minutes, arguments) in runs.items():
        changes = {"training": budget(minutes)["training"] | {"fragment_steps": Training().fragment_steps}}
        last = train(args.output / name, args.data, changes, [*arguments, "--validation", args.data / "dev"])
        others = sum(float(last[f"recall:{file}"]) * size for file, size in rest.items()) / sum(rest.values())
        rows.append([name, *(f"{float(last[f'recall:{file}']):.3f}" for file in KINDS.values()), f"{others:.3f}"])
    headings = [f"{file} ({sizes[file]})" for file in KINDS.values()]
    print_table(["Peptide recall", *headings, f"The rest of dev ({sum(rest.values()):,})"], rows)


if __name__ == "__main__":
    main()
