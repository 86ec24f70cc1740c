"""Simulated drones. Each has its own MQTT connection, and uses only the public client."""

import asyncio
import itertools
import random
import time

import networkx as nx

from vspd.client import Rejection, Trip, TripCancelled, Vehicle
from vspd.demo.city import LANDMARKS
from vspd.demo.commentary import Commentary
from vspd.model.network import Network

_LONGEST_METRES = 1700
_LANDMARK_SHARE = 0.3
_URGENT_SHARE = 0.15
_DELAYED_SHARE = 0.1
_STUCK_SHARE = 0.025


class Fleet:
    def __init__(self, city: Network, broker: str, name: str, commentary: Commentary) -> None:
        self._broker, self._name, self._commentary = broker, name, commentary
        self._lanes: nx.DiGraph[str] = nx.DiGraph()
        for ends, link in city.links.items():
            self._lanes.add_edge(*ends, length=link.length)

    async def fly(self, size: int, seed: int) -> None:
        """Until cancelled."""
        async with asyncio.TaskGroup() as drones:
            for number in range(1, size + 1):
                drones.create_task(self._drone(number, random.Random(f"{seed}/{number}")))
                await asyncio.sleep(0.03)

    async def _drone(self, number: int, rng: random.Random) -> None:
        here = rng.choice(list(self._lanes))
        speed = rng.choice((16, 18, 20, 22, 25))
        name = f"drone-{number:02}"
        async with Vehicle(name, self._broker, name=self._name, timeout=None) as drone:
            for serial in itertools.count(1):
                try:
                    trip = await self._book(drone, serial, here, speed, rng)
                    await self._follow(drone, trip, rng, narrate=number <= 3)
                    here = trip.schedule.route[-1]
                except Rejection as error:
                    self._commentary.rejected += 1
                    self._commentary.say(f"{name} stays on the ground ({error})")
                except TripCancelled:
                    self._commentary.say(f"{name} is called back by an operator")
                finally:
                    self._commentary.under_way.pop(name, None)
                await asyncio.sleep(rng.uniform(1, 5))

    async def _book(
        self, drone: Vehicle, serial: int, here: str, speed: float, rng: random.Random
    ) -> Trip:
        metres = nx.single_source_dijkstra_path_length(self._lanes, here, weight="length")
        # Some first trips are short, so that landings begin soon and do not come in waves.
        longest = rng.uniform(0, _LONGEST_METRES) if serial == 1 else _LONGEST_METRES
        choices = [node for node in metres if longest / 3 < metres[node] <= longest]
        choices = choices or list(self._lanes[here])
        if rng.random() < _LANDMARK_SHARE:
            choices = [node for node in choices if node in LANDMARKS] or choices
        destination = rng.choice(choices)
        urgent = rng.random() < _URGENT_SHARE
        allowed = 5 + metres[destination] / speed * (1.08 if urgent else rng.uniform(1.1, 1.4))
        cargo = "medicine" if urgent else rng.choice(("parcel", "meal", "survey"))
        return await drone.request(
            f"{cargo}-{serial}",
            origin=here,
            destination=destination,
            deadline=time.time() + allowed,
            hard_deadline=time.time() + allowed + 120 if urgent else None,
            weight=5 if urgent else 1,
            max_speed=speed,
            clearance="rolling",
        )

    async def _follow(self, drone: Vehicle, trip: Trip, rng: random.Random, narrate: bool) -> None:
        commentary = self._commentary
        commentary.under_way[drone.id] = trip.schedule
        mishap = rng.random()
        mishap_stop = rng.randrange(len(trip.schedule.route) - 1)
        async for clearance in trip.clearances():
            schedule = commentary.under_way[drone.id] = trip.schedule
            if clearance.time is None:
                continue
            commentary.clearances += 1
            if narrate and clearance.stop == 0:
                commentary.say(
                    f"{drone.id} is cleared to leave {clearance.node} for {schedule.route[-1]}"
                )
            if clearance.stop == mishap_stop and mishap_stop + 1 < len(schedule.route):
                await asyncio.sleep(clearance.time - time.time())
                await self._suffer(drone, trip, mishap_stop, mishap, rng)
                mishap_stop = -1
        late = trip.schedule.late
        commentary.late += late
        commentary.on_time += not late
        if narrate or late:
            verdict = "late" if late else "on time"
            commentary.say(f"{drone.id} lands at {trip.schedule.route[-1]}, {verdict}")

    async def _suffer(
        self, drone: Vehicle, trip: Trip, stop: int, mishap: float, rng: random.Random
    ) -> None:
        """Most trips have no mishap. Some get stuck on this stop, or slowed on the next link."""
        route, times = trip.schedule.route, trip.schedule.times
        seconds = rng.randint(5, 14)
        if stop + 1 >= len(route) or times[stop] > time.time() + 0.01:
            return  # A revision has moved the stop meanwhile.
        try:
            if mishap < _STUCK_SHARE:
                await trip.blocked(stop, time.time() + seconds)
                self._commentary.say(f"{drone.id} is stuck on {route[stop]} for {seconds} s")
            elif mishap < _STUCK_SHARE + _DELAYED_SHARE:
                await trip.delay(stop + 1, times[stop + 1] + seconds)
                self._commentary.say(
                    f"{drone.id} reports a headwind: {seconds} s more to {route[stop + 1]}"
                )
        except Rejection as error:
            self._commentary.say(f"{drone.id} has its report refused ({error})")
