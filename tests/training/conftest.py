import pytest
import torch
import yaml

from recursivepeptide.config.config import Config
from recursivepeptide.evaluation.metrics import right_residues
from recursivepeptide.model.decoder import DecodingContext

TINY = {
    "threads": 1,
    "architecture": {
        "width": 32,
        "hidden_width": 32,
        "layers": 1,
        "message_width": 8,
        "edge_width": 24,
        "peak_width": 24,
        "fragment_width": 8,
    },
    "training": {
        "steps": 8,
        "fragment_steps": 2,
        "batch_size": 4,
        "validate_every": 4,
        "curriculum_steps": [1, 1, 1],
        "library_size": 300,
        "intensity_model": "builtin",
        "calibration_share": 0.3,
        "validation_spectra": 20,
        "extra_step_share": 0.3,
    },
}


@pytest.fixture(scope="session")
def tiny():
    """The settings of a run that takes seconds, with changes to its training section."""
    return lambda **changes: {**TINY, "training": TINY["training"] | changes}


@pytest.fixture
def tiny_file(tiny, tmp_path):
    def write(**changes):
        (tmp_path / "config.yaml").write_text(yaml.safe_dump(tiny(**changes)))
        return tmp_path / "config.yaml"

    return write


@pytest.fixture(scope="session")
def residue_accuracy():
    """The share of the residues of training examples that a network reads."""

    @torch.inference_mode()
    def measure(network, examples):
        context, hits = DecodingContext(Config(steps=network.architecture.steps)), 0
        found = network.decoder.decode(network.encoder, [example.prepared for example in examples], context)
        for example, decoded_peptides in zip(examples, found, strict=True):
            decode = example.prepared.alphabet.decode
            hits += sum(sum(right_residues(decode(best.codes), decode(example.codes))) for best in decoded_peptides)
        return hits / sum(len(example.codes) for example in examples)

    return measure
