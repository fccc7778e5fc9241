"""Jobs that people describe in public scripts and threads. Inputs and steps are model-labelled."""

import json
from pathlib import Path

import pytest

import phon

JOBS = json.loads((Path(__file__).parents[1] / "cases" / "jobs.json").read_text())


@pytest.mark.filterwarnings("error::phon.PhonWarning")
@pytest.mark.parametrize("is_typed", [False, True], ids=["no schema", "inferred schema"])
@pytest.mark.parametrize("job", JOBS, ids=[job["name"] for job in JOBS])
def test_a_job_is_done_without_a_warning_and_undone(tmp_path, job, is_typed):
    source, output, undo, restored = (
        tmp_path / name for name in ("in.jsonl", "out.jsonl", "undo", "restored.jsonl")
    )
    source.write_text("".join(f"{line}\n" for line in job["input"]))
    migration = phon.Migration.from_dict({"steps": job["steps"]})
    schema = phon.infer(source) if is_typed else None
    report = phon.migrate(source, output, migration, schema, undo=undo, params=job.get("params"))
    assert output.read_text().splitlines() == job["output"]
    assert report.read + report.exploded == report.written + report.filtered
    if is_typed:
        target = migration.compile(schema, params=job.get("params")).target
        assert phon.validate(output, target) == []
    phon.undo(output, undo, restored)
    assert restored.read_bytes() == source.read_bytes()
