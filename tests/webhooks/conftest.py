import pytest

from tests.support.receiver import Network, Receiver


@pytest.fixture(autouse=True)
def demo(settings):
    """Only the demo calls a receiver on its own machine."""
    settings.DEMO = True


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        yield receiver


@pytest.fixture(autouse=True)
def network(monkeypatch, receiver):
    """No test here can look anything up, or connect to anything but its own receiver."""
    return Network(monkeypatch, receiver)
