"""python -m fuzz TARGET [libFuzzer's options]"""

import sys
import warnings
from pathlib import Path

import atheris

# Coverage of Python code guides the parsers that are written in it. The kernels report their own.
with atheris.instrument_imports(
    include=["phon.codec", "phon.formats", "phon.migration", "phon.run", "phon.jobs"]
):
    from fuzz.targets import TARGETS

_DEFAULTS = ("-timeout=30", "-detect_leaks=0", "-len_control=20")


def main() -> None:
    if len(sys.argv) < 2 or sys.argv[1] not in TARGETS:
        sys.exit(f"name a target: {', '.join(TARGETS)}")
    name, *options = sys.argv[1:]
    corpus = Path("build/fuzz", name)
    for folder in (corpus, Path("tests/findings")):
        folder.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(TARGETS[name].seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)
    warnings.simplefilter("ignore")
    findings = f"-artifact_prefix=tests/findings/{name}-"
    atheris.Setup([name, str(corpus), findings, *_DEFAULTS, *options], TARGETS[name].run)
    atheris.Fuzz()


main()
