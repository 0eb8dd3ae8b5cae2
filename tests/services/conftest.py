import pytest

from services.stack import Up


@pytest.fixture(scope="module")
def up(tmp_path_factory):
    with Up(tmp_path_factory.mktemp("up")) as stack:
        yield stack
