import asyncio

from vspd.client import Broker
from vspd.client.connection import connected


async def test_a_socket_that_breaks_just_after_a_write_is_queued_raises_nothing(mosquitto):
    faults = []
    asyncio.get_running_loop().set_exception_handler(lambda _, context: faults.append(context))
    async with connected(Broker.from_url(mosquitto.url)) as client:
        paho = client._client
        paho.publish("topic", b"payload")
        # What paho does when a read fails, here in the same turn of the loop as the write.
        paho._loop_rc_handle(7)
        await asyncio.sleep(0)
    assert paho.socket() is None
    assert faults == []
