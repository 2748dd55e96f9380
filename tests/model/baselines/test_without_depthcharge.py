import sys

import pytest

from recursivepeptide.config.architecture import Architecture
from recursivepeptide.errors import RpepError
from recursivepeptide.model.network import Network


def test_only_the_reflection_decoder_needs_depthcharge(monkeypatch):
    for name in ("depthcharge", "depthcharge.transformers"):
        monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.delitem(sys.modules, "recursivepeptide.model.baselines.reflection_decoder", raising=False)
    Network(Architecture())
    with pytest.raises(RpepError, match=r"needs the package depthcharge-ms.*Python 3\.12"):
        Network(Architecture(decoder="reflection"))
