"""A digest of users' code, so that an edited model never meets its old cached fits.

Users' classes and functions count by the bytecode that is loaded, with the globals that it names,
so it makes no difference whether they come from a file or from a notebook's cell. An installed
package counts by its version and its files.
"""

import hashlib
import pickle
import sys
from collections.abc import Iterator, Mapping
from functools import cache, cached_property, partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, Path)
_BOOKKEEPING = ("_abc_", "__pydantic_", "__slotnames__", "__signature__", "__annotat", "_sklearn_")
_DEEPEST = 60


def code_digest(*objects: object) -> str:
    """Equal for two calls only if these objects, and the code that they reach, are the same."""
    digest = hashlib.blake2b(digest_size=16)
    for part in _Walk().parts(objects, 0):
        digest.update(part if isinstance(part, bytes) else part.encode(errors="backslashreplace"))
        digest.update(b"\0")
    return digest.hexdigest()


class _Walk:
    def __init__(self) -> None:
        self._seen: dict[int, tuple[int, object]] = {}  # holds each object, so no id is reused

    def parts(self, value: Any, depth: int) -> Iterator[str | bytes]:
        if isinstance(value, _PLAIN):
            yield repr(value)
        elif depth > _DEEPEST:
            yield type(value).__name__
        elif id(value) in self._seen and not isinstance(value, tuple | frozenset):
            yield f"again {self._seen[id(value)][0]}"
        else:
            if not isinstance(value, tuple | frozenset):
                self._seen[id(value)] = len(self._seen), value
            for inner in _contents(value):
                yield from self.parts(inner, depth + 1)
            yield "end"


def _contents(value: Any) -> list[Any]:
    """The objects that determine what `value` does."""
    if isinstance(value, ModuleType):
        return [value.__name__, _installed(value.__name__) or _namespace(value)]
    if isinstance(value, type | FunctionType):
        module = value.__module__ or ""
        if installed := _installed(module):  # a decorator's wrapper may hold a user's function
            return [module, value.__qualname__, installed, getattr(value, "__wrapped__", None)]
        if isinstance(value, type):
            return [value.__qualname__, value.__bases__, _namespace(value)]
        return _function(value)
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, value.co_varnames, value.co_consts]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, cached_property):
        return [value.func]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, Mapping):
        return ["map", *value.items()]
    if isinstance(value, list | tuple):
        return ["list", *value]
    if isinstance(value, set | frozenset):
        return ["set", *sorted(map(code_digest, value))]
    return _instance(value)


def _function(function: FunctionType) -> list[Any]:
    names = dict.fromkeys(_names(function.__code__))
    known = {name: function.__globals__[name] for name in names if name in function.__globals__}
    cells = []
    for cell in function.__closure__ or ():
        try:
            cells.append(cell.cell_contents)
        except ValueError:  # a variable that is not yet assigned
            continue
    return [function.__code__, function.__defaults__, function.__kwdefaults__, cells, known]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _namespace(holder: type | ModuleType) -> dict[str, Any]:
    """What a class or module defines. Of its special names, only methods say what it does."""
    return {
        name: value
        for name, value in sorted(vars(holder).items())
        if not name.startswith(_BOOKKEEPING)
        and (isinstance(value, FunctionType) or not name.startswith("__"))
    }


def _instance(value: Any) -> list[Any]:
    kind = type(value)
    if isinstance(value, staticmethod | classmethod) or "__wrapped__" in getattr(
        value, "__dict__", ()
    ):
        return [kind, value.__wrapped__]  # also a function under numba's or functools' decorators
    if kind.__module__.startswith(("numpy", "pandas")):
        try:
            return [kind, pickle.dumps(value, protocol=5)]
        except (pickle.PickleError, TypeError, AttributeError):
            pass
    try:
        reduced = value.__reduce_ex__(2)
    except Exception:  # a lock, a file or a connection, which has no state that could be compared
        return [kind]
    if isinstance(reduced, str):
        return [kind, reduced]
    return [kind, *reduced[1:3], *(list(items or ()) for items in reduced[3:5])]


def _installed(module: str) -> str | None:
    """What identifies the code of a module that is Python's, ours or in an installed package."""
    top = module.partition(".")[0]
    if top in sys.stdlib_module_names or top == "mfcast":
        return top
    file = getattr(sys.modules.get(module), "__file__", None)
    if file is None or not {"site-packages", "dist-packages"} & set(Path(file).parts):
        return None
    return _package_digest(top, file)


@cache
def _package_digest(top: str, file: str) -> str:
    """A package's version with one of its files or, if it states no version, all of its files."""
    package = sys.modules.get(top)
    version, files = getattr(package, "__version__", None), [Path(file)]
    if version is None:
        folders = getattr(package, "__path__", ())
        files += sorted(one for folder in folders for one in Path(folder).rglob("*.py"))
    content = b"".join(one.read_bytes() for one in files if one.suffix == ".py" and one.is_file())
    return f"{version} {hashlib.blake2b(content, digest_size=16).hexdigest()}"
