"""Short training runs that vary configs/comparisons.yaml, each on one core."""

import argparse
import csv
import os
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from compare_casanovo import RPEP
from standard_sets import data_folder

RECIPE = Path(__file__).parent / "configs" / "comparisons.yaml"
Changes = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class TrainingData:
    """What runs learn from and are judged on. `folder` is the data folder, if the files are the standard ones."""

    train: Sequence[Path]
    validation: Sequence[Path]
    unlabelled: Sequence[Path]
    settings: dict[str, Any]  # keys of the config's `training` section
    folder: Path | None = None


def add_data_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("labelled", type=Path, nargs="+", metavar="LABELLED|DATA")
    parser.add_argument("--validation", type=Path, nargs="+", default=[], metavar="FILE", help="to judge LABELLED by")
    parser.add_argument("--fasta", type=Path, nargs="+", default=[], metavar="FILE", help="proteins to simulate from")


def training_data(parser: argparse.ArgumentParser, args: argparse.Namespace) -> TrainingData:
    for path in [*args.labelled, *args.validation, *args.fasta]:
        if not path.exists():
            sys.exit(f"{path}: not found")
    data = data_folder(args.labelled)
    if not data:
        if not args.validation:
            parser.error("LABELLED need --validation")
        paths = {"proteomes": args.fasta, "exclude": args.validation}
        settings = {key: list(map(str, values)) for key, values in paths.items()}
        return TrainingData(args.labelled, args.validation, [], settings | {"intensity_model": "auto"})
    if args.validation or args.fasta:
        parser.error("DATA brings its own --validation and --fasta")
    baseline = recipe(RECIPE.stem)["training"]
    settings = {
        key: [str(data / Path(p).relative_to("data")) for p in baseline[key]] for key in ("proteomes", "exclude")
    }
    # The other unlabelled runs are kept for checking confidence.
    unlabelled = [data / "unlabelled" / "velos_human_celllines.mgf.gz"]
    return TrainingData([data / "train"], [data / "dev"], unlabelled, settings, data)


def recipe(name: str) -> Changes:
    """The sections of a file in configs/."""
    settings = yaml.safe_load(RECIPE.with_stem(name).read_text(encoding="utf-8"))
    return {key: values for key, values in settings.items() if isinstance(values, dict)}


def merged(*changes: Changes) -> Changes:
    sections = {section for each in changes for section in each}
    return {s: {key: value for each in changes for key, value in each.get(s, {}).items()} for s in sections}


def budget(minutes: float, library_size: int = 100_000) -> Changes:
    """With no fragment model and no renewed lattices: they lie outside the budget, and hide what a variant lacks."""
    training = {"max_minutes": minutes, "library_size": library_size, "warmup_share": 0.02, "ranker_spectra": 0}
    return {"architecture": {"fragment_width": 0, "renewal_probability": 0}, "training": training}


def pretrain(folder: Path, data: TrainingData, method: str, changes: Changes) -> Path:
    """The encoder's file."""
    peaks = [*data.train, *data.unlabelled]
    train(
        folder, data, merged(changes, {"training": {"learning_rate": 1e-3}}), [*peaks, "--method", method], "pretrain"
    )
    return folder / "encoder.safetensors"


def validating(data: TrainingData) -> list[str]:
    return [f"--validation={path}" for path in data.validation]


def train(
    folder: Path, data: TrainingData, changes: Changes, arguments: Sequence[str | Path], verb: str = "train"
) -> dict[str, str]:
    """The last row of the run's metrics. A run that `folder` already holds whole is not repeated."""
    settings = yaml.safe_load(RECIPE.read_text(encoding="utf-8")) | {"threads": 1}
    training = settings["training"]
    training |= data.settings
    training |= {"processes": 1, "clock": "processor", "validate_every": training["steps"]}
    training["library_cache"] = str(folder.parent / "cache")
    for section, values in changes.items():
        settings.setdefault(section, {}).update(values)

    text, config = yaml.safe_dump(settings), folder / "config.yaml"
    # The picture is the last file that a run writes.
    if not ((folder / "curves.png").exists() and config.read_text(encoding="utf-8") == text):
        sys.stderr.write(f"Training {folder.name}\n")
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "curves.png").unlink(missing_ok=True)
        config.write_text(text, encoding="utf-8")
        command = [*RPEP, verb, *arguments, "--config", config, "--output", folder, "--force"]
        with (folder / "log.txt").open("w", encoding="utf-8") as log:
            if subprocess.run(command, stdout=log, stderr=log, env=os.environ | {"OMP_NUM_THREADS": "1"}).returncode:
                sys.exit(f"{folder.name} failed: see {log.name}")
    with (folder / "metrics.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))[-1]
