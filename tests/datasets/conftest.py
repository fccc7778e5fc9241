import logging
import threading
from typing import NamedTuple

import pytest

from phon.formats import base


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(base, "CHUNK_BYTES", 4096)


class Server:
    """moto's S3 on loopback. Each of `faults` may answer a request in its place."""

    def __init__(self):
        from moto.server import create_backend_app
        from werkzeug.serving import make_server

        self.faults, self.requests = [], []
        self.moto = create_backend_app("s3")
        self.http = make_server("127.0.0.1", 0, self.answer, threaded=True)
        self.url = f"http://127.0.0.1:{self.http.port}"

    def answer(self, request, respond):
        self.requests.append(request)
        for fault in self.faults:
            if (body := fault(request, respond)) is not None:
                return body
        return self.moto(request, respond)


@pytest.fixture(scope="session")
def server():
    logging.getLogger("werkzeug").setLevel(logging.CRITICAL)
    server = Server()
    threading.Thread(target=server.http.serve_forever, daemon=True).start()
    yield server
    server.http.shutdown()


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
def bucket(server, monkeypatch, tmp_path):
    """With dummy credentials, and no way for a library to look for others on another host."""
    import boto3

    settings = {
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_ENDPOINT_URL": server.url,
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": str(tmp_path / "none"),
        "AWS_SHARED_CREDENTIALS_FILE": str(tmp_path / "none"),
        "NO_PROXY": "*",
        "no_proxy": "*",
    }
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr("phon.storage.stores._PAUSES", (0, 0, 0))
    server.faults.clear()
    made = Bucket(f"bucket-{len(server.requests)}", boto3.client("s3", endpoint_url=server.url))
    made.s3.create_bucket(Bucket=made.name)
    yield made
    server.faults.clear()
