"""pyarrow's Parquet module, or the error that says how to get pyarrow."""

from phon.instance.arrow.library import pa

import pyarrow.parquet as pq  # type: ignore[import-untyped, unused-ignore]  # isort: skip

__all__ = ["pa", "pq"]
