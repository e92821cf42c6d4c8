"""Reading a whole store, to find what is damaged and to say what mends it."""

import io
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

from landloom.errors import DamagedError, StoreError
from landloom.io.cog import is_whole
from landloom.operations import mending, release_files
from landloom.operations.doctor import Check
from landloom.store import artifacts, releases, verifying
from landloom.store.references import Ref
from landloom.store.store import Store
from landloom.store.work import Reader
from landloom.tasks.publishing.release import Release, load_release

_RUN_MENDS = "`landloom run` writes it again."


def verified(store: Store) -> Iterator[Check]:
    """A check for each fault, and one for the whole. Faults are noted in the store, for the next run to mend."""
    faults = list(_catalogue_faults(store))
    published: dict[str, list[int]] = {}
    for number in releases.numbers(store):
        try:
            release = load_release(store, number)
        except StoreError as error:
            faults.append(Check(f"release {number}", False, str(error)))
            continue
        faults += _release_faults(store, release)
        for key in mending.product_keys(release):
            published.setdefault(key, []).append(number)

    keys = sorted({*verifying.marked(store), *published})
    damage = verifying.find_damage(store, keys, reading=True)
    with ThreadPoolExecutor(8) as pool:
        damage += filter(None, pool.map(partial(_cut_short, store), published.keys() - {each.key for each in damage}))
    hopeless = mending.find_mends(store).hopeless
    faults += [
        Check(each.key, False, _advice(each, published.get(each.key), hopeless.get(each.key))) for each in damage
    ]
    yield from faults
    whole = f"{len(keys) - len(damage)} of {len(keys)} in {store.url} are whole"
    yield Check("artifacts", not damage, whole if faults else f"{whole}, and so are its releases")


def _catalogue_faults(store: Store) -> Iterator[Check]:
    current = release_files.readable(store, releases.current_number(store))
    if current and not release_files.root_is_sound(store, current):
        detail = f"{store.path(releases.CATALOG)} is missing or damaged. Release {current.number} is taken as current."
        yield Check("catalogue", False, f"{detail} {_RUN_MENDS}")


def _release_faults(store: Store, release: Release) -> Iterator[Check]:
    folder = releases.release_folder(release.number)
    if unsound := release_files.unsound_files(store, release, reading=True):
        with suppress(StoreError):  # whoever found it may only be allowed to read
            store.write(releases.damage_name(release.number), b"1")
    for name in unsound:
        detail = f"{store.path(f'{folder}/{name}')} is missing or damaged. {_RUN_MENDS}"
        yield Check(f"release {release.number}", False, detail)


def _cut_short(store: Store, key: str) -> DamagedError | None:
    """Up to format 3, a full scratch disk could leave a COG incomplete before its checksum was taken."""
    reader = Reader(store)
    for name in reader.marker(Ref(key)).files:
        if name.endswith(".tif") and not is_whole(io.BytesIO(reader.get(Ref(key), name))):
            return artifacts.damaged(store, key, f"{artifacts.folder_name(key)}/{name}")
    return None


def _advice(fault: DamagedError, numbers: list[int] | None, hopeless: str | None) -> str:
    if numbers is None:
        return f"{fault.what} `landloom run` computes it again, or removes it if it is not needed."
    whose = f"{fault.what} It belongs to release {', '.join(map(str, numbers))}"
    if hopeless is None:
        return f"{whose}. `landloom run` computes it again."
    return (
        f"{whose}, and cannot be computed again: {hopeless}. Restore it from a backup. Or map anew with "
        "`landloom update --revise`, and give the release up with `landloom releases STORE --drop N`."
    )
