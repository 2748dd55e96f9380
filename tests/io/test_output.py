import errno
import os
from pathlib import Path

import pytest

from recursivepeptide.errors import RpepError
from recursivepeptide.io.output import atomic_write, check_output


def test_paths_that_cannot_be_written_are_refused(tmp_path):
    with pytest.raises(RpepError, match="is a folder"):
        check_output(tmp_path, force=True)
    with pytest.raises(RpepError, match="is not a folder"):
        check_output(Path(__file__) / "missing" / "out.mztab")
    check_output(tmp_path / "missing" / "out.mztab")
    check_output(tmp_path / "out.mztab")
    assert not list(tmp_path.iterdir())


def test_an_input_is_known_under_another_name(tmp_path):
    (tmp_path / "a.mgf").touch()
    os.link(tmp_path / "a.mgf", tmp_path / "b.mztab")
    with pytest.raises(RpepError, match="also an input"):
        check_output(tmp_path / "b.mztab", [tmp_path / "a.mgf"], force=True)


def test_the_name_appears_only_when_the_file_is_whole(tmp_path):
    path = tmp_path / "out.txt"
    with atomic_write(path) as file:
        file.write("é\n")
        assert not path.exists()
    with pytest.raises(RpepError, match=r"out\.txt: cannot be written: No space"), atomic_write(path) as file:
        file.write("half")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == "é\n".encode()
