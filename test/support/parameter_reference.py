"""The parameter reference in docs/nodes.md. Run this file to bring it up to date."""

from importlib import import_module
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "nodes.md"
MARK = "<!-- Generated from here on by: python test/support/parameter_reference.py -->\n"
NODES = ("controller", "learner", "mavlink", "sim")


def parameters(node):
    return import_module(f"eddpc_ros.nodes.{node}.parameters").PARAMETERS


def _shown(value):
    if value is None:
        return "unset"
    if isinstance(value, bool):
        return f"`{str(value).lower()}`"
    return f"`{list(value) if isinstance(value, tuple) else value}`" if value != "" else "empty"


def _table(node):
    yield f"\n### `eddpc_{node}`\n\n| name | default | values | live | meaning |\n"
    yield "|---|---|---|---|---|\n"
    for each in parameters(node):
        live = "yes" if each.live else ""
        cells = (f"`{each.name}`", _shown(each.default), each.allowed, live, each.description)
        yield "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |\n"


def current_page():
    by_hand = PAGE.read_text(encoding="utf-8").partition(MARK)[0]
    return by_hand + MARK + "".join(line for node in NODES for line in _table(node))


if __name__ == "__main__":
    PAGE.write_text(current_page(), encoding="utf-8")
