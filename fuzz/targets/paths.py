"""The paths of steps."""

from collections.abc import Iterable
from contextlib import suppress

import phon
from fuzz.common import RECORD
from fuzz.schemas import SAMPLES
from phon.schema.paths import Path as StepPath

_TREE = phon.Tree.from_python([RECORD, {}, [1]])


def run(data: bytes) -> None:
    text = data.decode(errors="replace")
    with suppress(phon.PhonError):
        path = StepPath.parse(text)
        assert StepPath.parse(str(path)) == path
        steps = phon.Migration().drop(text).add(text, 1).flatten(text)
        steps.compile().restrict(_TREE).to_json()
        steps.compile(SAMPLES[len(data) % len(SAMPLES)][0])


def seeds() -> Iterable[bytes]:
    return [b"a[].x", b'b.*."q.r"', b"@Node.a", b"$.b"]
