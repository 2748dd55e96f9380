import numpy as np
import pytest
import torch

from recursivepeptide.config.architecture import Architecture
from recursivepeptide.config.config import Config
from recursivepeptide.features.sites import describe_sites
from recursivepeptide.model.decoder import DecodingContext
from recursivepeptide.model.files import BUNDLED_MODEL
from recursivepeptide.model.recursive.fragmentation import FragmentModel
from recursivepeptide.model.recursive.site_batch import SiteBatch
from recursivepeptide.model.storage import load_network
from recursivepeptide.training.data import gather_data
from recursivepeptide.training.fragments import fragment_loss, train_fragments


@pytest.fixture(scope="module")
def config(tiny):
    return Config(**tiny(fragment_steps=150))


@pytest.fixture(scope="module")
def stream(config, example_mgf):
    return gather_data(config, [example_mgf], [], None).stream


@pytest.fixture(scope="module")
def examples(stream):
    rng = np.random.default_rng(99)
    return [stream.unmutated(rng, real=False) for _ in range(60)]


def test_training_fits_new_spectra_and_leaves_the_model_frozen(config, stream, examples):
    torch.manual_seed(0)
    model = FragmentModel(Architecture(fragment_width=16))
    start = {name: parameter.clone() for name, parameter in model.named_parameters()}
    before = fragment_loss(model, examples, [False] * 60, np.random.default_rng(0))
    train_fragments(model, stream, config.training)
    assert fragment_loss(model, examples, [False] * 60, np.random.default_rng(0)) < 0.5 * before
    assert [name for name, now in model.named_parameters() if now.requires_grad or torch.equal(now, start[name])] == []
    assert model.trust.item() == pytest.approx(config.training.fragment_trust)


def test_the_bundled_model_prefers_a_peptide_to_one_with_two_residues_swapped(examples):
    usable = [example for example in examples if example.codes[2] != example.codes[3]]
    pairs = [[e.codes, e.codes[[0, 1, 3, 2, *range(4, len(e.codes))]]] for e in usable]
    model, prepared_spectra = load_network(BUNDLED_MODEL).decoder.fragments, [example.prepared for example in usable]
    found = model.log_odds(prepared_spectra, pairs)
    assert np.mean([true > swapped for true, swapped in found]) > 0.8
    assert model.log_odds(prepared_spectra[7:8], pairs[7:8])[0] == pytest.approx(found[7], abs=1e-5)


def test_no_main_ion_is_predicted_from_itself_or_a_later_one(examples):
    model, prepared = load_network(BUNDLED_MODEL).decoder.fragments, examples[0].prepared
    batch = SiteBatch.collate([prepared], [describe_sites(prepared, [examples[0].codes])], torch.device("cpu"))
    before = model.predict(batch)
    batch.seen[:, 4:6] += 1  # the third ion's
    assert (model.predict(batch) != before).any(0).any(0)[:5].tolist() == [False, False, False, True, True]


@torch.inference_mode()
def test_rescoring_moves_probability_among_answers_and_their_residues(examples):
    network = load_network(BUNDLED_MODEL)
    prepared_spectra = [example.prepared for example in examples]
    after = network.decoder.decode(network.encoder, prepared_spectra, DecodingContext(Config(top_match=60, beams=8)))
    network.decoder.fragments.trust.zero_()
    before = network.decoder.decode(network.encoder, prepared_spectra, DecodingContext(Config(top_match=60, beams=8)))
    pairs = [(old, new) for old, new in zip(before, after, strict=True) if 1 < len(old) < 60]
    assert sum(not np.array_equal(old[0].codes, new[0].codes) for old, new in pairs) >= 1
    for old, new in pairs:
        assert sum(g.probability for g in new) == pytest.approx(sum(g.probability for g in old))
        assert [g.probability for g in new] == sorted((g.probability for g in new), reverse=True)
        assert (new[0].residue_chances >= new[0].probability - 1e-6).all()
