import asyncio
import json

from tests.support.brokers import PATIENCE
from tests.support.daemon import vspd
from vspd.daemon.service import Config, running
from vspd.demo import closures
from vspd.demo.city import generate_city
from vspd.demo.commentary import Commentary
from vspd.demo.fleet import Fleet


def test_the_fleet_flies_suffers_and_lands_and_the_checker_accepts_it_all(tmp_path, monkeypatch):
    monkeypatch.setattr(closures, "_FIRST_AFTER_SECONDS", 2)
    city, said, data = generate_city(1), [], tmp_path / "data"
    commentary = Commentary(said.append)

    def eventful():
        text = "\n".join(said)
        return commentary.on_time and all(word in text for word in ("headwind", "stuck", "closes"))

    async def fly():
        anywhere = ("127.0.0.1", 0)
        async with (
            running(Config(city, listen=anywhere, http=anywhere, data=data)) as service,
            asyncio.timeout(3 * PATIENCE),
            asyncio.TaskGroup() as group,
        ):
            url = service.broker_url
            tasks = [
                group.create_task(Fleet(city, url, "default", commentary).fly(70, seed=1)),
                group.create_task(closures.keep_closing(url, "default", commentary, seed=1)),
            ]
            while not (eventful() and service.engine.tally.finished_on_time):
                await asyncio.sleep(0.05)
            for task in tasks:
                task.cancel()
            assert set(service.engine.tally.disruptions) == {"delay", "blocked", "closure"}
            assert all(booking.rolling for booking in service.engine.bookings.values())

    asyncio.run(fly())
    network, traffic, replies = (tmp_path / name for name in ("n.json", "t.jsonl", "r.jsonl"))
    network.write_text(json.dumps(city.to_json()))
    assert vspd("export", "--data", data, "--out", traffic, "--replies", replies).returncode == 0
    checked = vspd("check", network, traffic, replies)
    assert checked.returncode == 0, checked.stdout + checked.stderr
