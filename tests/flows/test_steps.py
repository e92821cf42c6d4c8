from unittest.mock import Mock

import httpx
import pytest

from landloom.flows import steps


def test_a_busy_prefect_server_is_asked_again_but_not_for_ever(monkeypatch):
    monkeypatch.setattr(steps.time, "sleep", lambda seconds: None)
    busy = httpx.HTTPError("503")
    assert steps._despite_prefect(Mock(side_effect=[busy, busy, "future"])) == "future"
    with pytest.raises(httpx.HTTPError):
        steps._despite_prefect(Mock(side_effect=busy))
