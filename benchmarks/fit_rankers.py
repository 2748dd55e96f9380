"""Fit the rankers that ship beside the bundled weights, and write recursivepeptide/model/rankers.json.

    python benchmarks/fit_rankers.py DATA

`rpep train` ends with this step, and keeps the rankers in its model files. The bundled weights have none of their own,
so the step is run here alone, with their recipe, on the spectra of DATA/train that took no part in their training.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import torch
from training_runs import RECIPE

from recursivepeptide.config.yaml_file import load_config
from recursivepeptide.logs import show_logs
from recursivepeptide.model.files import BUNDLED_MODEL
from recursivepeptide.model.rankers import DEFAULT_RANKERS
from recursivepeptide.model.storage import load_network
from recursivepeptide.training.rankers.fitting import fit_rankers
from recursivepeptide.training.reading import read_runs
from recursivepeptide.training.store import store_in

# Files that the bundled weights never met. Of the others, they did not meet the held-out peptides.
UNSEEN_FILES = ("jurkat", "timstof", "itraq", "tripletof", "ion_trap_runs")
PROTEOMES = ("human", "ecoli")
SPECTRA = 8000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA")
    data, config = parser.parse_args().data, load_config(RECIPE)
    proteomes = tuple(data / "proteomes" / f"{name}.fasta.gz" for name in PROTEOMES)
    training = config.training.model_copy(update={"proteomes": proteomes, "ranker_spectra": SPECTRA})
    config = config.model_copy(update={"training": training})
    show_logs()
    torch.set_num_threads(1)
    with tempfile.TemporaryDirectory() as folder, store_in(Path(folder)) as store:
        runs = read_runs([data / "train"], store, config)
        unseen = [each.held_out | np.bool_(each.run.name.partition(".")[0] in UNSEEN_FILES) for each in runs]
        rankers = fit_rankers(load_network(BUNDLED_MODEL), runs, unseen, config)
    assert rankers
    DEFAULT_RANKERS.write_text(rankers.model_dump_json() + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
