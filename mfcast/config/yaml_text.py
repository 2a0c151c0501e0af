"""YAML read with every scalar left as text, and with the line of every key.

The usual loader would turn the series NO into False and 2020.10 into 2020.1, and would let a
repeated key win silently.
"""

from typing import Any

import yaml

from mfcast.errors import ConfigError, KeyPath

Lines = dict[KeyPath, int]

MOST_VALUES = 200_000  # counted with aliases expanded
DEEPEST_NESTING = 30


class _TooManyValuesError(Exception):
    pass


class _CountingLoader(yaml.SafeLoader):
    """Stops at the limit, since parsing all of a huge file would take a minute."""

    n_values = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.n_values += not (isinstance(parent, yaml.MappingNode) and index is None)  # not a key
        if self.n_values > MOST_VALUES:
            raise _TooManyValuesError
        return super().compose_node(parent, index)


def parse_yaml(text: str, file: str) -> tuple[Any, Lines]:
    try:
        root = yaml.compose(text, Loader=_CountingLoader)
    except yaml.MarkedYAMLError as error:
        # The parser notices an unclosed bracket or quote lines later; report where it was opened.
        opened = any(word in (error.context or "") for word in ("flow", "quoted", "simple key"))
        mark = (error.context_mark if opened else None) or error.problem_mark
        raise ConfigError(
            f"this is not valid YAML: {error.problem}.",
            fix="indent with spaces, put a space after each colon, close brackets and quotes, "
            "and put single quotes around text that holds : # * or a backslash.",
            file=file,
            line=mark.line + 1 if mark else None,
        ) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        cause = "this line holds a character that is not text."
        raise ConfigError(cause, fix="save it as plain text.", file=file, line=line) from None
    except (RecursionError, _TooManyValuesError):
        raise _too_large(file, None) from None
    reader = _Reader(file)
    return (None if root is None else reader.read(root, ())), reader.lines


def _too_large(file: str, line: int | None) -> ConfigError:
    return ConfigError(
        f"a config may hold {MOST_VALUES:,} values, nested {DEEPEST_NESTING} deep.",
        fix="look for an alias that refers to itself, or to other aliases.",
        file=file,
        line=line,
    )


class _Reader:
    def __init__(self, file: str) -> None:
        self.file = file
        self.lines: Lines = {}
        self._values = 0

    def read(self, node: yaml.Node, path: KeyPath, depth: int = 0) -> Any:
        line = self.lines.setdefault(path, node.start_mark.line + 1)
        self._values += 1
        if self._values > MOST_VALUES or depth > DEEPEST_NESTING:
            raise _too_large(self.file, line)
        if isinstance(node, yaml.SequenceNode):
            return [self.read(item, (*path, i), depth + 1) for i, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, path, depth + 1)
        return None if node.tag.endswith(":null") else node.value

    def _mapping(self, node: yaml.MappingNode, path: KeyPath, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key_node, value_node in node.value:
            key, line = key_node.value, key_node.start_mark.line + 1
            if not isinstance(key_node, yaml.ScalarNode):
                fix = "remove the extra brackets."
                raise ConfigError("a key must be plain text.", fix=fix, file=self.file, line=line)
            if key_node.tag.endswith(":merge"):
                merged = self._merged(value_node, path, depth) | merged
                continue
            if key in own:
                raise ConfigError(
                    f"the key `{key}` is repeated; it is also on line {self.lines[*path, key]}.",
                    fix="merge the two, or rename one.",
                    file=self.file,
                    line=line,
                )
            self.lines[*path, key] = line
            own[key] = self.read(value_node, (*path, key), depth)
        return merged | own

    def _merged(self, node: yaml.Node, path: KeyPath, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        for part in node.value if isinstance(node, yaml.SequenceNode) else [node]:
            if not isinstance(part, yaml.MappingNode):
                raise ConfigError(
                    "`<<` takes keys and values.",
                    fix="give it the alias of a block of settings.",
                    file=self.file,
                    line=node.start_mark.line + 1,
                )
            merged = self.read(part, path, depth) | merged
        return merged
