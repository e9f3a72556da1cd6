"""Making a plug-in (a gel model, optics or markers) from its config."""

from typing import Any

from tactlab.core.batch import Batch
from tactlab.errors import TactLabError


def build(name: str, cfg: Any, kind: type, batch: Batch) -> Any:
    """The model that a config describes, or None for None."""
    if cfg is None:
        return None
    if not isinstance(cfg, kind):
        raise TactLabError(f"{name} must be an instance of {kind.__name__}, such as the default, got {cfg!r}.")
    return cfg.class_type(cfg, batch)  # type: ignore[attr-defined]
