"""Short `rpep train` runs that vary the bundled recipe, each on one core."""

import csv
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml
from compare_casanovo import RPEP

RECIPE = Path(__file__).parent / "configs" / "bundled.yaml"
Changes = dict[str, dict[str, Any]]


def train(folder: Path, data: Path, changes: Changes, arguments: Sequence[str | Path]) -> dict[str, str]:
    """The last row of the run's metrics. A run that `folder` already holds whole is not repeated."""
    settings = yaml.safe_load(RECIPE.read_text(encoding="utf-8")) | {"threads": 1}
    training = settings["training"]
    for key in ("proteomes", "exclude"):
        training[key] = [str(data / Path(path).relative_to("data")) for path in training[key]]
    training |= {"processes": 1, "clock": "processor", "validate_every": training["steps"]}
    training["library_cache"] = str(folder.parent / "cache")
    for section, values in changes.items():
        settings.setdefault(section, {}).update(values)

    text, config = yaml.safe_dump(settings), folder / "config.yaml"
    # The picture is the last file that a run writes.
    if not ((folder / "curves.png").exists() and config.read_text(encoding="utf-8") == text):
        print(f"Training {folder.name}", file=sys.stderr)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "curves.png").unlink(missing_ok=True)
        config.write_text(text, encoding="utf-8")
        command = [*RPEP, "train", *arguments, "--config", config, "--output", folder, "--force"]
        with (folder / "log.txt").open("w", encoding="utf-8") as log:
            if subprocess.run(command, stdout=log, stderr=log, env=os.environ | {"OMP_NUM_THREADS": "1"}).returncode:
                sys.exit(f"{folder.name} failed: see {log.name}")
    with (folder / "metrics.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))[-1]
