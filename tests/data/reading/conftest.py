import pytest

from memrig.data import read_runs


@pytest.fixture
def read(tmp_path):
    """Saves text or bytes as a file, and reads its runs. The name gives no hint of the format."""

    def save_and_read(content, **options):
        path = tmp_path / "measurement"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_runs(path, **options)

    return save_and_read
