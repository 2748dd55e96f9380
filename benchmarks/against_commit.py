"""Time the default path of this checkout against an earlier commit's, by turns, and print their ratio.

    python benchmarks/against_commit.py MGF...|DATA COMMIT [--spectra 3000] [--rounds 4]

Each run is a whole `rpep sequence` command on one core. It exits non-zero if the checkout is over 5% slower, by the
median of the rounds. Needs Linux, git, the `benchmarks` extra and an idle machine.
"""

import argparse
import statistics
import subprocess
import tempfile
from pathlib import Path

from compare_casanovo import RPEP
from gates import Figure, conclude, print_table
from measured_process import measure
from speed import real_spectra

ROOT = Path(__file__).resolve().parents[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("inputs", type=Path, nargs="+", metavar="MGF|DATA", help="as for speed.py")
    parser.add_argument("commit", metavar="COMMIT")
    parser.add_argument("--spectra", type=int, default=3000)
    parser.add_argument("--rounds", type=int, default=4)
    args = parser.parse_args()
    spectra = real_spectra(tuple(args.inputs))
    with tempfile.TemporaryDirectory() as name:
        earlier, peaks = Path(name), Path(name, "spectra.mgf")
        archive = subprocess.check_output(["git", "archive", args.commit, "recursivepeptide"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=earlier, check=True)

        def seconds(checkout: Path) -> float:
            """The command imports the package from its working folder."""
            return measure([*RPEP, "sequence", peaks, "-o", earlier / "out.mztab", "--force"], 1, cwd=checkout).seconds

        peaks.write_bytes(b"".join(spectra[:20]))
        for checkout in (earlier, ROOT):  # compiles the kernels
            seconds(checkout)
        peaks.write_bytes(b"".join(spectra[: args.spectra]))
        orders = [(earlier, ROOT)[:: -1 if number % 2 else 1] for number in range(args.rounds)]
        rounds = [{checkout: seconds(checkout) for checkout in order} for order in orders]
    rows = [[number, f"{each[earlier]:.1f}", f"{each[ROOT]:.1f}"] for number, each in enumerate(rounds, 1)]
    print_table(["Round", f"Seconds at {args.commit}", "Seconds now"], rows)
    ratio = statistics.median(each[earlier] / each[ROOT] for each in rounds)
    conclude([Figure("Speed against the earlier commit", ratio, must=0.95)])


if __name__ == "__main__":
    main()
