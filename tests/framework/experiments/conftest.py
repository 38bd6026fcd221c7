import pytest

from tests.framework.experiments import toys


@pytest.fixture(autouse=True)
def _toys():
    with toys.registered():
        yield


@pytest.fixture
def diary(tmp_path):
    (tmp_path / "diary").mkdir()
    return str(tmp_path / "diary")
