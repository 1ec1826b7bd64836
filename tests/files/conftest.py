import warnings

import pytest

from gmds import GmdsWarning, Network


@pytest.fixture(autouse=True)
def no_unexpected_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", GmdsWarning)
        warnings.simplefilter("error", RuntimeWarning)
        yield


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a data file, with `script` as its coefficients."""

    def read_content(content, script=None, **options):
        path = tmp_path / "net.data"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        if script is not None:
            options["coefficients"] = tmp_path / "in.coefficients"
            options["coefficients"].write_text(script)
        return Network.read(path, **options)

    return read_content
