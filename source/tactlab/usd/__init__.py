"""USD authoring, on plain pxr."""
