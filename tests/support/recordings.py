"""A small network and contested traffic, as files."""

import json
import random

from tests.support.transcript import line_json


def write_recording(folder, trips=40):
    """The paths of the network and the traffic, as strings."""
    rng, lines = random.Random(1), []
    for number in range(trips):
        route = rng.choice(["ABCD", "DCBA", "BC", "CBA"])
        deadline = 3 * number + 50 * (len(route) - 1) + rng.choice([8, 20, 200])
        trip = {"trip": "t", "route": list(route), "deadline": deadline}
        lines.append(json.dumps({"at": 3 * number, "vehicle": f"d{number}", **trip}) + "\n")
    (folder / "network.json").write_text(json.dumps(line_json()))
    (folder / "traffic.jsonl").write_text("".join(lines))
    return [str(folder / "network.json"), str(folder / "traffic.jsonl")]
