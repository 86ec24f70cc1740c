"""A simulated operator, who closes a place now and then."""

import asyncio
import itertools
import random
import time
from collections import Counter

from vspd.client import Operator, Rejection
from vspd.demo.city import LANDMARKS
from vspd.demo.commentary import Commentary

_FIRST_AFTER_SECONDS = 6
_WARNING_SECONDS = 4
_EVENTS = ("a crane", "a helicopter", "fireworks", "a flock of starlings", "a film crew")


async def keep_closing(broker: str, name: str, commentary: Commentary, seed: int) -> None:
    rng = random.Random(seed)
    async with Operator(broker, name=name, timeout=None) as operator:
        await asyncio.sleep(_FIRST_AFTER_SECONDS)
        for number in itertools.count(1):
            if node := _on_somebodys_way(commentary, rng):
                try:
                    await _close(operator, f"closure-{number}", node, commentary, rng)
                except Rejection as error:
                    commentary.say(f"the operator is refused ({error})")
            await asyncio.sleep(rng.uniform(5, 15))


def _on_somebodys_way(commentary: Commentary, rng: random.Random) -> str | None:
    """Landmarks stay open, so that the request which the demo suggests always works."""
    visits = Counter(
        node
        for schedule in commentary.under_way.values()
        for node in schedule.route[schedule.firm + 1 : -1][:2]
        if node not in LANDMARKS
    )
    return rng.choice(visits.most_common(5))[0] if visits else None


async def _close(
    operator: Operator, id: str, node: str, commentary: Commentary, rng: random.Random
) -> None:
    start, seconds = time.time() + _WARNING_SECONDS, rng.randint(20, 35)
    closed = await operator.close(id, node=node, start=start, until=start + seconds)
    commentary.say(
        f"{node} closes for {seconds} s because of {rng.choice(_EVENTS)}; "
        f"trips revised: {len(closed.revised)}, not kept out: {len(closed.not_kept_out)}"
    )
    await asyncio.sleep(start + seconds - time.time())
    commentary.say(f"{node} is open again")
