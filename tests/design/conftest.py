import pytest

import gmds


@pytest.fixture(scope="session")
def small():
    return gmds.Network.jam(64, seed=1)
