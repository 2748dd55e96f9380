"""Probe frozen encoders for retention time and spectrum quality, beside binned spectra.

    python benchmarks/probes.py DATA [ENCODER ...]

The bundled encoder and an untrained one are always probed. The spectra are unlabelled/velos_human_celllines, of which
the good ones are those in train/human_velos. Needs the `benchmarks` extra.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import torch
from compare_casanovo import RPEP
from gates import print_table

from recursivepeptide.config.architecture import Architecture
from recursivepeptide.evaluation.labelled import load_labelled
from recursivepeptide.model.encoder import PeakEncoder
from recursivepeptide.model.files import BUNDLED_MODEL
from recursivepeptide.model.storage import save_encoder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("encoders", type=Path, nargs="*", metavar="ENCODER", help="files from rpep pretrain")
    args = parser.parse_args()
    good = load_labelled([args.data / "train" / "human_velos.mgf.gz"])
    peaks, rows = args.data / "unlabelled" / "velos_human_celllines.mgf.gz", []
    with tempfile.TemporaryDirectory() as folder:
        identified, untrained = Path(folder, "identified.tsv"), Path(folder, "untrained.safetensors")
        identified.write_text("title\tpeptide\n" + "".join(f"{e.spectrum.title}\t{e.peptide.sequence}\n" for e in good))
        torch.manual_seed(0)
        save_encoder(PeakEncoder(Architecture()), untrained)
        models = {"untrained": untrained, "bundled": BUNDLED_MODEL} | {path.parent.name: path for path in args.encoders}
        for name, model in models.items():
            command = [*RPEP, "probe", peaks, "--identified", identified, "--model", model]
            lines = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()
            *_, embedding, binned = zip(*(line.split("\t") for line in lines[1:]), strict=True)
            rows.append([name, *embedding])
    print_table(["Input", "Retention time, R2", "Quality, AUROC"], [["binned spectrum", *binned], *rows])


if __name__ == "__main__":
    main()
