"""python -m fuzz TARGET SECONDS [libFuzzer's options]"""

import atexit
import os
import sys
import time
import warnings
from pathlib import Path
from random import Random

import atheris

from fuzz.targets import NAMES, load

_DEFAULTS = (
    "-timeout=60",
    "-detect_leaks=0",
    "-len_control=20",
    "-entropic_scale_per_exec_time=1",
)

# The kernels report their own coverage. That of Python code makes it several times as slow, so
# only the modules that parse a target's input report theirs.
_PYTHON_PARSERS = {
    "bundle": ("phon.codec",),
    "csv": ("phon.formats.csv",),
    "document": ("phon.formats.json",),
    "expressions": ("phon.expressions",),
    "parquet_footer": ("phon.formats.parquet",),
    "paths": ("phon.schema.paths", "phon.migration.model"),
    "phon_file": ("phon.formats.phon",),
    "self_describing": ("phon.codec.tagged",),
    "undo": ("phon.run.undo", "phon.jobs.undo"),
}


def _modules_outside(prefixes: tuple[str, ...]) -> list[str]:
    """atheris can include only top-level packages, but can exclude single modules."""
    names = (".".join(path.with_suffix("").parts) for path in Path("phon").rglob("*.py"))
    return [name.removesuffix(".__init__") for name in names if not name.startswith(prefixes)]


def main() -> None:
    if len(sys.argv) < 3 or sys.argv[1] not in NAMES:
        sys.exit(f"name a target: {', '.join(NAMES)}")
    name, seconds, *options = sys.argv[1:]
    corpus = Path("build/fuzz", name)
    for folder in (corpus, Path("tests/findings")):
        folder.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore")
    excluded = _modules_outside(_PYTHON_PARSERS.get(name, ()))
    with atheris.instrument_imports(include=["phon"], exclude=excluded):
        # phon imports lazily, so the seeds run in here.
        target = load(name)
        for number, seed in enumerate(target.seeds()):
            (corpus / f"seed-{number}").write_bytes(seed)
            target.run(seed)
    start = time.process_time()
    runs = 0

    def run(data: bytes) -> None:
        nonlocal runs
        if (spent := time.process_time() - start) > float(seconds):
            print(f"{runs:,} inputs in {spent:.0f} s of CPU time", flush=True)
            atexit._run_exitfuncs()
            os._exit(0)  # libFuzzer would report an ordinary exit as a crash.
        runs += 1
        target.run(data)

    def mutate(data: bytes, most: int, seed: int) -> bytes:
        return target.mutate(data, Random(seed), lambda x: atheris.Mutate(x, len(x) + 8))[:most]

    arguments = [name, str(corpus), f"-artifact_prefix=tests/findings/{name}-", *_DEFAULTS]
    mutator = {"custom_mutator": mutate} if hasattr(target, "mutate") else {}
    atheris.Setup([*arguments, *options], run, **mutator)
    atheris.Fuzz()


main()
