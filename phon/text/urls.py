"""Telling URLs from paths, and keeping their credentials out of messages."""

from __future__ import annotations

import re
from typing import Final, NamedTuple
from urllib.parse import unquote

_SCHEME: Final = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")
# A secret key may hold a slash that nobody escaped. A port is no password.
_USER: Final = re.compile(r"(?:[^/:@]*:(?!\d+/)[^@?]*|[^/?]*)@")
_WEB: Final = ("http", "https")
# Azure puts the container, and no credential, before the @.
_NAMING_CONTAINERS: Final = ("abfs", "abfss", "az")
_SHORTEST_SECRET: Final = 4


class Url(NamedTuple):
    scheme: str
    user: str
    """With its password, if it has one."""
    rest: str
    query: str

    @property
    def is_web(self) -> bool:
        return self.scheme in _WEB

    @property
    def public(self) -> str:
        return f"{self.scheme}://{self.rest}"

    def scrub(self, text: str) -> str:
        """A library's message, without what the URL holds beside its public part."""
        values = (pair.partition("=")[2] or pair for pair in self.query.split("&"))
        secrets = {self.user, *self.user.split(":"), self.query, *values}
        secrets |= set(map(unquote, secrets))
        # The library may have spelt the URL anew.
        text = re.sub(r"\w+://[^\s'\"]+", lambda found: redacted(found[0]), text)
        for secret in sorted(secrets, key=len, reverse=True):
            if len(secret) >= _SHORTEST_SECRET:
                text = text.replace(secret, "***")
        return text


def is_url(path: str) -> bool:
    return "://" in path and _SCHEME.match(path) is not None


def split_url(url: str) -> Url:
    scheme, _, rest = url.partition("://")
    scheme, user = scheme.lower(), ""
    if (found := _USER.match(rest)) and (scheme not in _NAMING_CONTAINERS or ":" in found[0]):
        user, rest = found[0][:-1], rest[found.end() :]
    before, mark, query = rest.partition("?")
    # Elsewhere a lone question mark belongs to a glob.
    if mark and (scheme in _WEB or re.match(r"[\w-]+=[^/]", query)):
        return Url(scheme, user, before, query)
    return Url(scheme, user, rest, "")


def joined(folder: str, relative: str) -> str:
    query = split_url(folder).query if is_url(folder) else ""
    ending = f"?{query}" if query else ""
    return f"{folder.removesuffix(ending).rstrip('/')}/{relative}{ending}"


def redacted(path: str) -> str:
    return split_url(path).public if is_url(path) else path
