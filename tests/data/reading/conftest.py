import pytest

from memrig.data import read_runs
from memrig.data.util.options import options_as


@pytest.fixture(autouse=True)
def _as_on_the_command_line():
    with options_as("flag"):
        yield


@pytest.fixture
def read(tmp_path):
    """Saves text or bytes as a file, and reads its runs. The name gives no hint of the format."""

    def save_and_read(content, **options):
        path = tmp_path / "measurement"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_runs(path, **options)

    return save_and_read
