from unittest.mock import Mock

import httpx
import pytest

from landloom.flows import stage_tasks


def test_a_busy_prefect_server_is_asked_again_but_not_for_ever(monkeypatch):
    monkeypatch.setattr(stage_tasks.time, "sleep", lambda seconds: None)
    busy = httpx.HTTPError("503")
    assert stage_tasks._with_prefect_retries(Mock(side_effect=[busy, busy, "future"])) == "future"
    with pytest.raises(httpx.HTTPError):
        stage_tasks._with_prefect_retries(Mock(side_effect=busy))
