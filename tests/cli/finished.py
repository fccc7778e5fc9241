import json
from typing import NamedTuple


class Finished(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def report(self):
        return json.loads(self.out)
