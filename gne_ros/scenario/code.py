"""Users' Python functions, named as `file.py:function` or `package.module:function`.

A file, and the files beside it that it imports, run in a `Library` of their own. They never enter `sys.path`
or take a name in `sys.modules`, so two scenarios or players in one process can each have a `costs.py`.
"""

import builtins
import importlib
import importlib.util
import inspect
import posixpath
import sys
import tokenize
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from gne_ros.game.errors import InputError
from gne_ros.scenario.values import suggestion


class Library:
    """The Python files in `folder`. Those in `carried` (name -> source) are taken from there instead."""

    def __init__(self, folder: Path, carried: Mapping[str, str] | None = None) -> None:
        self.folder = folder.resolve()
        self._sources = dict(carried or {})
        self._sealed = carried is not None
        self._modules: dict[str, ModuleType] = {}

    def has(self, file: str) -> bool:
        return file in self._sources or (self.folder / file).is_file()

    def source(self, file: str) -> str:
        if file not in self._sources:
            raw = (self.folder / file).read_bytes()
            if raw[:2] in (b"\xff\xfe", b"\xfe\xff"):
                text = raw.decode("utf-16")
            else:
                text = raw.decode(tokenize.detect_encoding(iter(raw.splitlines(True)).__next__)[0])
            self._sources[file] = text.replace("\r\n", "\n").replace("\r", "\n")
        return self._sources[file]

    def beside(self, file: str, module: str) -> str | None:
        """The file that `import module` means inside `file`, if it is one of the library's."""
        found = posixpath.join(posixpath.dirname(file), f"{module}.py")
        there = found in self._sources if self._sealed and file in self._sources else self.has(found)
        return found if there and module not in sys.stdlib_module_names else None

    def function(self, reference: str) -> Callable[..., Any]:
        place, _, name = reference.rpartition(":")
        if not place or not all(part.isidentifier() for part in name.split(".")):
            raise InputError(f"expected file.py:function or package.module:function, found {reference!r}")
        try:
            file = self._file(place)
            found: Any = self._module(file) if file else importlib.import_module(place)
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            frames = [f for f in traceback.extract_tb(error.__traceback__) if f.name == "<module>"]
            line = f" at line {frames[0].lineno}" if frames else ""
            raise InputError(f"loading {place} raised {type(error).__name__}{line}: {error}") from None
        for part in name.split("."):
            if not hasattr(found, part):
                known = [key for key, item in vars(found).items() if callable(item) and key[:2] != "__"]
                raise InputError(
                    f"{place} has no function {name!r}. {suggestion(part, known) if known else ''}"
                )
            found = getattr(found, part)
        if not callable(found):
            raise InputError(f"{reference} is not a function")
        return Code(found, self if file else None, file or place, name)

    def _file(self, place: str) -> str | None:
        if place.endswith(".py"):
            file = posixpath.normpath(place.replace("\\", "/"))
            if not self.has(file):
                raise InputError(
                    f"there is no file {self.folder / file}. Paths start from this file's folder"
                )
            return file
        file = f"{place.replace('.', '/')}.py"
        installed = "." in place and importlib.util.find_spec(place.partition(".")[0]) is not None
        return file if not installed and self.has(file) else None

    def _module(self, file: str) -> ModuleType:
        if file not in self._modules:
            module = ModuleType(f"_gne_code_{id(self)}_{len(self._modules)}")
            module.__file__ = str(self.folder / file)

            def import_(
                name: str, scope: Any = None, local: Any = None, names: Any = (), level: int = 0
            ) -> Any:
                sibling = self.beside(file, name) if level <= 1 else None
                return self._module(sibling) if sibling else __import__(name, scope, local, names, level)

            vars(module)["__builtins__"] = vars(builtins) | {"__import__": import_}
            self._modules[file] = sys.modules[module.__name__] = module  # dataclasses look their module up
            try:
                exec(compile(self.source(file), module.__file__, "exec", dont_inherit=True), vars(module))
            finally:
                sys.modules.pop(module.__name__, None)
        return self._modules[file]


@dataclass(frozen=True, eq=False)
class Code:
    """A function that knows where it came from: a file of `library`, or else a module."""

    function: Callable[..., Any]
    library: Library | None
    place: str
    name: str

    def __call__(self, /, *args: Any, **params: Any) -> Any:
        return self.function(*args, **params)

    @property
    def __wrapped__(self) -> Callable[..., Any]:
        return self.function


def origin(function: Callable[..., Any], *key: str) -> Code:
    """Where another process finds this function."""
    if isinstance(function, Code):
        return function
    module, name = getattr(function, "__module__", ""), getattr(function, "__qualname__", "")
    if module == "__main__" or getattr(sys.modules.get(module), name, None) is not function:
        what = f"the function {name}" if name else f"a {type(function).__name__} object"
        what += " of the running script" * (module == "__main__")
        mend = "Define it at the top level of an importable module, and pass its numbers in `params`"
        raise InputError(f"a file cannot name {what}. {mend}", *key)
    return Code(function, None, module, name)


def check_call(function: Callable[..., Any], arguments: tuple[str, ...], params: Mapping[str, Any]) -> None:
    """Refuse a function that cannot be called with these arguments and parameters."""
    try:
        signature = inspect.signature(origin(function).function, follow_wrapped=False)
    except (TypeError, ValueError):
        return
    try:
        signature.bind(*arguments, **params)
    except TypeError as error:
        call = ", ".join([*arguments, *(f"{name}=..." for name in params)])
        raise InputError(
            f"it is called with ({call}), but takes {signature}: {error}. Check `params`"
        ) from None
