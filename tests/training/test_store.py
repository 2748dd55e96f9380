import gc
import pickle
import tracemalloc
from collections import Counter

import numpy as np
import pytest

from recursivepeptide.config.config import Config
from recursivepeptide.config.training import Training
from recursivepeptide.simulation.library import build_library
from recursivepeptide.simulation.stages import Simulator
from recursivepeptide.training.examples import ExampleStream
from recursivepeptide.training.reading import read_runs
from recursivepeptide.training.real_spectra import RealSpectra
from recursivepeptide.training.sources import is_held_out
from recursivepeptide.training.store import Store, store_in


@pytest.fixture(scope="module")
def runs(example_mgf, tmp_path_factory):
    """The example's first 12 spectra, and the other 48."""
    folder, spectra = tmp_path_factory.mktemp("runs"), example_mgf.read_text().split("BEGIN IONS")[1:]
    for name, part in (("a.mgf", spectra[:12]), ("b.mgf", spectra[12:])):
        (folder / name).write_text("BEGIN IONS".join(["", *part]))
    return read_runs([folder], Store(), Config(training={"calibration_share": 0}))


@pytest.fixture(scope="module")
def library():
    return build_library((), 300, "builtin", 0)


def test_spectra_come_back_whole_with_the_held_out_ones_marked(example_mgf, example):
    (stored,) = read_runs([example_mgf], Store(), Config(training={"calibration_share": 0.3}))
    copy = pickle.loads(pickle.dumps(stored))
    for found, given in zip(copy.run.examples, example, strict=True):
        assert found.peptide == given.peptide and found.spectrum.precursor_mz == given.spectrum.precursor_mz
        assert np.array_equal(found.spectrum.mz, given.spectrum.mz)
        assert np.array_equal(found.spectrum.intensity, given.spectrum.intensity)
    held_out = [each.peptide for each in example if is_held_out(each.peptide, 0.3)]
    assert len(held_out) > 10 and [each.peptide for each in stored.select(stored.held_out).examples] == held_out


def test_a_spectrum_costs_bytes_of_memory_and_not_its_peaks(example_mgf, tmp_path):
    def kept(copies):
        (tmp_path / "many.mgf").write_text(example_mgf.read_text() * copies)
        tracemalloc.start()
        stored = read_runs([tmp_path / "many.mgf"], Store(), Config())
        real = RealSpectra(stored, Training())
        gc.collect()
        size = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        return np.array([size, len(real), len(pickle.dumps(real))])

    _, few, many = kept(1), kept(1), kept(5)
    size, count, sent = many - few
    assert count > 200 and size / count < 300 and sent / count < 40


def test_only_the_writer_removes_the_file_and_it_replaces_a_killed_runs(tmp_path):
    (tmp_path / ".spectra-0.tmp").write_bytes(b"left behind")
    with store_in(tmp_path) as store:
        offsets = [store.append(word) for word in ("first", "second")]
        assert pickle.loads(pickle.dumps(store)).read(offsets[1]) == "second"
        gc.collect()
        assert pickle.loads(pickle.dumps(store)).read(offsets[0]) == "first"
    assert list(tmp_path.iterdir()) == []


def test_a_run_that_fails_in_reading_leaves_no_folder(rpep, tmp_path):
    result = rpep("train", tmp_path / "missing.mgf", "--output", tmp_path / "run")
    assert result.exit_code == 1 and "missing.mgf: no such file" in result.stderr and not (tmp_path / "run").exists()


def drawn(runs, count=2000, **settings):
    real, rng = RealSpectra(runs, Training(**settings)), np.random.default_rng(0)
    return [real.draw(rng) for _ in range(count)]


@pytest.mark.parametrize(
    ("settings", "share"),
    [({}, 1 / 5), ({"file_size_exponent": 0.5}, 1 / 3), ({"file_size_exponent": 0, "length_exponent": 4}, 1 / 2)],
)
def test_a_files_share_follows_its_size_to_the_exponent(runs, settings, share):
    assert Counter(real.run.name for real in drawn(runs, **settings))["a.mgf"] / 2000 == pytest.approx(share, abs=0.03)


def test_real_and_simulated_peptides_are_drawn_by_their_length_to_the_exponent(runs, library):
    lengths = runs[1].index["residues"]
    found = [len(real.template.peptide.sequence) for real in drawn(runs[1:], length_exponent=2)]
    assert np.mean(found) == pytest.approx(np.average(lengths, weights=lengths**2), abs=0.4)
    assert np.mean(found) > lengths.mean() + 1

    simulator, rng, lengths = (
        Simulator(library, length_exponent=2),
        np.random.default_rng(0),
        np.diff(library.starts) + 1,
    )
    found = [len(simulator.draw(rng, "instrument")[0].sequence) for _ in range(4000)]
    assert np.mean(found) == pytest.approx(np.average(lengths, weights=lengths**2), abs=0.4)


def test_the_weakened_share_decides_how_many_real_spectra_lose_peaks(runs, library):
    def mean_peaks(share):
        config = Config(training={"weakened_share": share, "real_share": 1, "batch_size": 150})
        stream = ExampleStream(config, library, RealSpectra(runs, config.training), set())
        return np.mean([len(example.prepared.peaks.mz) for example in stream.batch(100, 0)])

    assert mean_peaks(1) < 0.7 * mean_peaks(0)
