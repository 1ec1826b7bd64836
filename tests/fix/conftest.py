import pytest

from fix.harness import write_small_network


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A working folder that holds small.data."""
    path = tmp_path_factory.mktemp("fix")
    write_small_network(path)
    return path
