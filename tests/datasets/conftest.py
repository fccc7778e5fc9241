from typing import NamedTuple

import pytest

from benchmarks.s3_server import S3Server
from phon.formats import base


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(base, "CHUNK_BYTES", 4096)


@pytest.fixture(scope="session")
def server():
    server = S3Server()
    yield server
    server.close()


class Bucket(NamedTuple):
    name: str
    s3: object

    def __truediv__(self, key):
        return f"s3://{self.name}/{key}"

    def put(self, key, data, **more):
        self.s3.put_object(Bucket=self.name, Key=key, Body=data, **more)

    def get(self, key):
        return self.s3.get_object(Bucket=self.name, Key=key)["Body"].read()

    def keys(self):
        return [
            each["Key"] for each in self.s3.list_objects_v2(Bucket=self.name).get("Contents", [])
        ]

    def uploads(self):
        return self.s3.list_multipart_uploads(Bucket=self.name).get("Uploads", [])


@pytest.fixture
def bucket(server, monkeypatch):
    import boto3

    for name, value in server.environment().items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr("phon.storage.stores._PAUSES", (0, 0, 0))
    monkeypatch.setattr("phon.storage.uploads._PAUSES", (0,))
    server.faults.clear()
    made = Bucket(f"bucket-{len(server.requests)}", boto3.client("s3", endpoint_url=server.url))
    made.s3.create_bucket(Bucket=made.name)
    yield made
    server.faults.clear()
