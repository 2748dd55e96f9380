import importlib
import pickle
import sys

import numba


def test_the_cache_of_an_earlier_release_is_never_opened(tmp_path, monkeypatch):
    (tmp_path / "upgraded.py").write_text(
        "from recursivepeptide.jit import kernel\n@kernel\ndef twice(x): return 2 * x"
    )
    (tmp_path / "__pycache__").mkdir()
    index = tmp_path / "__pycache__" / "upgraded.twice-2.py{}{}.nbi".format(*sys.version_info)
    index.write_bytes(pickle.dumps(numba.__version__) + b"crecursivepeptide.lattice.query\nQuery\n.")
    monkeypatch.syspath_prepend(tmp_path)
    assert importlib.import_module("upgraded").twice(4) == 8
