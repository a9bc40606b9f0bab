import pytest

from tests.support.sample_files import MAPPING, read_path


@pytest.fixture
def read(tmp_path):
    """The records of a file with the given content."""

    def read(content, mapping=MAPPING, **options):
        path = tmp_path / "input"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_path(path, mapping, **options)

    return read
