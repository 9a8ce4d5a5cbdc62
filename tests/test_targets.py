"""Services and flows read the records of `geomagd.targets`, and never ask which record they hold."""

import ast
from pathlib import Path

from geomagd import targets

ROOT = Path(__file__).parents[1]
RECORDS = {name for name, each in vars(targets).items() if isinstance(each, targets.Index | targets.Target)}


def is_a_name(node):
    """Whether `node` is like `"kp"`, `KP` or `KP.name`, or a collection that holds such a one."""
    match node:
        case ast.Constant(value):
            return value in {*targets.INDICES, *targets.TARGETS}
        case ast.Name(name) | ast.Attribute(ast.Name(name), "name"):
            return name in RECORDS
        case ast.Tuple(parts) | ast.List(parts) | ast.Set(parts):
            return any(map(is_a_name, parts))
    return False


def test_no_service_or_flow_branches_on_a_name():
    branches = [
        f"{path.relative_to(ROOT)}:{node.lineno}"
        for folder in ("services", "flows")
        for path in (ROOT / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Compare) and any(map(is_a_name, [node.left, *node.comparators]))
    ]
    assert branches == []
