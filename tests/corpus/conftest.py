import pytest


@pytest.fixture
def make(tmp_path):
    """Write files from a mapping of names to contents, and empty ones from bare names. Return their folder."""

    def make(contents, *empty):
        for name, content in (dict.fromkeys(empty, "") | contents).items():
            path = tmp_path / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path

    return make
