"""Everything that users read is a whole message with named values.

A string that only looks like prose, such as a word that files are searched for, is excused by
the comment `# not a message` on its line or on the first line of its statement.
"""

import ast
import re
from pathlib import Path
from string import Formatter

import pytest

ROOT = Path(__file__).resolve().parents[1]
SOURCES = [
    path.relative_to(ROOT).as_posix()
    for folder in ("app", "engine", "ui")
    for path in sorted((ROOT / folder).rglob("*.py"))
    if "examples" not in (path.stem, path.parent.name) or "analyses" not in path.parts
]
TEMPLATES = {"say": 1, "tr": 1, "say_n": 2, "tr_n": 2}
# Declared words are found by their declarations; the rest are never shown to users.
SILENT_CALLS = {"Option", "TypeVar", "cast", "add_argument", "add_parser", "ArgumentParser"}
SILENT_CALLS |= {"NotImplementedError", "AttributeError", "TypeError", "setStyleSheet"}
SILENT_NAMES = {"citations", "CITATIONS", "CITATION", "__all__"}
PROSE = re.compile(r"^[A-Z][a-z]+$|\b[A-Za-z][a-z]+[,.:]? ['({]?[A-Za-z{]|} [a-z]{2,}\b")
NUMBER_SPEC = re.compile(r",|\.\d+%")


def is_prose(text):
    return text != "Fractile" and PROSE.search(text)


def called(node):
    return getattr(node.func, "id", None) or getattr(node.func, "attr", "")


def template_faults(call):
    count = TEMPLATES[called(call)]
    templates = call.args[:count]
    if not all(isinstance(each, ast.Constant) for each in templates):
        yield "the template is not a literal"
        return
    given = {each.arg for each in call.keywords}
    used = set()
    for each in templates:
        if each.value != each.value.strip() and "\n" not in each.value:
            yield "the template begins or ends with a space, as a fragment does"
        used |= {name for _, name, _, _ in Formatter().parse(each.value) if name is not None}
    if count == 2:
        used.discard("count")
    if not all(map(str.isidentifier, used)) or (None not in given and used != given):
        yield f"the template names {sorted(used)}, but is given {sorted(filter(None, given))}"


def is_silent(node):
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return True
    if isinstance(node, ast.Call):
        return called(node) in SILENT_CALLS or ast.unparse(node.func).startswith("re.")
    if isinstance(node, ast.Assign | ast.AnnAssign):
        target = node.targets[0] if isinstance(node, ast.Assign) else node.target
        return getattr(target, "id", "") in SILENT_NAMES
    if isinstance(node, ast.FunctionDef):
        return node.name == "__repr__"
    return isinstance(node, ast.Assert)


def faults(node, excused):
    if is_silent(node) or (isinstance(node, ast.stmt | ast.expr) and node.lineno in excused):
        return
    children = [
        child
        for name, value in ast.iter_fields(node)
        if name not in ("annotation", "returns")
        for child in (value if isinstance(value, list) else [value])
        if isinstance(child, ast.AST)
    ]
    if isinstance(node, ast.Call) and getattr(node.func, "id", "") in TEMPLATES:
        yield from ((node.lineno, fault) for fault in template_faults(node))
        children = [*node.args[TEMPLATES[called(node)] :], *node.keywords]
    elif isinstance(node, ast.JoinedStr):
        text = "".join(p.value if isinstance(p, ast.Constant) else "{}" for p in node.values)
        children = [p.value for p in node.values if isinstance(p, ast.FormattedValue)]
        specs = [ast.unparse(p.format_spec) for p in node.values if getattr(p, "format_spec", 0)]
        if PROSE.search(text) or any(map(NUMBER_SPEC.search, specs)):
            yield node.lineno, f"spliced: {text[:50]!r}"
    elif isinstance(getattr(node, "value", None), str) and is_prose(node.value):
        yield node.lineno, f"not a message: {node.value[:50]!r}"
    for child in children:
        yield from faults(child, excused)


def faults_in(source):
    lines = enumerate(source.splitlines(), 1)
    excused = {number for number, line in lines if "# not a message" in line}
    return [f"line {line}: {fault}" for line, fault in faults(ast.parse(source), excused)]


def test_every_string_that_users_read_is_a_message():
    found = {name: faults_in((ROOT / name).read_text("utf-8")) for name in SOURCES}
    assert not {name: each for name, each in found.items() if each}


@pytest.mark.parametrize(
    "source",
    [
        'warn(f"{name} has no rows.")',
        'Column("Estimate")',
        'x = f"{share:.1%}"',
        'say("{name} has no rows.", column=name)',
        'say(" and so on")',
        "say(template)",
        'say("It has {verb}.", verb="gone up")',
    ],
)
def test_a_spliced_or_bare_string_is_found(source):
    assert faults_in(source)
