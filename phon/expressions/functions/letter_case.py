"""Letter case

For `snake_case` and `camel_case`, a word ends at `_`, `-` or a space, and where a capital follows
a letter or digit that is none. In `HTTPServer`, the last capital of the run starts a word.
Separators at either end stay, so `_id` and `-1` do not change.
"""

from phon.expressions.casing import case_table
from phon.expressions.functions.entry import function


@function(native="lower", method=True, prepare=case_table, examples={"lower('ZOË')": "zoë"})
def lower(s: str) -> str:
    """In lower case."""


@function(native="upper", method=True, prepare=case_table, examples={"upper('maß')": "MASS"})
def upper(s: str) -> str:
    """In upper case."""


@function(native="title", method=True, prepare=case_table, examples={"title('él PASO')": "Él Paso"})
def title(s: str) -> str:
    """With a capital at the start of each run of letters, and nowhere else."""


@function(
    native="snake_case",
    method=True,
    prepare=case_table,
    examples={
        "snake_case('userID')": "user_id",
        "snake_case('HTTPServer2Go')": "http_server2_go",
        "snake_case('First - Name')": "first_name",
        "snake_case('__a__b')": "__a__b",
    },
)
def snake_case(s: str) -> str:
    """The words in lower case, with `_` between them. A run of underscores stays as it is."""


@function(
    native="camel_case",
    method=True,
    prepare=case_table,
    examples={
        "camel_case('html_url')": "htmlUrl",
        "camel_case('Content-TYPE')": "contentType",
        "camel_case('_node_id')": "_nodeId",
        "camel_case('-1')": "-1",
    },
)
def camel_case(s: str) -> str:
    """The words joined, the first in lower case and each other with one capital."""
