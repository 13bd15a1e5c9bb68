"""The docstrings, from which `help` and the reference are made."""

import doctest
import inspect
import re
import typing

import pytest
import pyvinecopulib as pv

import pvc_lasso
from pvc_lasso._api import keywords
from pvc_lasso._api.controls import DEFAULTS


def public_objects():
    """Each public name, and each public member that a class of ours defines."""
    for name in pvc_lasso.__all__:
        yield name, (owner := getattr(pvc_lasso, name))
        ours = [base for base in getattr(owner, "__mro__", ()) if base.__module__.startswith("pvc_lasso")]
        for member, value in (item for base in ours for item in vars(base).items()):
            is_generated = member.endswith("_request")  # by scikit-learn
            if hasattr(value, "__get__") and not member.startswith("_") and not is_generated:
                yield f"{name}.{member}", getattr(owner, member)


PUBLIC = dict(public_objects())
#: The other classes are results, which their user does not construct.
CALLED = {
    name: value
    for name, value in PUBLIC.items()
    if inspect.isfunction(value) or inspect.ismethod(value) or re.fullmatch(r"Lasso\w+", name)
}


def parameters_of(function):
    """The default of each, or `empty`. Those behind ``**options: Unpack[...]`` have ``...``, for one not known."""
    found = {}
    signature = inspect.signature(function.__init__ if inspect.isclass(function) else function)
    for name, parameter in signature.parameters.items():
        if typing.get_origin(parameter.annotation) is typing.Unpack:
            (options,) = typing.get_args(parameter.annotation)
            fit_options = options in (keywords.FitOptions, keywords.AllFitOptions)
            found = {key: DEFAULTS[key] if fit_options else ... for key in options.__annotations__} | found
        elif name != "self":
            found[name] = parameter.default
    return found


def section(function, title):
    match = re.search(rf"^{title}\n-+\n(.*?)(?:\n\n|\Z)", inspect.cleandoc(function.__doc__), re.DOTALL | re.MULTILINE)
    return match[1] if match else ""


def literal(value):
    return f'"{value}"' if isinstance(value, str) else repr(value)


def test_everything_public_has_a_docstring_in_plain_words():
    assert {"LassoVinecop.sample", "LassoVineImputer.fit", "Sem.R0", "VinePath.lambdas"} <= PUBLIC.keys()
    assert [name for name, value in PUBLIC.items() if not value.__doc__] == []
    unclear = re.compile(r"\b(host|gaps?)\b|As in `LassoControls`")
    assert [name for name, value in PUBLIC.items() if unclear.search(value.__doc__)] == []


@pytest.mark.parametrize("name", CALLED)
def test_a_docstring_has_each_parameter_with_its_default_and_the_result(name):
    function = CALLED[name]
    text, parameters = section(function, "Parameters"), parameters_of(function)
    entries = dict(re.findall(r"^(\w+) : (.*)", text, re.MULTILINE))
    assert entries.keys() <= parameters.keys()
    for parameter, default in parameters.items():
        if default is inspect.Parameter.empty:
            assert parameter in entries or f"*{parameter}" in text
        elif parameter not in entries:
            assert f"``{parameter}={literal(getattr(pv.FitControlsVinecop(), parameter))}``" in text
        elif default is ...:
            assert ", default " in entries[parameter]
        else:
            assert entries[parameter].endswith(f", default {literal(default)}")
    if not inspect.isclass(function) and function.__annotations__["return"] not in (None, typing.NoReturn):
        assert section(function, "Returns")


def test_the_signature_has_the_options_of_the_fit_with_their_defaults():
    signature = inspect.signature(pvc_lasso.fit_vinecop).parameters
    assert {name: signature[name].default for name in list(signature)[2:]} == DEFAULTS
    assert (DEFAULTS["method"], DEFAULTS["effort"], DEFAULTS["weights"]) == ("search", 1, None)
    assert "effort" not in inspect.signature(pvc_lasso.select_path).parameters
    with pytest.raises(TypeError, match=r"select_path\(\) got an unexpected keyword argument 'effort'"):
        pvc_lasso.select_path([[0.5]], effort=2)


@pytest.mark.parametrize("name", pvc_lasso.__all__)
def test_editors_find_each_name_and_its_source(name):
    assert re.search(rf"^(class|def) {name}\b", inspect.getsource(getattr(pvc_lasso, name)), re.MULTILINE)
    assert re.search(rf"\b{name} as {name}\b", inspect.getsource(pvc_lasso))


@pytest.mark.parametrize("name", [name for name, value in PUBLIC.items() if ">>>" in (value.__doc__ or "")])
def test_an_example_runs_by_itself(name):
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, None)
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0
