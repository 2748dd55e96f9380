import numpy as np
import pytest
import torch

from recursivepeptide.config.architecture import Architecture
from recursivepeptide.config.config import Config
from recursivepeptide.config.training import Training
from recursivepeptide.model.network import Network
from recursivepeptide.training.calibration import fit_logistic
from recursivepeptide.training.data import gather_data
from recursivepeptide.training.ema import decay_at, update_average
from recursivepeptide.training.losses.lattice import LatticeLoss
from recursivepeptide.training.real_spectra import RealSpectra
from recursivepeptide.training.sources import plain_sequence


@pytest.fixture(scope="module")
def data(tiny, example_mgf):
    return gather_data(Config(**tiny(batch_size=12, unreadable_share=0)), [example_mgf], [], None)


def test_one_batch_is_overfitted_within_500_steps(data, residue_accuracy):
    torch.manual_seed(0)
    network, examples = Network(Architecture()), data.stream.batch(100, 0)
    loss, optimizer = LatticeLoss(network, Training()), torch.optim.AdamW(network.parameters(), 3e-3)
    assert residue_accuracy(network, examples) < 0.7
    for step in range(1, 501):
        loss.sums.clear()
        optimizer.zero_grad()
        loss(examples, np.random.default_rng(step)).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimizer.step()
        per_residue = loss.sums["path_loss"] / max(loss.sums["residues"], 1)
        if step % 20 == 0 and per_residue < 0.3 and residue_accuracy(network, examples) > 0.8:
            break
    assert loss.sums["held"] >= 8 and per_residue < 0.3
    assert residue_accuracy(network, examples) > 0.8


def gradients(examples, architecture=None, **settings):
    torch.manual_seed(0)
    network = Network(architecture or Architecture())
    with torch.autocast("cpu", torch.bfloat16, enabled=settings.get("precision") == "bfloat16"):
        loss = LatticeLoss(network, Training(**settings))(examples, np.random.default_rng(0))
    loss.backward()
    return {name: parameter.grad for name, parameter in network.named_parameters() if parameter.requires_grad}


@pytest.mark.parametrize(
    "options",
    [
        {"architecture": Architecture(think_steps=4, steps=8, width=32)},
        {"architecture": Architecture(activation="hardswish", layers=1, encoder_layers=0, steps=3)},
        {"extra_step_share": 1},
        {"precision": "bfloat16"},
    ],
)
def test_every_weight_gets_a_finite_gradient(data, options):
    found = gradients(data.stream.batch(100, 0)[:4], **options)
    assert [name for name, gradient in found.items() if gradient is None or not gradient.any()] == []
    assert all(gradient.isfinite().all() for gradient in found.values())


@pytest.mark.parametrize(
    "change", [{"spectrum_loss_weight": 0}, {"deep_supervision": False}, {"detach_steps": True}, {"renewed_share": 1}]
)
def test_each_part_of_the_loss_moves_the_gradient(data, change):
    examples, name = data.stream.batch(100, 0)[:4], "decoder.recursion.from_nodes.weight"
    usual = gradients(examples)[name]
    assert torch.equal(usual, gradients(examples)[name])
    assert not torch.equal(usual, gradients(examples, **change)[name])


def test_a_batch_depends_on_its_step_and_rank_alone(data):
    def peptides(step, rank):
        return [example.codes.tolist() for example in data.stream.batch(step, rank)]

    assert peptides(50, 0) == peptides(50, 0)
    assert peptides(50, 1) != peptides(50, 0) != peptides(51, 0)
    assert [data.stream.stage(step) for step in range(5)] == ["clean", "moderate", "realistic", *["instrument"] * 2]


def test_calibration_peptides_are_kept_out_of_the_gradient_steps(data):
    held_out = {plain_sequence(example.peptide) for run in data.calibration for example in run.examples}
    real, rng = RealSpectra(data.labelled, Training()), np.random.default_rng(0)
    trained = {plain_sequence(real.draw(rng).template.peptide) for _ in range(500)}
    assert len(held_out) >= 10 and len(trained) >= 30 and not held_out & trained


def test_the_average_warms_up_to_its_limit():
    assert decay_at(0, 0.999) == 0 and decay_at(20, 0.999) == 0.5 and decay_at(10**6, 0.999) == 0.999
    average, current = torch.nn.Linear(1, 1, bias=False), torch.nn.Linear(1, 1, bias=False)
    torch.nn.init.zeros_(average.weight)
    torch.nn.init.ones_(current.weight)
    update_average(average, current, 0.999)
    assert average.weight.item() == pytest.approx(0.001)


def test_the_calibration_recovers_known_weights():
    rng = np.random.default_rng(0)
    cues = np.column_stack([rng.normal(0, 2, 5000), np.ones(5000)])
    outcomes = rng.random(5000) < 1 / (1 + np.exp(-cues @ [0.5, -1.0]))
    assert fit_logistic(cues, outcomes, np.array([1.0, 0.0])) == pytest.approx([0.5, -1.0], abs=0.1)
