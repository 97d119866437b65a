import pytest

from resinet_jax.io import read_network


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """Saves text or bytes, and returns the path. Each name is overwritten by its next use."""
    folder = tmp_path_factory.mktemp("files")

    def save(content, name="network"):
        path = folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture(scope="session")
def read(saved):
    """Reads text or bytes as a network file."""
    return lambda content, name="network", **options: read_network(saved(content, name), **options)
