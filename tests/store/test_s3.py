import logging
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import requests
import xarray
import yaml
from moto.server import ThreadedMotoServer

import landloom
from landloom.io.files import find
from landloom.io.remote import buckets
from landloom.io.remote.file_systems import filesystem
from landloom.io.remote.retries import retrying_for
from landloom.store import leases
from landloom.store.store import Store
from tests.support import Files, assert_same_pixels, edit, observations, run_inline, serving, small_archive


@pytest.fixture
def moto(monkeypatch):
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    url = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    monkeypatch.setenv("AWS_ENDPOINT_URL", url)
    requests.post(f"{url}/moto-api/reset")
    filesystem("s3://").mkdir("maps")
    yield url
    server.stop()


@contextmanager
def in_front_of(server, refuse):
    """Another S3 service, which answers with the status that `refuse` gives for a request, if it gives one."""

    class Front(Files):
        def do_GET(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            if status := refuse(self):
                return self.answer(status, b"<Error><Code>Refused</Code><Message>No</Message></Error>")
            answer = requests.request(self.command, server + self.path, data=body, headers=dict(self.headers))
            kept = ("ETag", "Last-Modified", "Content-Length", "Content-Range")
            headers = {name.replace("-", "_"): answer.headers[name] for name in kept if name in answer.headers}
            return self.answer(answer.status_code, answer.content, **headers)

        do_PUT = do_POST = do_DELETE = do_GET

    with serving(Front) as url:
        yield url


def test_an_absent_bucket_and_a_server_that_is_down(moto, monkeypatch):
    with pytest.raises(landloom.StoreError, match="the bucket does not exist"):
        Store.at("s3://absent/a").create()
    monkeypatch.setenv("AWS_ENDPOINT_URL", "http://127.0.0.1:9")
    with retrying_for(0.5), pytest.raises(landloom.StoreError, match="no answer after retries.*AWS_ENDPOINT_URL"):
        landloom.status("s3://maps/a")


@pytest.mark.case
def test_inputs_and_the_store_each_have_their_own_service_and_keys(moto, tmp_path, monkeypatch):
    run_file = Path(small_archive(tmp_path / "in", size=48, years=[2010], scenes_per_year=3).run_file)
    mapped = run_inline(run_file, tmp_path / "local")
    filesystem("s3://").put(str(run_file.parent), "maps/in", recursive=True)
    keys = [f"[{name}]\naws_access_key_id={name}-key\naws_secret_access_key=hush\n" for name in ("far", "site")]
    (tmp_path / "credentials").write_text("".join(keys))
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(tmp_path / "credentials"))
    monkeypatch.setenv("AWS_ENDPOINT_URL", "http://127.0.0.1:9")

    def only(key, folder):
        def status(request):
            within = folder in request.path or request.path.endswith("?delete")  # whose keys are in its body
            return 403 * (key not in request.headers["Authorization"] or not within)

        return status

    with in_front_of(moto, only("far-key", "in")) as far, in_front_of(moto, only("site-key", "out")) as site:
        service = {"endpoint": far, "profile": "far"}
        (labels,) = yaml.safe_load(run_file.read_text())["labels"]
        edit(
            run_file,
            imagery=[{"path": "s3://maps/in/scenes", **service}],
            labels=[labels | {"path": "s3://maps/in/labels.tif", **service}],
            ancillary={"dem": f"s3://maps/in/dem.tif?endpoint={far}&profile=far"},
        )
        assert_same_pixels(run_inline(run_file, f"s3://maps/out?endpoint={site}&profile=site"), mapped)
        with pytest.raises(landloom.StoreError, match="access refused.*`endpoint` and `profile`"):
            landloom.plan(edit(run_file, imagery=[{"path": "s3://maps/in/scenes", "endpoint": far}]))
        with pytest.raises(landloom.StoreError, match="no AWS profile 'fra'"):
            landloom.plan(edit(run_file, imagery=[{"path": "s3://maps/in/scenes", "profile": "fra"}]))


def test_a_listing_goes_on_from_its_page_and_an_old_server_takes_every_request(moto, monkeypatch):
    monkeypatch.setattr(buckets, "PAGE", 10)
    seen = []

    def refuse(request):
        seen.append((request.command, request.path))
        if any("checksum" in name.lower() or "trailer" in name.lower() for name in request.headers):
            return 400
        if request.command == "POST" and "Content-MD5" not in request.headers:
            return 400
        return 503 * ("continuation-token" in request.path and seen.count(seen[-1]) == 1)

    with in_front_of(moto, refuse) as url:
        store = Store.at(f"s3://maps/a?endpoint={url}")
        for number in range(35):
            store.write(f"blobs/{number}", b"x" * number)
        seen.clear()
        assert store.sizes("blobs") == {str(number): number for number in range(35)}
        assert len(seen) == 1 + 2 * 3
        store.remove("blobs/")
        assert [command for command, _ in seen if command != "GET"] == ["POST"] * 4
        assert not store.sizes("")
        with leases.exclusive(store, "run") as lease:
            assert leases.holder(store).id == lease.id


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("a", "a/x/1.tif a/x/2.txt a/y/z/3.tif"),
        ("a.tif", "a.tif"),
        ("a*", "a.tif a/x/1.tif a/x/2.txt a/y/z/3.tif ab/x/4.tif"),
        ("*/x/*.tif", "a/x/1.tif ab/x/4.tif"),
        ("a/**/*.tif", "a/x/1.tif a/y/z/3.tif"),
        ("a/[y]", "a/y/z/3.tif"),
    ],
)
def test_globs_on_s3(moto, pattern, expected):
    for name in ("a.tif", "a/x/1.tif", "a/x/2.txt", "a/y/z/3.tif", "ab/x/4.tif"):
        Store.at("s3://maps").write(name, b"1")
    found = find(f"s3://maps/{pattern}")
    assert [file.url.removeprefix("s3://maps/") for file in found] == expected.split()
    assert found[0] == found[0].stamped()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_zarr_cube_on_s3(moto, tmp_path):
    places = {"lon": [10.0, 10.1, 10.2], "lat": [50.1, 50.0], "time": np.array(["2020-06-15"], "datetime64[ns]")}
    xarray.Dataset({"red": (("time", "lat", "lon"), np.full((1, 2, 3), 0.05))}, places).to_zarr(tmp_path / "c.zarr")
    filesystem("s3://").put(str(tmp_path / "c.zarr"), "maps/c.zarr", recursive=True)
    (found,), _ = observations("s3://maps")
    assert found.read(found.scenes[0].grid, ["red"]).tolist() == [[[500] * 3] * 2]


def test_a_range_past_the_end_is_empty(moto):
    Store.at("s3://maps").write("short", b"12")
    assert Store.at("s3://maps").file("short").read(5, 9) == b""


@pytest.mark.parametrize("data", [b"", b"12", None])
def test_reading_a_blob_or_finding_none_is_one_request(moto, data):
    if data is not None:
        Store.at("s3://maps").write("blob", data)
    seen = []
    with in_front_of(moto, lambda request: seen.append(request.command)) as url:
        store = Store.at(f"s3://maps?endpoint={url}")
        assert not store.has("blob") if data is None else store.read("blob") == data
    assert seen == ["GET"]
