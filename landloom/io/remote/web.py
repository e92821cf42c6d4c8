"""Files on web servers, with the logins of ~/.netrc and the tokens of Earthdata and Planetary Computer.

A token is added just before each request and is never kept in an address, so none is stored and none goes stale.
"""

import logging
import os
import re
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import urlsplit

from landloom.errors import LoginError
from landloom.io.remote.addresses import redact
from landloom.io.remote.retries import LOGIN
from landloom.io.scratch import cached_folder

if TYPE_CHECKING:
    from requests import Response

_TOKENS = "https://planetarycomputer.microsoft.com/api/sas/v1/token"
_EARTHDATA_HOSTS = (".nasa.gov", ".cr.usgs.gov")
_MARGIN = 60  # seconds of a token's life that are not used

_local = threading.local()
_tokens: dict[str, tuple[str, float]] = {}
_sent_whole: dict[str, "_Whole"] = {}
_warned: set[str] = set()

log = logging.getLogger(__name__)


class _Whole(NamedTuple):
    """The copy of a file whose server ignores ranges."""

    path: Path
    version: str
    stamp: str


def is_web_page(start: bytes) -> bool:
    return re.match(rb"(\xef\xbb\xbf)?\s*<(!doctype html|html|head|body)", start[:1024], re.IGNORECASE) is not None


def _request(method: str, url: str, headers: dict[str, str], token: str | None = None) -> "Response":
    """One HTTP request, in this thread's session, which keeps a login's cookies.

    The bearer `token` is dropped on a redirect to another host.
    """
    import requests  # which a run on local files does without

    if not hasattr(_local, "session"):
        _local.session = requests.Session()

    def bearer(request: requests.PreparedRequest) -> requests.PreparedRequest:
        request.headers["Authorization"] = f"Bearer {token}"
        return request

    session: requests.Session = _local.session
    return session.request(method, url, headers=headers, auth=bearer if token else None, timeout=(15, 120))


def _token(url: str, renew: bool) -> str:
    """Planetary Computer's signature for a file's container, which is kept until it is about to expire."""
    parts = urlsplit(url)
    place = f"{str(parts.hostname).split('.')[0]}/{parts.path.split('/')[1]}"  # account and container
    if renew or place not in _tokens or _tokens[place][1] - time.time() < _MARGIN:
        key = os.environ.get("PC_SDK_SUBSCRIPTION_KEY")
        service = os.environ.get("PC_SDK_SAS_URL", _TOKENS).rstrip("/")
        answer = _request("GET", f"{service}/{place}", {"Ocp-Apim-Subscription-Key": key} if key else {})
        answer.raise_for_status()
        _tokens[place] = answer.json()["token"], datetime.fromisoformat(answer.json()["msft:expiry"]).timestamp()
    return _tokens[place][0]


def _fetch(method: str, url: str, access: str, headers: dict[str, str]) -> "Response":
    """A request with the credentials that `access` and the host call for. A refused signature is renewed once."""
    signed = access.startswith("planetary_computer")
    nasa = url.startswith("https://") and str(urlsplit(url).hostname).endswith(_EARTHDATA_HOSTS)
    token = os.environ.get("EARTHDATA_TOKEN") if nasa or access.startswith("earthdata") else None
    for renew in (False, True):
        answer = _request(method, f"{url}?{_token(url, renew)}" if signed else url, headers, token)
        if not signed or answer.status_code not in (401, 403):
            break
    return answer


def _login_needed(url: str, answer: "Response") -> LoginError:
    host = urlsplit(answer.url).hostname
    return LoginError(f"{redact(url)}: a login is needed, for {host} asks for one or sends a web page instead. {LOGIN}")


def _checked(url: str, answer: "Response") -> "Response":
    """The response, unless it is an HTTP error or a login page in place of the file."""
    page = answer.ok and is_web_page(answer.content) and not url.lower().endswith((".html", ".htm"))
    if page or answer.status_code == 401:
        raise _login_needed(url, answer)
    answer.raise_for_status()
    return answer


def refuse_login(folder: str, access: str) -> None:
    """Raise if a folder's address asks for a login. Its listing is a web page too, but has no field for a password."""
    with suppress(OSError):  # listing it will retry, or say why it cannot
        answer = _fetch("GET", folder, access, {})
        if answer.status_code == 401 or re.search(rb"type=.?password", answer.content, re.IGNORECASE):
            raise _login_needed(folder, answer)


def read(url: str, access: str, start: int | None, end: int | None, stamp: str = "") -> bytes:
    """The bytes from `start` to before `end`. If the server ignores ranges, the whole file is kept in scratch space."""
    if start is None or end is None:
        return _checked(url, _fetch("GET", url, access, {})).content[start:end]
    if copy := _copy_of(url, access, stamp):
        with suppress(FileNotFoundError), copy.open("rb") as file:
            file.seek(start)
            return file.read(end - start)
    answer = _fetch("GET", url, access, {"Range": f"bytes={start}-{end - 1}", "Accept-Encoding": "identity"})
    if answer.status_code == 416:  # past the end
        return b""
    if _checked(url, answer).status_code != 200:
        return answer.content
    if len(answer.content) > end - start:
        _keep_whole(url, answer, stamp)
    return answer.content[start:end]


def _version(size: object, headers: Mapping[str, str]) -> str:
    return f"{size} {headers.get('ETag') or headers.get('Last-Modified')}"


def _keep_whole(url: str, answer: "Response", stamp: str) -> None:
    if (host := urlsplit(url).netloc) not in _warned:
        _warned.add(host)
        log.warning(
            "%s ignores requests for parts of a file, so each process copies whole files to its temporary folder. "
            "`landloom fetch` would copy them once.",
            redact(f"{urlsplit(url).scheme}://{host}"),
        )
    folder = cached_folder(object(), lambda folder: (folder / "whole").write_bytes(answer.content))
    _sent_whole[url] = _Whole(folder / "whole", _version(len(answer.content), answer.headers), stamp)


def _copy_of(url: str, access: str, stamp: str) -> Path | None:
    """The scratch copy of a file whose server ignores ranges, if there is one and it is current.

    Under another stamp than the last, or none, the server is asked whether the file is still the same.
    """
    if (whole := _sent_whole.get(url)) is None:
        return None
    if not stamp or stamp != whole.stamp:
        headers = _fetch("HEAD", url, access, {"Accept-Encoding": "identity"}).headers
        if _version(headers.get("Content-Length"), headers) != whole.version:
            return None
        _sent_whole[url] = whole._replace(stamp=stamp)
    return whole.path


def info(url: str, access: str) -> dict[str, Any]:
    """A file's `type`, `size` and `ETag`, as fsspec's `info` gives them."""
    answer = _fetch("HEAD", url, access, {"Accept-Encoding": "identity"})
    size = answer.headers.get("Content-Length")
    page = "html" in answer.headers.get("Content-Type", "")
    if not answer.ok or size is None or page:  # not every server answers HEAD
        answer = _fetch("GET", url, access, {"Range": "bytes=0-0", "Accept-Encoding": "identity"})
        _checked(url, answer)
        size = answer.headers.get("Content-Range", "").rpartition("/")[2] or str(len(answer.content))
    if size == "*":  # a server may send a part without saying of how much
        size = str(len(read(url, access, None, None)))
    return {
        "type": "file",
        "size": int(size),
        "ETag": answer.headers.get("ETag") or answer.headers.get("Last-Modified"),
    }
