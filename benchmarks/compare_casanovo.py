"""Run rpep and Casanovo on the same labelled MGF files, and print accuracy and time side by side.

    python benchmarks/compare_casanovo.py labelled.mgf --weights casanovo.ckpt --output comparison

Needs Casanovo 4 or 5 and its weights. Times are wall-clock for the whole command, start-up included.
"""

import argparse
import json
import shlex
import shutil
import subprocess
import sys
import time
from pathlib import Path

from recursivepeptide.evaluation.summary import format_table

RPEP = [sys.executable, "-c", "from recursivepeptide.cli.main import main; main()"]
FIGURES = (
    "spectra", "answered", "peptide_recall", "peptide_precision", "aa_recall", "aa_precision",
    "precision_coverage_area", "recall_at_90_precision",
)  # fmt: skip


def run(name: str, command: list[str | Path], capture: bool = False) -> str:
    """A tool's own output goes to standard error, unless it is captured."""
    try:
        done = subprocess.run(command, stdout=subprocess.PIPE if capture else sys.stderr, text=True, errors="replace")
    except OSError as error:
        sys.exit(f"{name} cannot be started: {error}")
    if done.returncode:
        sys.exit(f"{name} failed with status {done.returncode}")
    return done.stdout or ""


def with_unique_names(files: list[Path], folder: Path) -> list[Path]:
    """Casanovo knows a run by its file's name alone, and version 1 of Nine-Species calls every file peaks.db.mgf.

    Files that share a name get hard links in `folder`, or copies. A symbolic link could be followed back to that name.
    """
    files = list({file.resolve(): file for file in files}.values())
    stems = [file.stem.lower() for file in files]
    if len(set(stems)) == len(stems):
        return files
    folder.mkdir()
    renamed = [folder / f"{n}-{file.absolute().parent.name}-{file.name}" for n, file in enumerate(files, start=1)]
    for file, link in zip(files, renamed, strict=True):
        try:
            link.hardlink_to(file.resolve())
        except OSError:
            shutil.copyfile(file, link)
    return renamed


def casanovo_command(program: str, weights: Path, output: Path) -> list[str | Path]:
    # Version 5 split --output into a folder and a root name.
    if "--output_dir" in run("casanovo", [program, "sequence", "--help"], capture=True):
        destination: list[str | Path] = ["--output_dir", output.parent, "--output_root", output.stem]
    else:
        destination = ["--output", output]
    return [program, "sequence", "--model", weights, *destination]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("labelled", type=Path, nargs="+", help="uncompressed MGF files with SEQ lines")
    parser.add_argument("--weights", type=Path, required=True, help="Casanovo's checkpoint")
    parser.add_argument("--output", type=Path, required=True, help="a new folder for the mzTabs, JSON and plots")
    parser.add_argument("--casanovo", default="casanovo", help="its executable, which may be in another environment")
    parser.add_argument("--casanovo-options", type=shlex.split, default=[], help='as --casanovo-options="-c x.yaml"')
    parser.add_argument("--rpep-options", type=shlex.split, default=[], help='as --rpep-options="--threads 2"')
    args = parser.parse_args()
    for path in [*args.labelled, args.weights]:
        if not path.is_file():
            sys.exit(f"{path}: no such file")
    if args.output.exists():
        sys.exit(f"{args.output}: already exists")

    mztabs = {tool: args.output / f"{tool}.mztab" for tool in ("rpep", "casanovo")}
    casanovo = casanovo_command(args.casanovo, args.weights, mztabs["casanovo"])
    args.output.mkdir(parents=True)
    labelled = with_unique_names(args.labelled, args.output / "inputs")
    commands = {
        "rpep": [*RPEP, "sequence", *labelled, "-o", mztabs["rpep"], *args.rpep_options],
        "casanovo": [*casanovo, *labelled, *args.casanovo_options],
    }
    seconds = {}
    for tool, command in commands.items():
        start = time.perf_counter()
        run(tool, command)
        seconds[tool] = time.perf_counter() - start

    report = args.output / "figures.json"
    predictions = [f"--predictions={path}" for path in mztabs.values()]
    run("rpep evaluate", [*RPEP, "evaluate", *labelled, *predictions, "--json", report, "--plots", args.output])
    figures = dict(zip(mztabs, json.loads(report.read_text())["predictions"].values(), strict=True))
    rows = [["", *mztabs], *([key, *(figures[tool][key] for tool in mztabs)] for key in FIGURES)]
    rows.append(["seconds", *seconds.values()])
    rows.append(["spectra_per_second", *(figures[tool]["spectra"] / seconds[tool] for tool in mztabs)])
    print(format_table(rows))


if __name__ == "__main__":
    main()
