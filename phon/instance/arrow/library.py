"""pyarrow, or an error that says how to get it."""

from phon.errors import UsageError

try:
    import pyarrow as pa  # type: ignore[import-untyped, unused-ignore]
except ImportError:
    raise UsageError(
        'Arrow and Parquet need pyarrow; in a clone of phon, run: pip install ".[arrow]"',
        code="missing-extra",
    ) from None

__all__ = ["pa"]
