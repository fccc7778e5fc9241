from phon._core import Batch

def restore_anchors(source: Batch, edited: Batch) -> None: ...

__test__: dict[str, str]
