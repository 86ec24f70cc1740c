"""Addresses that the daemon listens on."""

import ipaddress
import os
from typing import Any

from vspd.model.errors import InputError, quote


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def reachable(bound: Any) -> tuple[str, int]:
    """Where this machine can reach a socket, given its `getsockname()`."""
    return {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(bound[0], bound[0]), bound[1]


def cannot_listen(what: str, address: tuple[str, int], error: Exception, advice: str) -> InputError:
    number = getattr(error, "errno", None) or 0
    cause = os.strerror(number) if number > 0 else getattr(error, "strerror", None) or error
    place = quote(f"{address[0]}:{address[1]}")
    return InputError(f"cannot listen for {what} on {place}: {cause}; {advice}")
