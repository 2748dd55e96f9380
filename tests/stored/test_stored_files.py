"""Files that users may have kept. Every later release must open them: add a folder for a new format, and edit none.

In format-1, the lattice model and the checkpoint are step 200 of its config on docs/examples/example.mgf. The encoder
had four steps of mae, and embeddings.txt holds its first three vectors. The other decoders are untrained.
"""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import safetensors
import yaml

import recursivepeptide as rp
from recursivepeptide.config.yaml_file import load_config
from recursivepeptide.evaluation.metrics import is_right
from recursivepeptide.model.storage import load_network

STORED = Path(__file__).with_name("format-1")
CONFIG = STORED / "config.yaml"
FLOOR = 0.33  # it read 0.42 of the example when it was stored, and an untrained model reads 0.05


def is_within(stored, loaded):
    if not isinstance(stored, dict):
        return stored == loaded
    return all(is_within(value, loaded[key]) for key, value in stored.items())


def recall(model, example):
    outcomes = rp.load_model(model, config=CONFIG).sequence(each.spectrum for each in example).outcomes
    pairs = zip(outcomes, example, strict=True)
    return np.mean([isinstance(psms, list) and is_right(psms[0].peptide, each.peptide) for psms, each in pairs])


def test_every_key_of_the_config_keeps_its_value():
    stored = yaml.safe_load(CONFIG.read_text())
    assert stored["beams"] == 6 and is_within(stored, load_config(CONFIG).model_dump(mode="json"))


@pytest.mark.parametrize("decoder", ["lattice", "slot", "ctc", "reflection"])
def test_a_model_opens_whole_and_sequences(decoder, example):
    path = STORED / f"{decoder}.safetensors"
    network = load_network(path)
    with safetensors.safe_open(path, "np") as file:
        assert is_within(json.loads(file.metadata()["recursivepeptide"])["architecture"], dict(network.architecture))
        stored = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
    stored["peptide_calibration"] = np.append(stored["peptide_calibration"], 0.0)  # for the cue that is newer
    assert all(np.array_equal(weights, network.state_dict()[name]) for name, weights in stored.items())
    assert rp.load_model(path, config=CONFIG).sequence(each.spectrum for each in example[:4]).psms


def test_the_trained_model_still_understands_its_inputs(example):
    assert recall(STORED / "lattice.safetensors", example) >= FLOOR


def test_the_encoder_gives_the_same_vectors(rpep, example_mgf, tmp_path):
    done = rpep("embed", example_mgf, "-m", STORED / "encoder.safetensors", "-c", CONFIG, "-o", tmp_path / "v.npz")
    assert done.exit_code == 0, done.stderr
    assert np.allclose(np.load(tmp_path / "v.npz")["embeddings"][:3], np.loadtxt(STORED / "embeddings.txt"), atol=1e-3)


def test_the_checkpoint_resumes(rpep, example, example_mgf, tmp_path):
    shutil.copy(STORED / "last.ckpt", tmp_path)
    done = rpep("train", example_mgf, "--config", CONFIG, "--output", tmp_path, "--resume")
    assert done.exit_code == 0, done.stderr
    with (tmp_path / "metrics.csv").open() as file:
        assert [row["step"] for row in csv.DictReader(file)] == ["200", "202"]
    assert recall(tmp_path / "last.safetensors", example) >= FLOOR
