"""Files on web servers, and the tokens that Planetary Computer's need.

A token is added just before each request and is never kept in an address, so none is stored and none goes stale.
"""

import os
import threading
import time
from datetime import datetime
from typing import Any
from urllib.parse import urlsplit

import requests

_TOKENS = "https://planetarycomputer.microsoft.com/api/sas/v1/token"
_MARGIN = 60  # seconds of a token's life that are not used

_local = threading.local()
_tokens: dict[str, tuple[str, float]] = {}


def _request(method: str, url: str, headers: dict[str, str]) -> requests.Response:
    if not hasattr(_local, "session"):
        _local.session = requests.Session()
    return _local.session.request(method, url, headers=headers, timeout=(15, 120))  # type: ignore[no-any-return]


def _token(url: str, renew: bool) -> str:
    parts = urlsplit(url)
    place = f"{str(parts.hostname).split('.')[0]}/{parts.path.split('/')[1]}"  # account and container
    if renew or place not in _tokens or _tokens[place][1] - time.time() < _MARGIN:
        key = os.environ.get("PC_SDK_SUBSCRIPTION_KEY")
        service = os.environ.get("PC_SDK_SAS_URL", _TOKENS).rstrip("/")
        answer = _request("GET", f"{service}/{place}", {"Ocp-Apim-Subscription-Key": key} if key else {})
        answer.raise_for_status()
        _tokens[place] = answer.json()["token"], datetime.fromisoformat(answer.json()["msft:expiry"]).timestamp()
    return _tokens[place][0]


def _fetch(method: str, url: str, signed: bool, headers: dict[str, str]) -> requests.Response:
    for renew in (False, True):
        answer = _request(method, f"{url}?{_token(url, renew)}" if signed else url, headers)
        if not signed or answer.status_code not in (401, 403):
            break
    return answer


def read(url: str, signed: bool, start: int | None, end: int | None) -> bytes:
    ranged = start is not None and end is not None
    headers = {"Range": f"bytes={start}-{(end or 0) - 1}", "Accept-Encoding": "identity"} if ranged else {}
    answer = _fetch("GET", url, signed, headers)
    if answer.status_code == 416:  # past the end
        return b""
    answer.raise_for_status()
    return answer.content[start:end] if answer.status_code == 200 else answer.content  # some servers ignore ranges


def info(url: str, signed: bool) -> dict[str, Any]:
    answer = _fetch("HEAD", url, signed, {"Accept-Encoding": "identity"})
    size = answer.headers.get("Content-Length")
    if not answer.ok or size is None:  # not every server answers HEAD
        answer = _fetch("GET", url, signed, {"Range": "bytes=0-0", "Accept-Encoding": "identity"})
        answer.raise_for_status()
        size = answer.headers.get("Content-Range", "").rpartition("/")[2] or str(len(answer.content))
    return {
        "type": "file",
        "size": int(size),
        "ETag": answer.headers.get("ETag") or answer.headers.get("Last-Modified"),
    }
