"""`help()` is the reference: each public name has its arguments, its result and an example."""

import doctest
import inspect
import re

import pytest

import sojourn as sj

PUBLIC = {name: getattr(sj, name) for name in sj.__all__}
PUBLIC |= {
    f"{name}.{method}": function
    for name, own in PUBLIC.items()
    if inspect.isclass(own)
    for method, function in inspect.getmembers(own, inspect.ismethod)
    if not method.startswith("_") and "This is private" not in function.__doc__
}


@pytest.mark.parametrize("name", PUBLIC)
def test_it_documents_each_argument_and_what_it_returns(name):
    text, signature = inspect.getdoc(PUBLIC[name]), inspect.signature(PUBLIC[name])
    arguments = text.partition("Args:\n")[2].partition("\nReturns:\n")
    assert re.findall(r"^    (\w+): \S", arguments[0], re.MULTILINE) == list(signature.parameters)
    assert arguments[2].strip()
    assert len(str(signature)) < 400


@pytest.mark.parametrize("name", PUBLIC)
def test_its_example_prints_what_it_says(name):
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted > 1
    assert not outcome.failed
