import pytest

from learned.models import random_model


@pytest.fixture(scope="session")
def model(tmp_path_factory):
    return random_model(tmp_path_factory.mktemp("learned") / "random.pt")
