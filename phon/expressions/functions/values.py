"""Any value"""

from phon.expressions.functions.entry import function
from phon.expressions.terms import Op


@function(op=Op.COALESCE, examples={"coalesce(None, 0, 1)": 0})
def coalesce(first: object | None, *others: object | None) -> object:
    """The first that is not `None`. Later ones are not evaluated."""
