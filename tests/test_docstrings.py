"""Every public function and result documents all of itself, and its examples run."""

import doctest
import inspect
import re

import pytest

import imgrestore
from imgrestore.evaluate.changes import Comparison
from imgrestore.model.simulator.degradation import Degraded
from imgrestore.pipelines.result import FrameReport, Restored
from imgrestore.pipelines.sequence import RestoredFrame

FUNCTIONS = [each for name in imgrestore.__all__ if inspect.isfunction(each := getattr(imgrestore, name))]
RESULTS = [Comparison, Degraded, FrameReport, Restored, RestoredFrame]


def sections(documented):
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(documented), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def entries(section):
    """The rest of the heading line, for each name that has an indented description below it."""
    found = re.findall(r"^\*?(\w[\w, ]*) : (.*)\n {4}\S", section, re.MULTILINE)
    return {name: kind for names, kind in found for name in names.split(", ")}


@pytest.mark.parametrize("function", FUNCTIONS)
def test_every_parameter_is_described_with_its_true_default(function):
    parts, signature = sections(function), inspect.signature(function)
    described = entries(parts["Parameters"])
    assert set(described) == set(signature.parameters)
    for name, kind in described.items():
        default = signature.parameters[name].default
        if ", default " in kind:
            assert eval(kind.rpartition(", default ")[2]) == default, name
        else:
            assert kind.endswith("optional") == (default is not inspect.Parameter.empty), name
    assert "Raises" in parts
    assert ("Returns" in parts) == (signature.return_annotation is not None)


@pytest.mark.parametrize("result", RESULTS)
def test_every_attribute_of_a_result_is_described(result):
    properties = [name for name, member in vars(result).items() if isinstance(member, property)]
    assert set(entries(sections(result)["Attributes"])) == {*result._fields, *result.__annotations__, *properties}


@pytest.mark.parametrize("documented", FUNCTIONS + RESULTS)
def test_the_examples_print_what_they_show(documented):
    examples = doctest.DocTestParser().get_doctest(sections(documented)["Examples"], {}, documented.__name__, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(examples)
    assert attempted
    assert not failed
