"""The client of an operator."""

from typing import Self

from vspd.broker import DEFAULT_URL, Broker
from vspd.client.channel import Channel, Instant
from vspd.model.replies import Cancelled, Closed, Opened, Rejected


class Operator:
    """Use it in `async with`. The arguments are those of `Vehicle`."""

    def __init__(
        self,
        broker: str | Broker = DEFAULT_URL,
        *,
        name: str = "default",
        timeout: float | None = 30.0,
    ) -> None:
        self._channel = Channel(broker, name, None, timeout)

    async def __aenter__(self) -> Self:
        await self._channel.open()
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self._channel.close()

    async def close(
        self,
        id: str,
        *,
        node: str | None = None,
        link: tuple[str, str] | None = None,
        start: Instant | None = None,
        until: Instant | None = None,
    ) -> Closed:
        """Close a node or a link: from now and with no end, unless the arguments say otherwise."""
        reply = await self._channel.ask(
            {"type": "close", "id": id, "node": node, "link": link, "from": start, "until": until},
            lambda reply: isinstance(reply, Closed | Rejected),
        )
        assert isinstance(reply, Closed)
        return reply

    async def open(self, id: str) -> Opened:
        """End the closure of that id."""
        reply = await self._channel.ask(
            {"type": "open", "id": id}, lambda reply: isinstance(reply, Opened | Rejected)
        )
        assert isinstance(reply, Opened)
        return reply

    async def cancel(self, vehicle: str, trip: str) -> Cancelled:
        """Cancel a vehicle's trip. The vehicle is told."""
        reply = await self._channel.ask(
            {"type": "cancel", "vehicle": vehicle, "trip": trip},
            lambda r: isinstance(r, Cancelled | Rejected) and r.vehicle in (str(vehicle), None),
        )
        assert isinstance(reply, Cancelled)
        return reply
