"""How a store can fail."""

from vspd.model.errors import InputError
from vspd.model.state import FORMAT_VERSION


class StoreError(InputError):
    """The store cannot be used just now. Whether the last commit took effect is unknown."""


class LeaseLost(StoreError):
    """Another daemon leads, and this one can commit nothing more."""


class Unusable(InputError):
    """Trying again will not help: the store is damaged, in use, or of a newer format."""


def damaged(place: str, finding: str) -> Unusable:
    return Unusable(
        f"{place}: the stored state is damaged: {finding}. Restore a backup, or land every "
        "vehicle and start with an empty store"
    )


def check_format(place: str, version: int) -> None:
    if version > FORMAT_VERSION:
        raise Unusable(
            f"{place}: written in format {version} by a newer vspd; this one reads format "
            f"{FORMAT_VERSION}. Upgrade vspd"
        )
