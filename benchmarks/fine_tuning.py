"""Fine-tune on a kind of data that the starting model never saw, and print what it gains and costs.

    python benchmarks/fine_tuning.py DATA [--kind ion_trap] [--output DIR] [--start-minutes 10] [--minutes 3]

The starting model is trained on one core on train/ less KIND, and then tuned on train/KIND alone. The control goes on
for as long on the files that it knew. Recall is on dev/, under each file's own modifications and mass accuracy. Runs
that DIR holds whole are skipped. Needs the `benchmarks` and `ms2pip` extras.
"""

import argparse
from pathlib import Path

from gates import print_table
from training_runs import budget, train

from recursivepeptide.evaluation.labelled import load_groups


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--kind", default="ion_trap", help="a file that both train/ and dev/ have")
    parser.add_argument("--output", type=Path, default=Path("runs/fine_tuning"), metavar="DIR")
    parser.add_argument("--start-minutes", type=float, default=10)
    parser.add_argument("--minutes", type=float, default=3, help="of fine-tuning")
    args = parser.parse_args()
    files = sorted((args.data / "train").glob("*.mgf*"))
    new = [path for path in files if path.name.startswith(f"{args.kind}.")]
    known = [path for path in files if path not in new]
    if not new:
        parser.error(f"{args.data / 'train'} has no {args.kind}")

    start = ["--model", args.output / "start" / "last.safetensors"]
    runs = {
        "start": (args.start_minutes, known),
        "tuned": (args.minutes, [*new, *start]),
        "control": (args.minutes, [*known, *start]),
    }
    sizes = {name: len(examples) for name, examples in load_groups([args.data / "dev"]).items()}
    own = f"{args.kind}.mgf"
    rest = {name: size for name, size in sizes.items() if name != own}
    rows = []
    for name, (minutes, arguments) in runs.items():
        last = train(args.output / name, args.data, budget(minutes), [*arguments, "--validation", args.data / "dev"])
        others = sum(float(last[f"recall:{file}"]) * size for file, size in rest.items()) / sum(rest.values())
        rows.append([name, f"{float(last[f'recall:{own}']):.3f}", f"{others:.3f}"])
    print_table(["Peptide recall", f"{args.kind} ({sizes[own]})", f"The rest of dev ({sum(rest.values()):,})"], rows)


if __name__ == "__main__":
    main()
