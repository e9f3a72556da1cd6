"""Making a plug-in (a gel model, optics or markers) from its config."""

from typing import Any

from tactlab.core.batch import Batch
from tactlab.errors import TactLabError


def build(name: str, cfg: Any, kind: type, batch: Batch) -> Any:
    """Make the model that a config describes, as `cfg.class_type(cfg, batch)`. A config of None gives None.

    The config must be a `kind`; `name` is what the error calls it if it isn't.
    """
    if cfg is None:
        return None
    if not isinstance(cfg, kind):
        raise TactLabError(f"{name} must be an instance of {kind.__name__}, such as the default, got {cfg!r}.")
    return cfg.class_type(cfg, batch)  # type: ignore[attr-defined]
