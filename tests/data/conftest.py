import pytest

from shipstan.data.logs.events import LogOptions, read_log


@pytest.fixture(scope="session")
def write(tmp_path_factory):
    """Write text or bytes to a scratch file, and return its path."""
    folder = tmp_path_factory.mktemp("inputs")

    def write(content, name="input.csv", encoding="utf-8"):
        path = folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture(scope="session")
def log(write):
    """Read a log from text in which " / " ends a line."""

    def log(text, severities=False, covariates=(), **options):
        path = write(text.replace(" / ", "\n"))
        options = LogOptions.parse(options)
        return read_log(path, options, severities=severities, covariates=covariates)

    return log
