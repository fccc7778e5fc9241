"""The peak resident memory of the `phon migrate` process, which must not grow with its input."""

from __future__ import annotations

import json
import os
import sys
from contextlib import closing
from pathlib import Path
from unittest import mock

from asv_bench.common import WithScratch, require, sizes
from benchmarks.checking import ExpectedLines
from benchmarks.memory import peak_megabytes
from benchmarks.migrate.workloads import QUAKES
from benchmarks.s3_server import S3Server

PHON = Path(sys.executable).with_name("phon")


class _Peak(WithScratch):
    """Each subclass runs the command once, during its set-up."""

    def migrate(self, source: Path | str, target: Path | str) -> None:
        steps = self.scratch / "steps.json"
        steps.write_text(json.dumps({"steps": QUAKES.steps}))
        self.peak = peak_megabytes([PHON, "migrate", source, "-m", steps, "-o", target])

    def track_peak_memory(self, *params):
        return self.peak

    track_peak_memory.unit = "MB"


class MigrateProcess(_Peak):
    params = sizes(200, 2000)
    param_names = ("megabytes",)

    def setup(self, megabytes):
        sample = self.open_sample(QUAKES.sample_name)
        repeats = sample.repeats_for(megabytes)
        source, target = self.scratch / "in.jsonl", self.scratch / "out.jsonl"
        sample.write_repeated(source, repeats)
        self.migrate(source, target)
        ExpectedLines(QUAKES.expected_lines(sample), repeats).check(target)


class ManyFiles(_Peak):
    params = (sizes(20_000), ["file", "folder"])
    param_names = ("files", "output")

    def setup(self, files, output):
        sample = self.open_sample(QUAKES.sample_name)
        text = b"".join(sample.path.read_bytes().splitlines(keepends=True)[:20])
        expected = b"".join(QUAKES.expected_lines(sample)[:20])
        source, target = self.scratch / "in", self.scratch / "out"
        source.mkdir()
        for at in range(files):
            (source / f"{at:05}.jsonl").write_bytes(text)
        self.migrate(source, f"{target}/" if output == "folder" else f"{target}.jsonl")
        if output == "folder":
            made = b"".join(map(Path.read_bytes, target.glob("*.jsonl")))
        else:
            made = target.with_suffix(".jsonl").read_bytes()
        require(made == expected * files, "the output differs")


class ObjectStore(_Peak):
    params = sizes(2000)
    param_names = ("megabytes",)

    def setup(self, megabytes):
        import boto3

        sample = self.open_sample(QUAKES.sample_name)
        repeats, file = sample.repeats_for(megabytes), self.scratch / "copy.jsonl"
        sample.write_repeated(file, repeats)
        with closing(S3Server()) as server, mock.patch.dict(os.environ, server.environment()):
            s3 = boto3.client("s3", endpoint_url=server.url)
            s3.create_bucket(Bucket="records")
            server.serve_file(file, "/records/in.jsonl")
            self.migrate("s3://records/in.jsonl", "s3://records/out.jsonl")
            with file.open("wb") as copy:
                body = s3.get_object(Bucket="records", Key="out.jsonl")["Body"]
                copy.writelines(body.iter_chunks(1 << 20))
        ExpectedLines(QUAKES.expected_lines(sample), repeats).check(file)
