import os
import stat

import pytest

from trestore.errors import OptionError, TrestoreError
from trestore.media.files import atomic_output, check_not_inputs, check_writable, write_atomically


@pytest.mark.parametrize("failure", [RuntimeError, KeyboardInterrupt])
def test_a_failure_leaves_the_earlier_file_and_nothing_else(tmp_path, failure):
    target = tmp_path / "out.png"
    target.write_bytes(b"earlier")
    with pytest.raises(failure), atomic_output(target) as temporary:
        temporary.write_bytes(b"half")
        raise failure
    assert os.listdir(tmp_path) == ["out.png"] and target.read_bytes() == b"earlier"


def test_permissions_are_ordinary_or_those_of_the_replaced_file(tmp_path):
    ordinary, target = tmp_path / "ordinary", tmp_path / "new" / "out.png"
    ordinary.touch()
    write_atomically(target, b"first")
    assert target.stat().st_mode == ordinary.stat().st_mode
    target.chmod(0o600)
    write_atomically(target, b"second")
    assert stat.S_IMODE(target.stat().st_mode) == 0o600 and target.read_bytes() == b"second"


def test_the_early_check_leaves_no_trace(tmp_path):
    check_writable(tmp_path / "new" / "deeper" / "out.png")
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize("name", ["folder", "file/out.png", "x" * 300 + ".png"])
def test_places_that_cannot_be_written(tmp_path, name):
    (tmp_path / "folder").mkdir()
    (tmp_path / "file").touch()
    with pytest.raises(TrestoreError, match="cannot write"):
        check_writable(tmp_path / name)


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_recognised_through_a_link(tmp_path, link):
    (tmp_path / "in").touch()
    link(tmp_path / "in", tmp_path / "out")
    with pytest.raises(OptionError, match="never replaced"):
        check_not_inputs([tmp_path / "out"], [None, tmp_path / "in"])
