"""The network keeps to what PyTorch can do on Apple's GPUs (MPS), as far as that can be told without one."""

from importlib.resources import files

import numpy as np
import pytest
import torch
import yaml
from torch.utils._python_dispatch import TorchDispatchMode

from recursivepeptide.config.architecture import Architecture
from recursivepeptide.config.config import Config
from recursivepeptide.config.training import Training
from recursivepeptide.model.decoder import DecodingContext
from recursivepeptide.model.files import BUNDLED_MODEL
from recursivepeptide.model.network import Network
from recursivepeptide.model.storage import load_network
from recursivepeptide.training.examples import Example
from recursivepeptide.training.fragments import fragment_loss
from recursivepeptide.training.losses.choice import make_loss
from recursivepeptide.training.losses.ctc import ctc_device

# PyTorch itself picks these on a CPU, and others on MPS.
CHOSEN_FOR_THE_CPU = {
    "_native_multi_head_attention",
    "_scaled_dot_product_flash_attention_for_cpu",
    "_scaled_dot_product_flash_attention_for_cpu_backward",
}
SENT_TO_THE_CPU = {"_ctc_loss", "_ctc_loss.Tensor", "_ctc_loss_backward", "_ctc_loss_backward.Tensor"}


class Recorder(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.operators, self.dtypes = set(), set()

    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        self.operators.add(operator.name().removeprefix("aten::"))
        self.dtypes |= {each.dtype for each in args if isinstance(each, torch.Tensor) and each.dim()}
        return operator(*args, **kwargs or {})


@pytest.fixture(scope="module")
def lacking():
    """The operators for which PyTorch's own table lists no kernel that MPS can use."""
    text = (files("torchgen") / "packaged/ATen/native/native_functions.yaml").read_text(encoding="utf-8")
    table = {entry["func"].split("(")[0]: entry for entry in yaml.load(text, yaml.CSafeLoader)}

    def has_kernel(entry):
        backends = [key for keys in entry.get("dispatch", ()) for key in keys.replace(",", " ").split()]
        if any(key == "MPS" or key.startswith(("CompositeExplicit", "CompositeImplicit")) for key in backends):
            return True
        return has_kernel(table[entry["structured_delegate"]]) if "structured_delegate" in entry else not backends

    return {name for name, entry in table.items() if not has_kernel(entry)} - CHOSEN_FOR_THE_CPU


@pytest.fixture(scope="module")
def examples(prepare_ladder):
    return [Example(*prepare_ladder(label, missing=(3,)), readable=True) for label in ("LASEDVFTK", "ELVYFSDK")]


def test_the_bundled_model_rescores_without_take(examples, monkeypatch):
    def take(*_):
        raise NotImplementedError("The operator 'aten::take' is not currently implemented for the MPS device")

    monkeypatch.setattr(torch.Tensor, "take", take)
    monkeypatch.setattr(torch, "take", take)
    network, context = load_network(BUNDLED_MODEL), DecodingContext(Config(top_match=2))
    with torch.inference_mode():
        found = network.decoder.decode(network.encoder, [example.prepared for example in examples], context)
    for example, peptides in zip(examples, found, strict=True):
        assert example.codes.tolist() in [peptide.codes.tolist() for peptide in peptides]


@pytest.mark.parametrize("decoder", ["lattice", "slot", "ctc", "reflection"])
def test_training_and_sequencing_use_only_operators_and_types_that_mps_has(examples, lacking, decoder):
    torch.manual_seed(0)
    network, rng = Network(Architecture(decoder=decoder, width=32, heads=2, layers=1)), np.random.default_rng(0)
    prepared_spectra = [example.prepared for example in examples]
    with Recorder() as used:
        make_loss(network, Training())(examples, rng).backward()
        if decoder == "lattice":
            fragment_loss(network.decoder.fragments.requires_grad_(), examples, [False, True], rng).backward()
            network.decoder.fragments.trust.fill_(1)
        with torch.no_grad():
            network.eval().decoder.decode(network.encoder, prepared_spectra, DecodingContext(Config(beams=2)))
            network.encoder(prepared_spectra).pooled()
    assert "addmm" in used.operators and "mkldnn_linear" in lacking
    assert used.operators & lacking <= SENT_TO_THE_CPU and torch.float64 not in used.dtypes


@pytest.mark.parametrize(("network", "loss"), [("mps", "cpu"), ("cuda:1", "cuda:1"), ("cpu", "cpu")])
def test_the_ctc_loss_leaves_only_an_apple_gpu(network, loss):
    assert ctc_device(torch.device(network)) == torch.device(loss)
