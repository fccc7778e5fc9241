"""An object store or a web server, reached through fsspec."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from typing import Any, Final, TypeVar
from urllib.parse import unquote

from phon.errors import DecodeError, OutputError, PhonError, UsageError
from phon.text.urls import split_url

Result = TypeVar("Result")
StorageOptions = Mapping[str, Any] | None

_EXTRAS: Final = {"s3": "s3", "s3a": "s3", "gs": "gcs", "gcs": "gcs", "http": "https"}
_EXTRAS.update(https="https", az="azure", abfs="azure", abfss="azure")
# The libraries try again by themselves, but not after every kind of fault.
_PAUSES: Final = (0.1, 0.5, 2.0)
_FINAL: Final = (FileNotFoundError, PermissionError)


def address_of(url: str) -> str:
    """Equal for the URLs of one object, whichever name of its scheme and credentials they have."""
    parts = split_url(url)
    return f"{_EXTRAS.get(parts.scheme, parts.scheme)}://{parts.rest}"


class Store:
    """The file system behind one URL that the user gave. It can be pickled."""

    def __init__(self, url: str, options: StorageOptions) -> None:
        self.url = split_url(url)
        if self.url.scheme not in _EXTRAS:
            known = "s3://, gs://, az:// and https://"
            raise UsageError(f"phon knows the URLs {known}", file=self.url.public)
        self._options = dict(options or {})
        self._address = url if self.url.is_web else self.url.public
        if self.url.user and _EXTRAS[self.url.scheme] == "s3":
            key, _, secret = self.url.user.partition(":")
            self._options |= {"key": unquote(key), "secret": unquote(secret)}
        elif self.url.query and _EXTRAS[self.url.scheme] == "azure":
            self._options["sas_token"] = self.url.query
        elif (self.url.user or self.url.query) and not self.url.is_web:
            raise UsageError("give the credentials as storage options", file=self.url.public)
        self._opened: tuple[Any, str] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_opened": None}

    @property
    def fs(self) -> Any:
        return self._open()[0]

    @property
    def key(self) -> str:
        """What the file system calls the URL."""
        return self._open()[1]

    def _open(self) -> tuple[Any, str]:
        if self._opened is None:
            name = self.url.public
            if "::" in self.url.rest and not self.url.is_web:
                raise UsageError("a chain of URLs cannot be read", file=name)
            try:
                import fsspec

                kind = fsspec.get_filesystem_class(self.url.scheme)
                # A listing that is kept would hide a change of an input.
                options = kind._get_kwargs_from_urls(self._address) | {"use_listings_cache": False}
                self._opened = kind(**options | self._options), kind._strip_protocol(self._address)
            except ImportError:
                extra = _EXTRAS[self.url.scheme]
                message = f'this URL needs fsspec: pip install ".[{extra}]" in a clone of phon'
                raise UsageError(message, code="missing-extra", file=name) from None
            except Exception as error:
                raise UsageError(f"cannot connect: {self.reason(error)}", file=name) from None
        return self._opened

    def name_of(self, key: str) -> str:
        if key == self.key:
            return self.url.public
        bucket = self.url.rest.partition("/")[0]
        return f"{self.url.scheme}://{bucket}/{key.partition('/')[2]}"

    def reason(self, error: BaseException) -> str:
        if isinstance(error, FileNotFoundError) and not error.__cause__:
            return "No such object"
        text = str(error.__cause__ if isinstance(error, FileNotFoundError) else error)
        for name, value in self._options.items():
            if name in ("secret", "token", "account_key", "sas_token") and isinstance(value, str):
                text = text.replace(value, "***") if value else text
        return self.url.scrub(text) or type(error).__name__

    def read(self, name: str, action: Callable[[], Result]) -> Result:
        """Do what may be done twice, until it succeeds or has had its tries."""
        fault: PhonError
        for pause in (*_PAUSES, 0):
            try:
                return action()
            except PhonError:
                raise
            except _FINAL as error:
                message = f"cannot open the input: {self.reason(error)}"
                fault = UsageError(message, code="input", file=name)
                break
            except Exception as error:
                message = f"cannot read the input: {self.reason(error)}"
                fault = DecodeError(message, code="input", file=name)
                time.sleep(pause)
        raise fault  # Out here, so that no traceback shows the library's own error.

    def write(self, name: str, action: Callable[[], Result]) -> Result:
        try:
            return action()
        except PhonError:
            raise
        except Exception as error:
            fault = OutputError(f"cannot write: {self.reason(error)}", file=name)
        raise fault
