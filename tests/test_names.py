import ast
import re
from collections import Counter
from pathlib import Path

import mfcast
from mfcast.models.registry import KINDS

SOURCES = {path: path.read_text("utf-8") for path in Path(mfcast.__file__).parent.rglob("*.py")}


def test_no_two_classes_share_a_name():
    nodes = (node for text in SOURCES.values() for node in ast.walk(ast.parse(text)))
    names = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))

    assert [name for name, count in names.items() if count > 1] == []


def test_no_code_tests_a_model_by_the_name_of_its_kind():
    comparison = re.compile(rf'kind.{{0,9}} (==|!=|in) \(?"({"|".join(KINDS)})"')

    assert [path.name for path, text in SOURCES.items() if comparison.search(text)] == []
