"""Seeded records shaped like the three public files: wide and flat, list-heavy, and large."""

from __future__ import annotations

from random import Random
from typing import Any

Record = dict[str, Any]

WORDS = ("amber", "brook", "cañon", "delta", "ember", "fjord", "grove", "heath", "inlet", "knoll")


def generate(name: str) -> list[Record]:
    make, count = {"quakes": (_quake, 1500), "concerts": (_concert, 250), "issues": (_event, 30)}[
        name
    ]
    random = Random(name)
    return [make(random) for _ in range(count)]


def _words(random: Random, count: int) -> str:
    return " ".join(random.choices(WORDS, k=count))


def _id(random: Random) -> int:
    return random.randrange(10**8, 10**9)


def _measure(random: Random, low: float, high: float, digits: int) -> float:
    """A whole measure is written as an integer, so one field holds both spellings."""
    value = round(random.uniform(low, high), digits)
    return int(value) if value.is_integer() else value


def _maybe(random: Random, chance: float, value: Any) -> Any:
    return value if random.random() < chance else None


def _quake(random: Random) -> Record:
    net, code = random.choice(["ak", "ci", "nc", "us"]), str(_id(random))
    magnitude = _measure(random, 0.1, 6, 1)
    place = f"{random.randrange(1, 99)}km NW of {_words(random, 2).title()}"
    time = 1_517_000_000_000 + _id(random)
    return {
        "type": "Feature",
        "properties": {
            "mag": magnitude,
            "place": place,
            "time": time,
            "updated": time + random.randrange(10**6),
            "tz": random.choice([-540, -480, 60]),
            "url": f"https://quakes.example.org/earthquakes/eventpage/{net}{code}",
            "detail": f"https://quakes.example.org/earthquakes/feed/v1/detail/{net}{code}.geojson",
            "felt": _maybe(random, 0.1, random.randrange(200)),
            "cdi": _maybe(random, 0.1, _measure(random, 1, 7, 1)),
            "mmi": _maybe(random, 0.01, _measure(random, 1, 7, 2)),
            "alert": _maybe(random, 0.01, "green"),
            "status": random.choice(["automatic", "reviewed"]),
            "tsunami": 0,
            "sig": random.randrange(600),
            "net": net,
            "code": code,
            "ids": f",{net}{code},",
            "sources": f",{net},",
            "types": f",{_words(random, 6).replace(' ', ',')},",
            "nst": _maybe(random, 0.7, random.randrange(90)),
            "dmin": _maybe(random, 0.8, _measure(random, 0.01, 2, 5)),
            "rms": _measure(random, 0.01, 1.5, 2),
            "gap": _maybe(random, 0.8, random.randrange(360)),
            "magType": random.choice(["ml", "md", "mb"]),
            "type": "earthquake",
            "title": f"M {magnitude:.1f} - {place}",
        },
        "geometry": {
            "type": "Point",
            "coordinates": [_measure(random, 1, limit, 4) for limit in (180, 90, 60)],
        },
        "id": net + code,
    }


def _concert(random: Random) -> Record:
    categories = [_id(random) for _ in range(random.randint(1, 6))]
    return {
        "eventId": _id(random),
        "id": _id(random),
        "logo": _maybe(random, 0.45, f"/images/{random.getrandbits(96):024X}"),
        "name": None,
        "prices": [
            {
                "amount": 250 * random.randrange(40, 700),
                "audienceSubCategoryId": _id(random),
                "seatCategoryId": category,
            }
            for category in categories
        ],
        "seatCategories": [
            {
                "areas": [
                    {"areaId": _id(random), "blockIds": []} for _ in range(random.randint(3, 16))
                ],
                "seatCategoryId": category,
            }
            for category in categories
        ],
        "seatMapImage": None,
        "start": 1_372_000_000_000 + 100 * _id(random),
        "venueCode": "GREAT_HALL",
    }


def _resource(random: Random, kind: str, links: int) -> Record:
    """Identifiers and many links, which make up most of a webhook's bytes."""
    number = _id(random)
    url = f"https://api.example.org/{kind}/{random.choice(WORDS)}/{number}"
    names = [f"{first}_{second}" for first in WORDS[3:] for second in WORDS[3:]][:links]
    return {
        "id": number,
        "node_id": f"{random.getrandbits(96):024x}",
        "url": url,
        **{f"{name}_url": f"{url}/{name}{{/id}}" for name in names},
    }


def _user(random: Random) -> Record:
    login = f"{random.choice(WORDS)}{random.randrange(100)}"
    return {"login": login, **_resource(random, "users", 10), "type": "User", "site_admin": False}


def _event(random: Random) -> Record:
    issue = {
        **_resource(random, "issues", 5),
        "title": _words(random, 6),
        "user": _user(random),
        "labels": [{**_resource(random, "labels", 0), "name": _words(random, 1)}],
        "assignee": _maybe(random, 0.6, _user(random)),
        "assignees": [_user(random) for _ in range(random.randrange(3))],
        "milestone": _maybe(
            random, 0.6, {**_resource(random, "milestones", 2), "creator": _user(random)}
        ),
        "comments": random.randrange(20),
        "created_at": f"2019-05-{random.randint(10, 28)}T15:20:18Z",
        "closed_at": None,
        "body": f'{_words(random, 8)}\n"{_words(random, 3)}"',
    }
    if random.random() < 0.2:
        issue["pull_request"] = _resource(random, "pulls", 3)
    repository = {
        "name": _words(random, 1),
        "owner": _user(random),
        "description": _maybe(random, 0.3, _words(random, 7)),
        **_resource(random, "repos", 40),
        **{f"{word}_count": random.randrange(500) for word in WORDS[3:]},
        **{f"has_{word}": random.random() < 0.5 for word in WORDS[3:]},
    }
    event = {
        "action": random.choice(["opened", "edited", "assigned", "closed"]),
        "issue": issue,
        "repository": repository,
        "sender": _user(random),
    }
    if random.random() < 0.35:
        event["organization"] = _resource(random, "orgs", 6)
    return event
