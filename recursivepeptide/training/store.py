"""Spectra kept in a scratch file, so that a run's memory hardly grows with its data."""

import os
import pickle
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.errors import RpepError

T = TypeVar("T")


class Store:
    """One process writes it and removes it. A pickled copy, as DDP and the loader send out, reads the same file.

    Items are read by seeking: the pages of a memory map would count against the run's memory as it touched them.
    """

    def __init__(self, path: Path | None = None) -> None:
        """With no path, it lies in the system's temporary folder."""
        if path is None:
            descriptor, name = tempfile.mkstemp(prefix="rpep-spectra-")
            os.close(descriptor)
            path = Path(name)
        self._path = path.absolute()
        self._file: BinaryIO = self._path.open("w+b")
        self._size = 0
        self.close = weakref.finalize(self, _remove, self._file, self._path)

    def append(self, item: object) -> int:
        """The offset at which `read` finds it."""
        offset = self._size
        try:
            self._file.seek(offset)
            self._size += self._file.write(pickle.dumps(item, pickle.HIGHEST_PROTOCOL))
            self._file.flush()
        except OSError as error:
            raise RpepError(f"{self._path}: cannot hold the run's spectra: {error.strerror}") from None
        return offset

    def read(self, offset: int) -> Any:
        self._file.seek(offset)
        return pickle.load(self._file)

    def __getstate__(self) -> Path:
        return self._path

    def __setstate__(self, path: Path) -> None:
        self._path, self._file = path, path.open("rb")
        weakref.finalize(self, self._file.close)


def _remove(file: BinaryIO, path: Path) -> None:
    with suppress(OSError):  # a full disk fails the last flush too
        file.close()
    with suppress(OSError):  # Windows refuses while a loader worker is still ending
        path.unlink()


@contextmanager
def store_in(folder: Path) -> Iterator[Store]:
    """In a run's folder, since the temporary one is often small. The next run replaces one that a killed run left."""
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    # Each process that a scheduler starts reads the data for itself.
    task = os.environ.get("RANK") or os.environ.get("SLURM_PROCID") or "0"
    path = folder / f".spectra-{task}.tmp"
    path.unlink(missing_ok=True)
    store = Store(path)
    try:
        yield store
    finally:
        store.close()
        if is_new:
            with suppress(OSError):
                folder.rmdir()  # only if the run failed before it wrote anything


class Stored(Sequence[T]):
    """Some of a store's items, each read when it is asked for."""

    def __init__(self, store: Store, offsets: NDArray[np.int64]) -> None:
        self._store, self._offsets = store, offsets

    def __len__(self) -> int:
        return len(self._offsets)

    @overload
    def __getitem__(self, which: int) -> T: ...

    @overload
    def __getitem__(self, which: slice | NDArray) -> "Stored[T]": ...

    def __getitem__(self, which: int | slice | NDArray) -> "T | Stored[T]":
        """A slice, a mask or an array of indices reads nothing."""
        if isinstance(which, slice | np.ndarray):
            return Stored(self._store, self._offsets[which])
        return self._store.read(int(self._offsets[which]))
