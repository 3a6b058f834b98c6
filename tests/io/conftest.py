import warnings

import pytest

import spikewise as sw


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def write(content, name="spikes.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture(scope="session")
def noted():
    """Call a function, and give its result and all that it warned of as one text."""

    def call(function, *args, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", sw.SpikewiseWarning)
            result = function(*args, **options)
        return result, "\n".join(
            str(w.message) for w in caught if w.category is sw.SpikewiseWarning
        )

    return call
