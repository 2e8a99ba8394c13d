"""The part of a user's Python files that one player's functions need.

Players often share one `costs.py`, and a player's file must not carry the others' costs. So comments,
docstrings and `__main__` blocks are left out, and so is every top-level function, class or constant whose
name the remaining code never mentions. A statement that could have an effect stays.
"""

import ast
from collections.abc import Iterable, Iterator
from functools import lru_cache

from gne_ros.scenario.code import Code, Library

_REFLECTION = {"globals", "locals", "vars", "eval", "exec", "getattr", "__dict__", "__subclasses__"}
_PURE = {
    "array",
    "asarray",
    "diag",
    "eye",
    "ones",
    "zeros",
    "full",
    "arange",
    "linspace",
    "sqrt",
    "log",
    "exp",
}
_PURE |= {"float", "int", "dict", "partial", "dataclass", "cache", "lru_cache", "njit", "jit"}


def excerpt(library: Library, functions: Iterable[Code]) -> dict[str, str]:
    """The source to carry, by file."""
    files: dict[str, tuple[ast.stmt, ...]] = {}
    mentioned: set[str] = set()
    for code in functions:
        files[code.place] = _statements(library.source(code.place))
        mentioned.update(code.name.split("."))
    kept: set[tuple[str, ast.stmt]] = set()
    while fresh := [
        (file, statement)
        for file, statements in files.items()
        for statement in statements
        if (file, statement) not in kept and _needed(statement, mentioned)
    ]:
        kept.update(fresh)
        for file, statement in fresh:
            mentioned.update(_mentions(statement))
            for sibling in filter(None, (library.beside(file, module) for module in _imports(statement))):
                files.setdefault(sibling, _statements(library.source(sibling)))
    return {
        file: "".join(f"{ast.unparse(statement)}\n" for statement in files[file] if (file, statement) in kept)
        for file in sorted(files)
    }


def whole(code: Code) -> list[str]:
    """The full text of every file that the function needs."""
    assert code.library is not None
    return [code.library.source(file) for file in excerpt(code.library, [code])]


@lru_cache(maxsize=32)
def _statements(source: str) -> tuple[ast.stmt, ...]:
    return tuple(
        statement
        for statement in ast.parse(source).body
        if not (isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant))
        and not (
            isinstance(statement, ast.If)
            and ast.unparse(statement.test) == "__name__ == '__main__'"
            and not statement.orelse
        )
    )


def _needed(statement: ast.stmt, mentioned: set[str]) -> bool:
    run: list[ast.AST]
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        defined, run = [statement.name], [ast.Call(d, [], []) for d in statement.decorator_list]
        if isinstance(statement, ast.FunctionDef):
            run.append(statement.args)
        else:
            run += [part for part in statement.body if not isinstance(part, ast.FunctionDef)]
            run += [ast.Call(base, [], []) for base in statement.bases]
    elif isinstance(statement, ast.Assign | ast.AnnAssign):
        targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
        parts = [part for target in targets for part in ast.walk(target)]
        if any(isinstance(part, ast.Attribute | ast.Subscript) for part in parts):
            return True
        defined, run = [part.id for part in parts if isinstance(part, ast.Name)], [statement]
    else:
        return True
    calls = (node for part in run for node in ast.walk(part) if isinstance(node, ast.Call))
    effects = any(ast.unparse(call.func).partition("(")[0].rpartition(".")[2] not in _PURE for call in calls)
    return effects or not mentioned.isdisjoint([*defined, *_REFLECTION])


def _mentions(statement: ast.stmt) -> Iterator[str]:
    for node in ast.walk(statement):
        if isinstance(node, ast.Name):
            yield node.id
        elif isinstance(node, ast.Attribute):
            yield node.attr
        elif isinstance(node, ast.alias):
            yield "__all__" if node.name == "*" else node.name
        elif isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "__all__":
            yield from (str(n.value) for n in ast.walk(node.value) if isinstance(n, ast.Constant))


def _imports(statement: ast.stmt) -> Iterator[str]:
    for node in ast.walk(statement):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module
