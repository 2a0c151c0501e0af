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
_TOO_LARGE = (
    f"a config may hold {MOST_VALUES:,} values, nested {DEEPEST_NESTING} deep.",
    "look for an alias that refers to itself, or to other aliases.",
)
_SYNTAX = (
    "indent with spaces, put a space after each colon, close brackets and quotes, "
    "and put single quotes around text that holds : # * or a backslash."
)


def parse_yaml(text: str, file: str) -> tuple[Any, Lines]:
    try:
        loader = _Loader(text, file)
        root = loader.get_single_node()
        return (None if root is None else loader.read(root, ())), loader.lines
    except yaml.MarkedYAMLError as error:
        # The parser notices an unclosed bracket or quote lines later; report where it was opened.
        opened = any(word in (error.context or "") for word in ("flow", "quoted", "simple key"))
        mark = (error.context_mark if opened else None) or error.problem_mark
        cause, fix = f"this is not valid YAML: {error.problem}.", _SYNTAX
        line = mark.line + 1 if mark else None
    except yaml.reader.ReaderError as error:
        cause, fix = "this line holds a character that is not text.", "save it as plain text."
        line = text.count("\n", 0, error.position) + 1
    except RecursionError:
        (cause, fix), line = _TOO_LARGE, None
    raise ConfigError(cause, fix=fix, file=file, line=line)


class _Loader(yaml.SafeLoader):
    def __init__(self, text: str, file: str) -> None:
        super().__init__(text)
        self.lines: Lines = {}
        self._file, self._composed, self._read = file, 0, 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        """Stop at the limit, since parsing all of a huge file would take a minute."""
        self._composed += not (isinstance(parent, yaml.MappingNode) and index is None)  # not a key
        if self._composed > MOST_VALUES:
            raise self._fault(None, *_TOO_LARGE)
        return super().compose_node(parent, index)

    def read(self, node: yaml.Node, path: KeyPath, depth: int = 0) -> Any:
        line = self.lines.setdefault(path, node.start_mark.line + 1)
        self._read += 1
        if self._read > MOST_VALUES or depth > DEEPEST_NESTING:
            raise self._fault(line, *_TOO_LARGE)
        if isinstance(node, yaml.SequenceNode):
            return [self.read(item, (*path, i), depth + 1) for i, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, path, depth + 1)
        return None if node.tag.endswith(":null") else node.value

    def _mapping(self, node: yaml.MappingNode, path: KeyPath, depth: int) -> dict[str, Any]:
        own, merged = dict[str, Any](), dict[str, Any]()
        for key_node, value in node.value:
            key, line = key_node.value, key_node.start_mark.line + 1
            if not isinstance(key_node, yaml.ScalarNode):
                raise self._fault(line, "a key must be plain text.", "remove the extra brackets.")
            if key_node.tag.endswith(":merge"):
                for part in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    if not isinstance(part, yaml.MappingNode):
                        fix = "give it the alias of a block of settings."
                        raise self._fault(line, "`<<` takes keys and values.", fix)
                    merged = self.read(part, path, depth) | merged
            elif key in own:
                cause = f"the key `{key}` is repeated; it is also on line {self.lines[*path, key]}."
                raise self._fault(line, cause, "merge the two, or rename one.")
            else:
                self.lines[*path, key] = line
                own[key] = self.read(value, (*path, key), depth)
        return merged | own

    def _fault(self, line: int | None, cause: str, fix: str) -> ConfigError:
        return ConfigError(cause, fix=fix, file=self._file, line=line)
