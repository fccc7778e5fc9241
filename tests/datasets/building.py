import json
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

import phon

RENAME = phon.Migration().rename("id", to="key")


def lines(*ids, **more):
    return "".join(json.dumps({"id": n, **more}) + "\n" for n in ids).encode()


def write(files):
    """Each is bytes, text, or the columns of a Parquet file."""
    for name, content in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, dict):
            pq.write_table(pa.table(content), name)
        else:
            Path(name).write_bytes(content.encode() if isinstance(content, str) else content)


def tree(folder):
    """The files that a reader of the folder sees."""
    paths = (path for path in Path(folder).rglob("*") if path.is_file())
    found = {str(path.relative_to(folder)): path.read_bytes() for path in paths}
    return {name: found[name] for name in sorted(found) if name[0] not in "._"}


def ids(src, **options):
    return [record["id"] for record in phon.read(src, **options).to_python()]
