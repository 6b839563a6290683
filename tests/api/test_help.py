"""What help() shows of the public names, and what the library's messages name."""

import ast
import inspect
import re

import pytest

import speechdq
from tests.helpers import ROOT

FUNCTIONS = {
    name: getattr(module, name)
    for module in (speechdq, speechdq.solvers)
    for name in module.__all__
    if inspect.isfunction(getattr(module, name))
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_call_explains_its_parameters_result_and_errors_with_an_example(name):
    text = inspect.getdoc(FUNCTIONS[name])
    assert all(heading in text for heading in ("Args:", "Returns:", "Raises:", "Example:"))
    explained = set(re.findall(r"\w+", " ".join(re.findall(r"^    ([\w, ]+):", text, re.MULTILINE))))
    parameters = inspect.signature(FUNCTIONS[name]).parameters.values()
    assert {one.name for one in parameters if one.kind is not one.VAR_KEYWORD} <= explained


def test_only_the_command_line_speaks_of_flags():
    speller_of_flags = ROOT / "speechdq" / "_support" / "flags.py"
    for path in (ROOT / "speechdq").rglob("*.py"):
        if path.parent.name == "cli" or path == speller_of_flags:
            continue
        constants = [node.value for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Constant)]
        # Diagrams have arrows.
        texts = [text for text in constants if isinstance(text, str) and "-->" not in text]
        assert not [text for text in texts if re.search(r"(^|\s)--[a-z-]+([\s,]|$)", text) and "---" not in text], path
