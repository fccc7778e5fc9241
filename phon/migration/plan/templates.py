"""Migrating JSON text by templates, where the steps go by keys alone.

Records of one file mostly share a few layouts of keys. Once the steps have run on a layout, any
other record that has it can be rewritten by copying, which is several times as fast.
"""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Iterable
from typing import Final

from phon._native.templates.bindings import Rewriter
from phon.instance.json_text import Framing, JsonReader, JsonWriter, ReadPlan
from phon.migration.model.operations import Code, Operation
from phon.migration.plan.running import PART_BYTES, PassRunner

_ENTER_NO_KEY: Final = {Code.EACH_ITEM, Code.DROP, Code.KEEP, Code.NEST, Code.ADD}
# A lesson costs about as much as this many bytes save, and a record without a template a third.
_FIRST_LESSONS: Final = 64
_BYTES_PER_LESSON: Final = 256 * 1024
_BYTES_PER_UNKNOWN: Final = 64 * 1024
_LONGEST_REST: Final = 64


def entered_keys(operations: Iterable[Operation]) -> frozenset[bytes] | None:
    """The keys of a source record at whose values' kinds or insides the operations may look.

    None if they may look anywhere, or at what a scalar says.
    """
    entered: set[str] = set()
    prefixes: set[str] = set()
    earlier_names = defaultdict(list)
    for operation in operations:
        names = list(map(json.loads, operation.names))
        if operation.code in (Code.FIELD, Code.FLATTEN):
            entered.add(names[0])
            prefixes.update(filter(None, names[1:]))
        elif operation.code in (Code.RENAME, Code.MOVE):
            split = operation.argument if operation.code == Code.MOVE else 1
            entered.update(names[: split - 1], names[split:-1])
            earlier_names[names[-1]].append(names[split - 1])
        elif operation.code not in _ENTER_NO_KEY:
            return None
    pending = list(entered)
    for key in pending:
        bare = (key[at:] for at in range(1, len(key) + 1) if key[:at] in prefixes)
        earlier = {*earlier_names[key], *bare} - entered
        entered |= earlier
        pending += earlier
    return frozenset(key.encode(errors="surrogatepass") for key in entered)


class Templates:
    """Serves one thread. It declines text that does not pay, and then rests for a while."""

    def __init__(
        self,
        runner: PassRunner,
        plan: ReadPlan,
        entered: frozenset[bytes],
        framings: tuple[Framing, Framing],
    ) -> None:
        """`framings` are those of the text and of the results: LINES or ELEMENTS."""
        reader, writer = JsonReader(plan), JsonWriter(as_elements=True)

        def migrate(record: bytes) -> bytes | None:
            parsed = reader.read(record, Framing.VALUES)
            result = None if parsed.rejected else runner.run(parsed.batch)
            return None if result is None or result.rejected else bytes(writer.write(result.batch))

        in_array, as_elements = (each == Framing.ELEMENTS for each in framings)
        self._rewriter = Rewriter(
            migrate, entered, in_array, as_elements, plan.max_depth, PART_BYTES
        )
        self._rewriter.lessons = _FIRST_LESSONS
        self._rest = self._next_rest = self._earned = 0

    def is_resting(self) -> bool:
        """Asked once for each chunk."""
        self._rest -= 1
        return self._rest >= 0

    def rewrite(self, text: bytes | bytearray | memoryview) -> tuple[memoryview, int, int] | None:
        """The results, and the numbers of records and newlines. None if a record is at fault."""
        lessons, self._earned = divmod(self._earned + len(text), _BYTES_PER_LESSON)
        self._rewriter.lessons += lessons
        rewritten = self._rewriter.rewrite(text, len(text) // _BYTES_PER_UNKNOWN)
        self._rest = 0 if rewritten else self._next_rest
        self._next_rest = 0 if rewritten else min(2 * self._next_rest + 1, _LONGEST_REST)
        return rewritten
