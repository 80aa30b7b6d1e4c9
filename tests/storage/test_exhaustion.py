"""What is said when the system has no more of something."""

import ctypes
import errno
import os
from pathlib import Path

import pytest
from stored import mapped

from relst_store.errors import ResourceError
from relst_store.storage import files, maps
from relst_store.storage.store import changes


@pytest.mark.skipif(not files._MAP_LIMIT.exists(), reason="only Linux has this limit")
def test_running_out_of_maps_names_that_limit(store, monkeypatch, tmp_path):
    def refuse(*_):
        ctypes.set_errno(errno.ENOMEM)
        return ctypes.c_void_p(-1).value

    entry = store.entries()["ref"]
    monkeypatch.setattr(maps._libc, "mmap", refuse)
    with pytest.raises(ResourceError, match="ulimit"):
        mapped(store, entry)
    (tmp_path / "limit").write_text("20\n")
    monkeypatch.setattr(files, "_MAP_LIMIT", tmp_path / "limit")
    with pytest.raises(ResourceError, match=r"all the 20 maps.*vm\.max_map_count"):
        mapped(store, entry)


def test_making_room_on_a_full_disk_says_how_little_it_takes(store, monkeypatch):
    def refuse(path, *_, **__):
        if not path.exists():
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Path, "mkdir", refuse)
    with pytest.raises(ResourceError, match=r"No space left.*first write 21 kB.*any small file"):
        changes.remove(store, ["target"])
    with pytest.raises(ResourceError, match="first write 21 kB"):
        changes.drop_indexes(store, lambda _: True)
    assert "target" in store.entries()
