"""Cluster profiles."""

from typing import Literal

from pydantic import Field

from landloom.core.documents import Section, read_document, validated
from landloom.core.files import File


class Profile(Section):
    scheduler: Literal["local"] = Field("local", description="Where workers run.")
    cores: int | None = Field(None, ge=1, description="Cores to use.")
    processes: int | None = Field(None, ge=1, description="Workers that share the cores.")
    tiles: int | None = Field(None, ge=1, description="Tiles that are open at once.")


def load_profile(cluster: str) -> Profile:
    """`local`, or the profile in a file."""
    return Profile() if cluster == "local" else validated(Profile, read_document(File(cluster)), cluster)
