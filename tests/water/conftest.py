from tests.io.conftest import read, saved  # noqa: F401
