"""The public Python names of a release, and whether they still work.

To record a release, with its dependencies installed:

    python tests/support/names.py CHECKOUT > tests/upgrade/release-N/names.json

This file imports nothing of Kakeme's at the top, so that it can be pointed at any checkout.
"""

import ast
import dataclasses
import enum
import functools
import inspect
import json
import os
import sys
import tomllib
import traceback
from importlib import import_module
from inspect import Parameter
from pathlib import Path

_POSITIONAL = ("positional_only", "positional_or_keyword")
_BY_KEYWORD = ("positional_or_keyword", "keyword_only")


def shipped_packages(root):
    build = tomllib.loads((root / "pyproject.toml").read_text())["tool"]["hatch"]["build"]
    return build["targets"]["wheel"]["packages"]


def public_modules(root):
    for package in sorted(shipped_packages(root)):
        for path in sorted((root / package).rglob("*.py")):
            parts = [part for part in path.relative_to(root).with_suffix("").parts if part != "__init__"]
            if "migrations" not in parts and not any(part.startswith("_") for part in parts):
                yield ".".join(parts), path


def defined_in(node):
    """The names that a module's own statements bind, which leaves out what it imports."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            yield child.name
        elif isinstance(child, ast.Name) and isinstance(child.ctx, ast.Store):
            yield child.id
        elif isinstance(child, ast.stmt | ast.Tuple | ast.ExceptHandler):
            yield from defined_in(child)


def members_of(cls, packages):
    """Its own, and those that it inherits from the project's classes."""
    names = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    names += getattr(cls, "__members__", ())
    for base in cls.__mro__:
        if base.__module__.partition(".")[0] in packages:
            names += [*vars(base), *inspect.get_annotations(base)]
    return sorted({name for name in names if not name.startswith("_")})


def arguments_of(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # an exception or a dictionary, with the constructor of a built-in
        return None
    return [[each.name, each.kind.name.lower(), each.default is not Parameter.empty] for each in parameters]


def describe(value):
    if isinstance(value, enum.Enum):
        return {"is": "member", "value": str(value.value)}
    if inspect.isclass(value):
        return {"is": "class", "arguments": None if issubclass(value, enum.Enum) else arguments_of(value)}
    if callable(value) and inspect.isfunction(getattr(inner := inspect.unwrap(value), "__func__", inner)):
        return {"is": "function", "arguments": arguments_of(value)}
    return {"is": "value"}


def describe_member(cls, name):
    """A field or a property is a value, and so either may become the other."""
    if name in getattr(cls, "__members__", ()):
        return describe(cls[name])
    found = inspect.getattr_static(cls, name, None)
    if inspect.isclass(found):
        return {"is": "value"}  # Meta and DoesNotExist, which nobody calls
    if isinstance(found, classmethod | staticmethod | functools.partialmethod) or callable(found):
        described = describe(getattr(cls, name))
        return described if described["is"] == "function" else {"is": "value"}
    return {"is": "value"}


def names_in(module, names, packages):
    """Describes those of `names` that the module has. A class's members follow it, as "Class.member"."""
    found = {}
    for name in names:
        if not name.startswith("_") and hasattr(module, name):
            found[name] = describe(value := getattr(module, name))
            if inspect.isclass(value):
                found |= {f"{name}.{each}": describe_member(value, each) for each in members_of(value, packages)}
    return found


def call_breaks(old, new):
    """Makes the shortest and the longest of the old calls, by position and by keyword, on the new arguments."""
    signature = inspect.Signature(
        Parameter(name, getattr(Parameter, kind.upper()), default=None if has_default else Parameter.empty)
        for name, kind, has_default in new
    )
    kinds, new_kinds = {name: kind for name, kind, _ in old}, {name: kind for name, kind, _ in new}
    yield from (f"takes no *{name}" for name, kind in kinds.items() if "var" in kind and kind not in new_kinds.values())
    for optional_too in (False, True):
        given = [name for name, kind, has_default in old if "var" not in kind and (optional_too or not has_default)]
        for by_position in (_POSITIONAL, _POSITIONAL[:1]):
            placed = [name for name in given if kinds[name] in by_position]
            try:
                bound = signature.bind(*placed, **{name: name for name in given if name not in placed})
            except TypeError as error:
                yield str(error)
                continue
            for name, value in bound.arguments.items():
                if new_kinds[name] in _BY_KEYWORD and kinds[value] in _BY_KEYWORD and value != name:
                    yield f"takes {name} where it took {value}"


def name_breaks(module, released, packages):
    now = names_in(module, {name.partition(".")[0] for name in released}, packages)
    for name, old in released.items():
        owner, _, member = name.partition(".")
        new = now.get(name)
        if new is None and member and hasattr(getattr(module, owner, None), member):
            new = describe_member(getattr(module, owner), member)  # now inherited from a library's class
        if new is None:
            yield f"{name} is gone"
        elif inspect.ismodule(getattr(module, owner)):
            yield f"{name} is hidden by a module of that name"
        elif old["is"] != "value" and (old["is"], old.get("value")) != (new["is"], new.get("value")):
            yield f"{name} was {old}, and is {new}"
        elif old.get("arguments") is not None and new["arguments"] is not None:
            is_tuple = old["is"] == "class" and not member and issubclass(getattr(module, owner), tuple)
            if is_tuple and len(new["arguments"]) != len(old["arguments"]):
                yield f"{name} unpacks as {len(new['arguments'])} values, not {len(old['arguments'])}"
            yield from (f"{name}: {each}" for each in sorted(set(call_breaks(old["arguments"], new["arguments"]))))


def failure_in_a_fork(work):
    """The traceback, or "". The fork has imported only what this process has, at a fraction of a new one's cost."""
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        try:
            work()
        except BaseException:
            os.write(writing, traceback.format_exc().encode())
        finally:
            os._exit(0)
    os.close(writing)
    with os.fdopen(reading) as stream:
        failure, status = stream.read(), os.waitpid(child, 0)[1]
    return failure or ("the process died" if status else "")


def import_libraries():
    """So that no fork spends its time on them."""
    for library in ("django.db.models", "pandas", "pydantic", "scipy.sparse", "scipy.special"):
        import_module(library)


def set_up_django():
    os.environ["DJANGO_SETTINGS_MODULE"] = "kakeme.settings"
    import_module("django").setup()


def import_without_django(name):
    module = import_module(name)
    assert not import_module("django.apps").apps.ready, f"{name} sets Django up"
    return module


def record(root):
    sys.path.insert(0, str(root))
    os.environ.pop("DJANGO_SETTINGS_MODULE", None)
    import_libraries()
    modules, packages = dict(public_modules(root)), shipped_packages(root)
    needs_django = {name: bool(failure_in_a_fork(functools.partial(import_without_django, name))) for name in modules}
    set_up_django()
    for name, path in modules.items():
        if Path((module := import_module(name)).__file__) != path:
            raise ImportError(f"{name} was imported from {module.__file__}, not from {root}.")
        names = names_in(module, defined_in(ast.parse(path.read_text())), packages)
        yield name, needs_django[name], names


def as_json(recorded):
    """With a line for each name, so that it can be searched."""
    modules = []
    for module, needs_django, names in recorded:
        lines = ",\n".join(f" {json.dumps(name)}: {json.dumps(each)}" for name, each in names.items())
        modules.append(f'"{module}": {{"needs_django": {json.dumps(needs_django)}, "names": {{\n{lines}}}}}')
    return "{\n" + ",\n".join(modules) + "\n}"


if __name__ == "__main__":
    del sys.path[0]  # this folder, whose modules would hide others of the same name
    print(as_json(record(Path(sys.argv[1]).resolve())))
