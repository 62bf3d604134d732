"""What is promised to users, and how the package is layered."""

import ast
import inspect
from pathlib import Path

import demoarray as dm
from demoarray.cli.main import cli
from demoarray.study import schema
from docs.build_api import MODULES, public, signature

SCIENCE = {"core", "lifetable", "prepare", "smoothing", "measures", "projection"}
MAY_IMPORT = {
    "core": set(),
    "lifetable": {"core"},
    **{name: {"core", "lifetable"} for name in ("prepare", "smoothing", "measures", "columns")},
    "projection": SCIENCE,
    "io": {"core"},
    "examples": {"core"},
    "plot": {"core", "measures"},
    "study": SCIENCE | {"io", "plot"},
    "cli": SCIENCE | {"io", "plot", "examples", "study"},
}


def surface():
    for module in MODULES:
        for name, item in public(module).items():
            yield f"{module.__name__}.{name}{signature(item)}"
    for name, command in cli.commands.items():
        flags = [flag for option in command.params for flag in option.opts + option.secondary_opts]
        yield f"demoarray {name} {' '.join(flag for flag in flags if flag.startswith('-'))}".strip()
    for name, section in inspect.getmembers(schema, inspect.isclass):
        if issubclass(section, schema.Section) and section.model_fields:
            yield f"[{name}] {' '.join(section.model_fields)}"


def test_signatures_flags_and_study_keys_are_pinned():
    assert (
        list(surface()) == Path(__file__).with_name("public_surface.txt").read_text().splitlines()
    )


def test_nothing_is_exported_by_accident():
    for module in MODULES:
        assert dir(module) == sorted(module.__all__)
        assert all(
            item.__doc__ and item.__module__.startswith("demoarray.")
            for item in public(module).values()
        )


def test_imports_run_one_way():
    root, wrong, seen = Path(dm.__file__).parent, [], 0
    for path in [*root.glob("*/*.py"), root / "columns.py"]:
        layer = path.relative_to(root).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else []:
                package, target, *_ = f"{prefix}{alias.name}.".split(".")
                seen += package == "demoarray"
                if package == "demoarray" and target not in {
                    layer,
                    "__version__",
                    *MAY_IMPORT[layer],
                }:
                    wrong.append(f"{path.relative_to(root)} imports {target}")
    assert seen > 100 and wrong == []
