import errno
import os
import stat

import pytest

from nodelib import FileError
from nodelib._runtime._base import write_atomically


@pytest.mark.parametrize("name", ["a" * 243, "a" * 255, "λ" * 127, "\U0001f600" * 63])
def test_the_longest_legal_names_can_be_written_and_replaced(tmp_path, name):
    for content in b"old", b"new":
        write_atomically(tmp_path / name, content)
    assert os.listdir(tmp_path) == [name] and (tmp_path / name).read_bytes() == b"new"


@pytest.mark.parametrize("name", ["a" * 256, "a\0"])
def test_an_illegal_name_is_refused_and_leaves_nothing(tmp_path, name):
    with pytest.raises(FileError, match="cannot write"):
        write_atomically(tmp_path / name, b"new")
    assert not os.listdir(tmp_path)


def on_folder_sync(monkeypatch, action):
    monkeypatch.setattr(os, "fsync", lambda fd: stat.S_ISDIR(os.fstat(fd).st_mode) and action(fd))


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot sync a folder")
def test_the_folder_is_synced_once_it_has_the_new_name(tmp_path, monkeypatch):
    seen = []
    on_folder_sync(monkeypatch, lambda fd: seen.append(os.listdir(fd)))
    write_atomically(tmp_path / "f", b"new")
    assert seen == [["f"]]


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot sync a folder")
def test_only_a_failing_disk_makes_the_folders_sync_an_error(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(code, os.strerror(code))

    on_folder_sync(monkeypatch, fail)
    code = errno.EINVAL
    write_atomically(tmp_path / "f", b"new")
    assert (tmp_path / "f").read_bytes() == b"new"
    code = errno.EIO
    with pytest.raises(FileError, match="Input/output"):
        write_atomically(tmp_path / "f", b"new")
