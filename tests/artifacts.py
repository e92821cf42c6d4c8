"""Looking into a store's artifacts."""

import json


def markers(store, method):
    return [json.loads(path.read_text())["info"] for path in store.glob(f"markers/{method}-*")]
