"""The public names of the Spikewise on the path, and whether a signature still serves old calls."""

import ast
import dataclasses
import inspect
from inspect import Parameter

import spikewise as sw

# Users never build a result class. `Trials` has only class methods, and `Settings` has its keys.
_CONSTRUCTED = ("Spikes",)
_PROTOCOLS = ("__len__", "__iter__", "__getitem__", "__contains__")
_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
_VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


def public_names(module=sw, prefix=""):
    """For each dotted name: a signature, or the word `namespace`, `class` or `attribute`."""
    names = {}
    for name in module.__all__:
        value, dotted = getattr(module, name), prefix + name
        if inspect.ismodule(value):
            names |= {dotted: "namespace", **public_names(value, f"{dotted}.")}
        elif inspect.isclass(value):
            names[dotted] = _signature(value) if dotted in _CONSTRUCTED else "class"
            names |= {f"{dotted}.{member}": kind for member, kind in _members(value).items()}
        else:
            names[dotted] = _signature(value) if callable(value) else "attribute"
    return names


def _members(cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("spikewise")]
    names = {name for base in own for name in vars(base)}
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    members = {}
    for name in sorted(names):
        if name in _PROTOCOLS:
            members[name] = "attribute"
        elif not name.startswith(("_", "model_")):  # model_ is pydantic's prefix
            value = getattr(cls, name, None)
            members[name] = _signature(value) if inspect.isroutine(value) else "attribute"
    return members


def _signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [one.replace(annotation=Parameter.empty) for one in parameters if one.name != "self"]
    return str(inspect.Signature(bare))


def _parameters(signature):
    """The parameters of a signature's text. A default is its value, or else its source text."""
    arguments = ast.parse(f"def function{signature}: ...").body[0].args

    def parameter(argument, kind, default=None):
        if default is None:
            return Parameter(argument.arg, kind)
        try:
            return Parameter(argument.arg, kind, default=ast.literal_eval(default))
        except ValueError:
            return Parameter(argument.arg, kind, default=ast.unparse(default))

    positional = [(one, Parameter.POSITIONAL_ONLY) for one in arguments.posonlyargs]
    positional += [(one, Parameter.POSITIONAL_OR_KEYWORD) for one in arguments.args]
    defaults = [None] * (len(positional) - len(arguments.defaults)) + arguments.defaults
    found = [parameter(*one, default) for one, default in zip(positional, defaults, strict=True)]
    for one, default in zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True):
        found.append(parameter(one, Parameter.KEYWORD_ONLY, default))
    for one, kind in zip((arguments.vararg, arguments.kwarg), _VARIADIC, strict=True):
        if one is not None:
            found.append(parameter(one, kind))
    return found


def broken_calls(released, present):
    """Why a call that fitted the signature `released` could fail or differ under `present`."""
    old, new = _parameters(released), _parameters(present)
    by_position = [one for one in new if one.kind in _POSITIONAL]
    by_name = {one.name: one for one in new if one.kind != Parameter.POSITIONAL_ONLY}
    faults, served = [], set()
    for position, before in enumerate(old):
        if before.kind in _VARIADIC:
            if not any(one.kind == before.kind for one in new):
                faults.append(f"{before} is gone")
            continue
        in_place = by_position[position] if position < len(by_position) else None
        after = in_place if before.kind == Parameter.POSITIONAL_ONLY else by_name.get(before.name)
        if after is None:
            faults.append(f"{before.name} is gone")
            continue
        served.add(after.name)
        if before.kind in _POSITIONAL and after is not in_place:
            faults.append(f"{before.name} is no longer argument {position + 1}")
        if before.default is not Parameter.empty and after.default != before.default:
            faults.append(f"{before} has become {after}")
    added = [one for one in new if one.name not in served and one.kind not in _VARIADIC]
    return faults + [f"{one} is new and required" for one in added if one.default is one.empty]


def setting_values(settings):
    """Every setting under its dotted key, but for the format's version, which is meant to rise."""

    def flatten(table, prefix):
        for key, value in table.items():
            if isinstance(value, dict):
                yield from flatten(value, f"{prefix}{key}.")
            else:
                yield prefix + key, value

    values = dict(flatten(settings.model_dump(mode="json"), ""))
    del values["format_version"]
    return values
