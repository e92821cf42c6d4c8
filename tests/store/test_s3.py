import pytest
from moto.server import ThreadedMotoServer

import landloom
from landloom.io.remote import filesystem, retrying_for
from landloom.store.store import Store
from tests.support import (
    assert_same_pixels,
    run_inline,
)


def test_a_store_on_moto_and_a_server_that_is_down(small, mapped, monkeypatch):
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    try:
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.get_host_and_port()[1]}")
        with pytest.raises(landloom.StoreError, match="the bucket does not exist"):
            Store.at("s3://maps/a").create()
        filesystem("s3://").mkdir("maps")
        assert_same_pixels(run_inline(small.run_file, "s3://maps/a"), mapped)
    finally:
        server.stop()
    with retrying_for(0.5), pytest.raises(landloom.StoreError, match="no answer after retries.*AWS_ENDPOINT_URL"):
        landloom.status("s3://maps/a")
