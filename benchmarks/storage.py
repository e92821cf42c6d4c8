"""What a tile asks of object storage, and how long a large folder takes to plan."""

import json
import logging
import os
import tempfile
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import Any
from unittest import mock

import yaml

import landloom
from benchmarks.archive import archive, run_file
from benchmarks.common import SHARED, peak_gb, run_here, seconds, table
from landloom.io.systems import filesystem
from landloom.settings.runfile import Imagery
from landloom.sources import inventory
from landloom.sources.catalogues import stac
from landloom.store.store import Store

_SIDE = 1059


def traffic() -> Iterator[list[str]]:
    from moto.server import DomainDispatcherApplication, create_backend_app
    from werkzeug.serving import make_server

    moto = DomainDispatcherApplication(create_backend_app)
    requests = Counter[str]()
    sent = Counter[str]()

    def counting(environ: dict[str, Any], respond: Callable[..., Any]) -> Iterable[bytes]:
        body = b"".join(moto(environ, respond))
        kind = (
            "input"
            if "/scenes" in environ["PATH_INFO"]
            else "written"
            if environ["REQUEST_METHOD"] == "PUT"
            else "read"
        )
        requests[kind] += 1
        sent[kind] += len(body) + int(environ.get("CONTENT_LENGTH") or 0)
        return [body]

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = make_server("127.0.0.1", 0, counting, threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    os.environ.update(
        AWS_ENDPOINT_URL=f"http://127.0.0.1:{server.port}", AWS_ACCESS_KEY_ID="test", AWS_SECRET_ACCESS_KEY="test"
    )
    try:
        filesystem("s3://bench").mkdir("bench")
        files = list((archive(_SIDE) / "scenes-21").iterdir())
        for path in files:
            Store("s3://bench/scenes").upload(path.name, path)
        for recipe in ("auto", "gweld"):
            requests.clear()
            sent.clear()
            run_here(run_file(recipe, 21, _SIDE, imagery=["s3://bench/scenes"]), f"s3://bench/{recipe}")  # type: ignore[arg-type]
            cells = [f"{requests[kind]:,} / {sent[kind] / 1e6:,.0f}" for kind in ("input", "written", "read")]
            yield [recipe, *cells, f"{sent['input'] / sum(path.stat().st_size for path in files):.2f} ×"]
    finally:
        server.shutdown()


def planning(count: int = 50_000) -> list[object]:
    """A flat pile of Collection 2 scenes. Each name is a link to one small scene's file."""
    own = sorted((archive(_SIDE) / "scenes-21").iterdir())[:7]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "scenes").mkdir()
        for number in range(count):
            day = date(2014, 1, 1) + timedelta(7 * (number % 100))
            name = f"LC08_L2SP_{10 + number // 100 % 25:03d}{25 + number // 2500:03d}_{day:%Y%m%d}_20200901_02_T1"
            for path in own:
                Path(folder, "scenes", name + path.name[40:]).symlink_to(path)
        labels = [{"path": str(archive(_SIDE) / "coarse.tif"), "year": 2015, "legend": "nlcd"}]
        Path(folder, "run.yaml").write_text(
            yaml.safe_dump({"name": "pile", "epochs": [2014, 2015], "imagery": ["scenes"], "labels": labels})
        )
        plans = []
        time = seconds(lambda: plans.append(landloom.plan(Path(folder, "run.yaml"), store=Path(folder, "store"))))
    return [f"{plans[0].scenes:,}", f"{7 * count:,}", f"{time:.0f}"]


def catalogue(count: int = 200_000) -> list[object]:
    """What an inventory of a static catalogue adds to this process. Its items are copies of a real one of USGS's."""
    name = "LC08_L2SP_008059_20191201_20200825_02_T1"
    text = next((SHARED / "data/collection2" / name).glob("*SR_stac.json")).read_text()

    def items(*_: object) -> Iterator[tuple[str, dict[str, Any]]]:
        for number in range(count):
            day = date(2014, 1, 1) + timedelta(7 * (number % 400))
            own = f"LC08_L2SP_{10 + number // 400 % 25:03d}{25 + number // 10_000:03d}_{day:%Y%m%d}_20200901_02_T1"
            item = json.loads(text.replace(name, own).replace("landsatlook.usgs.gov", "127.0.0.1"))
            transform = [30, 0, 378_285 + 300 * (number % 97), 0, -30, 275_715]
            item["properties"] |= {"proj:epsg": 32618, "proj:shape": [7741, 7591], "proj:transform": transform}
            yield "", item

    before = peak_gb()
    with (
        mock.patch.multiple(stac, _document=lambda file: {}, _walk=items),
        mock.patch.object(inventory, "_first_that_opens", lambda files: []),
    ):
        scenes = inventory.take_inventory([Imagery(stac="catalog.json")], range(2014, 2022)).scenes
    return [f"{len(scenes):,}", f"{peak_gb() - before:.2f}"]


def main() -> None:
    table("An inventory of STAC items", ["Scenes", "GB at its peak"], [catalogue()])
    table("Planning a folder", ["Scenes", "Files", "Seconds"], [planning()])
    header = ["Recipe", "Imagery read", "Store written", "Store read and listed", "Imagery read ÷ its size"]
    table(f"A tile of {_SIDE} × {_SIDE} and 21 observations on S3 (moto): requests / MB", header, traffic())
