"""moto's S3 on loopback, for benchmarks and tests."""

from __future__ import annotations

import logging
import os
import threading
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

Fault = Callable[[dict[str, Any], Any], Iterable[bytes] | None]


class S3Server:
    """Each of `faults` may answer a request in its place."""

    def __init__(self) -> None:
        from moto.server import create_backend_app
        from werkzeug.serving import make_server

        logging.getLogger("werkzeug").setLevel(logging.CRITICAL)
        self.faults: list[Fault] = []
        self.requests: list[dict[str, Any]] = []
        self.moto = create_backend_app("s3")
        self._http = make_server("127.0.0.1", 0, self._answer, threaded=True)
        self.url = f"http://127.0.0.1:{self._http.port}"
        threading.Thread(target=self._http.serve_forever, daemon=True).start()

    def _answer(self, request: dict[str, Any], respond: Any) -> Iterable[bytes]:
        self.requests.append(request)
        for fault in self.faults:
            if (body := fault(request, respond)) is not None:
                return body
        return self.moto(request, respond)

    def serve_file(self, file: Path, path: str) -> None:
        """As the object at "/bucket/key". moto itself loads a whole object for each range of it,
        which a large one cannot bear."""
        size = file.stat().st_size

        def answer(request: dict[str, Any], respond: Any) -> Iterable[bytes] | None:
            if request["PATH_INFO"] != path:
                return None
            if request["REQUEST_METHOD"] == "HEAD":
                respond("200 OK", [("ETag", '"file"'), ("Content-Length", str(size))])
                return []
            first, last = map(int, request["HTTP_RANGE"].removeprefix("bytes=").split("-"))
            with file.open("rb") as source:
                source.seek(first)
                body = source.read(last + 1 - first)
            span = f"bytes {first}-{first + len(body) - 1}/{size}"
            headers = {"ETag": '"file"', "Content-Length": str(len(body)), "Content-Range": span}
            respond("206 Partial Content", list(headers.items()))
            return [body]

        self.faults.append(answer)

    def environment(self) -> dict[str, str]:
        """Dummy credentials, and no way for a library to look for others on another host."""
        return {
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_ENDPOINT_URL": self.url,
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            # Unlike S3, moto is silent while it joins the parts of a large upload.
            "FSSPEC_S3": '{"config_kwargs": {"read_timeout": 600}}',
            "NO_PROXY": "*",
            "no_proxy": "*",
        }

    def close(self) -> None:
        self._http.shutdown()
