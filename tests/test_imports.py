"""No module depends on being imported after another.

Most tests run in a process that has imported everything, where such a fault would not show. A user's command
imports only what it needs.
"""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parents[1]
MODULES = {
    ".".join(path.relative_to(ROOT / top).with_suffix("").parts).removesuffix(".__init__"): path
    for top in ("codecs", "daemon")
    for path in (ROOT / top).rglob("*.py")
}


def named_by(statement):
    if isinstance(statement, ast.Import):
        return [one.name for one in statement.names]
    if isinstance(statement, ast.ImportFrom):
        names = (f"{statement.module}.{one.name}" for one in statement.names)
        return [name if name in MODULES else statement.module for name in names]
    return []


def run_first(module):
    """What it imports as it is read, and the packages around those that are not its own."""
    for statement in ast.parse(MODULES[module].read_text()).body:
        for name in named_by(statement):
            yield name
            while (name := name.rpartition(".")[0]) and not f"{module}.".startswith(f"{name}."):
                yield name


def test_the_imports_have_no_cycle():
    order = list(TopologicalSorter({module: set(run_first(module)) for module in MODULES}).static_order())
    assert order.index("xbtcodecs.profile") < order.index("xbtlink.ship.daemon")
