"""Hashes and encodings

These work on the UTF-8 of their text. Pass a key or a salt as a parameter.
"""

from phon.expressions.functions.entry import function


@function(native="to_base64", examples={"b64encode('Zoë')": "Wm/Dqw=="})
def b64encode(text: str) -> str:
    """In base64, with padding."""


@function(native="from_base64", examples={"b64decode('Wm/Dqw==')": "Zoë"})
def b64decode(text: str) -> str:
    """The inverse. Anything but padded base64 of UTF-8 fails the record."""


@function(native="sha256", examples={"sha256('abc')[:8]": "ba7816bf"})
def sha256(text: str) -> str:
    """The SHA-256 hash, as 64 hexadecimal digits."""


@function(
    native="hmac_sha256",
    examples={"hmac_sha256('Jefe', 'what do ya want for nothing?')[:8]": "5bdcc146"},
)
def hmac_sha256(key: str, text: str) -> str:
    """The keyed hash of RFC 2104, spelt the same way."""
