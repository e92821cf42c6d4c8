import pytest

from landloom.flows import start


@pytest.fixture
def in_process(monkeypatch):
    """The verbs, with their work done here and not on a cluster."""
    monkeypatch.setattr("landloom.api.operating.execute", lambda *arguments: start.execute(*arguments, inline=True))
