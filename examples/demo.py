"""Generates a file of orders, migrates it with orders.toml, and shows both sides and the report."""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

STEPS = Path(__file__).with_name("orders.toml")
PHON = Path(sys.executable).with_name("phon")
ORDERS = 100_000
SHOWN = 2


def make_order(number: int, random: Random) -> dict[str, object]:
    order = {
        "id": 2**64 + number,
        "customer": {"id": random.randrange(10_000), "card": f"*{random.randrange(10_000):04}"},
        "street": f"{random.randint(1, 99)} Mill Lane",
        "city": random.choice(["Malmö", "Kraków", "Leeds"]),
        "items": [
            {"sku": f"A{random.randrange(100)}", "qty": random.randint(1, 5)}
            for _ in range(random.randint(1, 2))
        ],
    }
    if number % 2:
        order["note"] = "ring twice"
    return order


def show(title: str, path: Path) -> None:
    print(f"\n{title}")
    for line in path.read_text(encoding="utf-8").splitlines()[:SHOWN]:
        print(line)


def main() -> int:
    random = Random(1)
    with TemporaryDirectory() as scratch:
        before, after = Path(scratch, "v1.jsonl"), Path(scratch, "v2.jsonl")
        with before.open("w", encoding="utf-8") as file:
            for number in range(ORDERS):
                order = make_order(number, random)
                print(json.dumps(order, separators=(",", ":"), ensure_ascii=False), file=file)
        shutil.copy(STEPS, scratch)

        print(STEPS.read_text(encoding="utf-8"), end="")
        show(f"Before (the first {SHOWN} of {ORDERS:,} records):", before)
        arguments = ["migrate", before.name, "-m", STEPS.name, "-o", after.name]
        print("\n$ phon", *arguments, flush=True)
        status = subprocess.run([PHON, *arguments], cwd=scratch).returncode
        if status == 0:
            show("After:", after)
        return status


if __name__ == "__main__":
    sys.exit(main())
