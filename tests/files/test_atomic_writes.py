import os
import resource

import pytest

from gmds import InputError, Network
from small_networks import lattice


@pytest.mark.parametrize("name", ["net.data", "net.data.gz"])
def test_write_that_runs_out_of_room_keeps_the_old_file(tmp_path, name):
    path = tmp_path / name
    lattice(4).write(path)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (5000, limits[1]))
    try:
        with pytest.raises(OSError, match=name):
            lattice(20).write(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert list(tmp_path.iterdir()) == [path]
    assert Network.read(path).n_beads == 16


def test_link_is_written_through(tmp_path):
    (tmp_path / "link").symlink_to("net.data")
    lattice(4).write(tmp_path / "link")
    assert (tmp_path / "link").is_symlink()
    assert Network.read(tmp_path / "net.data").n_beads == 16


def test_pipe_is_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="a device or a pipe"):
        lattice(4).write(tmp_path / "pipe")
