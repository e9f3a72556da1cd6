"""Dataclasses that validate their own fields, and reading them from YAML. `SensorSpec` is built on them."""

import dataclasses
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin, get_type_hints

import numpy as np
import yaml

from tactlab.errors import TactLabError, unknown
from tactlab.io.text import UNREADABLE, read_text

UNSET: Any = type("Unset", (), {"__repr__": lambda _: "UNSET"})
"""The default of a field that must be given, unless its class derives it from another."""
ONLY_IF_SET = {"only_if_set": True}
"""The metadata of a field that is newer than its format. It isn't stored at its default, so older files stay equal."""
MAX_BYTES, MAX_VALUES, MAX_NESTING = 200_000, 100_000, 50
"""Of a YAML file. Each use of an alias counts with all its values."""


class Range(NamedTuple):
    """The values that a number may take, and its unit."""

    low: float
    high: float
    unit: str = ""


class Checked:
    """Base of frozen dataclasses whose fields are converted to their annotated types and checked when made."""

    def __post_init__(self) -> None:
        for name, kind in get_type_hints(type(self), include_extras=True).items():
            object.__setattr__(self, name, _convert(kind, getattr(self, name), name))


def read_yaml[T](cls: type[T], file: Path, version: int, **given: Any) -> T:
    """Read a YAML file of at most the given `format_version` into a `Checked` dataclass."""
    with yaml_entries(file) as entries:
        found = _number(int, entries.pop("format_version", 1), Range(1, np.inf), "format_version")
        if found > version:
            raise TactLabError(f"It has format version {found}, and this TactLab reads up to {version}: upgrade it.")
        return _build(cls, entries, **given)


@contextmanager
def yaml_entries(file: Path) -> Iterator[dict[str, Any]]:
    """Yield the top-level keys and values of a YAML file. An error raised while they are in use names the file."""
    text = read_text(file, limit=MAX_BYTES)
    try:
        yield _entries(yaml.load(text.expandtabs(4).replace("\xa0", " "), _GuardedLoader), "the file")
    except yaml.YAMLError as error:
        if tabbed := re.search(r"^ *\t", text, re.MULTILINE):
            line = text.count("\n", 0, tabbed.end()) + 1
            raise TactLabError(f"{file} is not valid YAML: line {line} is indented with a tab. Use spaces.") from None
        raise TactLabError(f"{file} is not valid YAML: {' '.join(str(error).split())}") from None
    except TactLabError as error:
        raise TactLabError(f"{file}: {error}") from None


def as_plain(value: Any) -> Any:
    """Convert a `Checked` dataclass to the dictionaries and lists that `read_yaml` reads."""
    if isinstance(value, Checked):
        fields = ((field, getattr(value, field.name)) for field in _stored_fields(value))
        return {f.name: as_plain(own) for f, own in fields if f.metadata != ONLY_IF_SET or own != f.default}
    return [as_plain(item) for item in value] if isinstance(value, tuple) else value


class _GuardedLoader(yaml.SafeLoader):
    """Refuses what PyYAML would take in silence: a repeated key, a garbled value, or aliases that multiply."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._sizes: dict[int, int] = {}
        self._depth = 0

    def compose_node(self, parent: yaml.Node | None, index: Any) -> Any:
        if self._depth > MAX_NESTING:
            raise TactLabError(f"Its lists and keys are nested over {MAX_NESTING} deep.")
        is_alias = self.check_event(yaml.AliasEvent)
        self._depth += 1
        node: Any = super().compose_node(parent, index)
        self._depth -= 1
        if isinstance(node, yaml.ScalarNode):
            if UNREADABLE in node.value:
                raise TactLabError(f"Line {node.start_mark.line + 1} is in an unknown code page. Save it as UTF-8.")
            self._sizes[id(node)] = 1 + len(node.value) // 100
        elif not is_alias:
            parts = [part for pair in node.value for part in pair] if isinstance(node, yaml.MappingNode) else node.value
            self._sizes[id(node)] = 1 + sum(self._sizes[id(part)] for part in parts)
        if self._sizes.get(id(node), np.inf) > MAX_VALUES:  # An alias inside its own anchor has no size yet.
            raise TactLabError(f"It expands to over {MAX_VALUES:,} values. Write it without nested aliases.")
        return node

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict:
        keys = Counter(str(key.value).lower() for key, _ in node.value)
        if repeated := [key for key, count in keys.items() if count > 1]:
            raise TactLabError(f"The key '{repeated[0]}' is given twice.")
        return super().construct_mapping(node, deep)


def _stored_fields(cls: Any) -> list[dataclasses.Field]:
    return [field for field in dataclasses.fields(cls) if field.metadata.get("stored", True)]


def _entries(value: Any, name: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise TactLabError(f"Expected lines of 'key: value' in {name}, got {value!r:.60}.")
    return {re.sub(r"[ -]", "_", str(key).strip().lower()): item for key, item in value.items()}


def _build[T](cls: type[T], entries: dict[str, Any], **given: Any) -> T:
    fields = {field.name: field for field in _stored_fields(cls)}
    for key in entries:
        if key not in fields:
            raise unknown("key", key, fields)
    for name, field in fields.items():
        if name not in entries and field.default is dataclasses.MISSING:
            raise TactLabError(f"The key '{name}' is missing.")
    return cls(**entries, **given)


def _convert(kind: Any, value: Any, name: str) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    if value is UNSET:
        raise TactLabError(f"The key '{name}' is missing.")
    if origin is Literal:
        if str(value).lower() not in arguments:
            raise unknown(name, str(value), arguments)
        return str(value).lower()
    if origin in (Union, UnionType):
        return None if value is None else _convert(arguments[0], value, name)
    if origin is Annotated:
        return _number(arguments[0], value, arguments[1], name)
    if origin is tuple:
        value = () if value is None and arguments[-1] is ... else value
        # One number stands for all: a square pixel, say.
        items = list(value) if isinstance(value, list | tuple | np.ndarray) else None
        if arguments[-1] is ...:
            items = [value] if items is None else items
            arguments = arguments[:1] * len(items)
        items = [value] * len(arguments) if items is None else items
        if len(items) != len(arguments):
            raise TactLabError(f"'{name}' needs {len(arguments)} values, got {len(items)}: {value}.")
        return tuple(_convert(part, item, name) for part, item in zip(arguments, items, strict=True))
    if value is None and kind is str:
        raise TactLabError(f"'{name}' is empty. Give it a value, or leave the key out.")
    if isinstance(value, kind):
        return value
    if issubclass(kind, Checked):
        try:
            return _build(kind, _entries(value, f"'{name}'"))
        except TactLabError as error:
            raise TactLabError(f"In '{name}': {error}") from None
    if kind is bool:
        if str(value).lower() not in ("true", "false", "0", "1"):
            raise TactLabError(f"'{name}' must be true or false, got {value!r}.")
        return str(value).lower() in ("true", "1")
    return kind(value)


def _number(kind: type, value: Any, allowed: Range, name: str) -> Any:
    try:
        # YAML 1.1 reads 1e-3 as text, and some keyboards write a decimal comma.
        number = float(str(value).replace(",", "."))
    except ValueError:
        unit = f" in {allowed.unit}, written without the unit" if allowed.unit else ""
        raise TactLabError(f"'{name}' must be a number{unit}, got {value!r}.") from None
    if not allowed.low <= number <= allowed.high:
        in_millimetres = allowed.unit == "m" and allowed.low <= number / 1e3 <= allowed.high
        hint = f" Lengths are in metres: {number:g} mm is {number / 1e3:g}." if in_millimetres else ""
        span = f"{allowed.low:g} to {allowed.high:g} {allowed.unit}".strip()
        raise TactLabError(f"'{name}' is {number:g}, outside {span}.{hint}")
    if kind is int and not number.is_integer():
        raise TactLabError(f"'{name}' must be a whole number, got {value}.")
    return kind(number)
