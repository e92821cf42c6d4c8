import numpy as np
import pytest
import xarray
from moto.server import ThreadedMotoServer

import landloom
from landloom.io.remote import retrying_for
from landloom.io.systems import filesystem
from landloom.store.store import Store
from tests.support import (
    assert_same_pixels,
    observations,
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


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_zarr_cube_on_s3(tmp_path, monkeypatch):
    places = {"lon": [10.0, 10.1, 10.2], "lat": [50.1, 50.0], "time": np.array(["2020-06-15"], "datetime64[ns]")}
    xarray.Dataset({"red": (("time", "lat", "lon"), np.full((1, 2, 3), 0.05))}, places).to_zarr(tmp_path / "c.zarr")
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    try:
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.get_host_and_port()[1]}")
        filesystem("s3://").mkdir("cubes")
        filesystem("s3://").put(str(tmp_path / "c.zarr"), "cubes/c.zarr", recursive=True)
        (found,), _ = observations("s3://cubes")
        assert found.read(found.scenes[0].grid, ["red"]).tolist() == [[[500] * 3] * 2]
    finally:
        server.stop()
