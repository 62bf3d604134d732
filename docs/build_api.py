"""Write api.md from the docstrings: ``python docs/build_api.py``."""

import inspect
import re
from pathlib import Path

import demoarray as dm

MODULES = (dm, dm.columns, dm.plot, dm.examples)


def public(module):
    named = ((name, getattr(module, name)) for name in module.__all__)
    return {name: item for name, item in named if not inspect.ismodule(item)}


def signature(item):
    """The call without its annotations."""
    if inspect.isclass(item):
        return f"({item.__base__.__name__})"
    parameters = inspect.signature(item).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def markdown(docstring):
    text, _, parameters = docstring.replace("``", "`").partition("Parameters\n----------\n")
    entry = re.compile(r"^(\w[\w, ]*)\n((?:    .*\n?)+)", re.MULTILINE)
    listed = entry.sub(
        lambda found: f"- **{found[1]}**: {' '.join(found[2].split())}\n", parameters
    )
    return (text.replace("::\n", ":\n") + listed).strip()


def reference():
    parts = [
        "# API reference",
        "These names are all that is public. The page is built from their docstrings.",
    ]
    for module in MODULES:
        parts.append(f"## {module.__name__}")
        for name, item in public(module).items():
            parts += [
                f"### {name}",
                f"```text\n{name}{signature(item)}\n```",
                markdown(inspect.getdoc(item)),
            ]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(reference(), encoding="utf-8")
