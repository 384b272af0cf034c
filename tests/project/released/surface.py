"""What users' programs can rely on, as a flat table of facts. An addition changes none of them."""

import inspect
import io
import json
from contextlib import redirect_stdout

import vbdecomp as vb
from tests.paths import FARMER
from tests.project.released import models
from vbdecomp import _cli

SAA = {"scenarios": 3, "replications": 2, "evaluation": 4}


def python_surface():
    facts = {}
    for name in [*vb.__all__, "__version__"]:
        facts |= _describe(name, getattr(vb, name))
    for name, item in _returned().items():
        facts |= _describe(name, item)
    return facts


def command_surface():
    parser = _cli._parser()
    facts = dict(_arguments("vbdecomp", parser))
    (commands,) = (action.choices for action in parser._actions if action.dest == "command")
    for name, command in commands.items():
        facts |= _arguments(name, command)
    for name in ("solve", "info", "value", "saa"):
        sizes = [f"--{key}={count}" for key, count in SAA.items() if name == "saa"]
        with redirect_stdout(io.StringIO()) as out:
            _cli.main([name, str(FARMER), "--json", *sizes])
        facts |= {f"{name} --json: {key}": "key" for key in leaves(json.loads(out.getvalue()))}
    return facts


def leaves(value, path=""):
    """The values in a JSON document, by their paths."""
    if not isinstance(value, dict | list):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {key: leaf for at, item in items for key, leaf in leaves(item, f"{path}/{at}").items()}


def _returned():
    """An object of each kind that users are handed, named by how they get it."""
    farm, lmis, seen = models.farmer(), models.random_and_sparse_lmis(), []
    result = vb.solve(farm)
    vb.solve(lmis, step=vb.LongStep(watch=seen.append))
    later = {}
    if hasattr(vb, "Solver"):
        later = {
            "SOC()": models.cones_and_squares().second.constraints[0],
            "Solver()": vb.Solver(farm),
            "solve().structure": vb.solve(models.found_scenarios()).structure,
        }
    return later | {
        "read_smps()": farm,
        "ssdp_primal()": models.primal_form(),
        "LMI()": lmis.first.constraints[0],
        "LongStep()": vb.LongStep(),
        "watch()": seen[0],
        "solve()": result,
        "solve().certificate": vb.solve(models.infeasible()).certificate,
        "check()": vb.check(farm, result),
        "evaluate()": vb.evaluate(farm, result.first_stage),
        "value_of_information()": vb.value_of_information(farm),
        "saa()": vb.saa(vb.smps_sampler(FARMER), **SAA),
        "eta()": vb.eta(lmis, 1.0, [2.0]),
        "Barrier.evaluate()": vb.HybridBarrier().evaluate(models.STOCK, [1.0]),
    }


def _is_ours(kind):
    return kind.__module__.startswith("vbdecomp")


def _describe(path, item):
    if inspect.isroutine(item):
        yield from _parameters(path, item)
        return
    yield path, "class" if inspect.isclass(item) else "attribute"
    if inspect.isclass(item):
        yield from ((f"{path} is {base.__name__}", "base") for base in _public_bases(item))
        if not issubclass(item, Exception | str):
            yield from _parameters(path, item)
        for name in _members(item):
            member = getattr(item, name)
            is_method = inspect.isroutine(member) and callable(member)
            yield from _describe(f"{path}.{name}", member if is_method else None)
    elif _is_ours(type(item)) and not isinstance(item, str):
        fields = getattr(item, "_fields", ())
        if fields:
            yield f"{path} unpacks to", ", ".join(fields)
        own = [name for name in getattr(item, "__dict__", ()) if not name.startswith("_")]
        for name in sorted({*own, *_members(type(item))}):
            yield from _describe(f"{path}.{name}", getattr(item, name))
    elif isinstance(item, tuple | list) and item and _is_ours(type(item[0])):
        yield from _describe(f"{path}[0]", item[0])


def _public_bases(kind):
    return [b for b in kind.__mro__[1:] if b in (str, ValueError) or b.__name__ in vb.__all__]


def _members(kind):
    names = {name for base in filter(_is_ours, kind.__mro__) for name in vars(base)}
    return sorted(name for name in names if not name.startswith("_"))


def _parameters(path, function):
    required = []
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        name, fact = parameter.name, parameter.kind.description
        if parameter.kind <= parameter.POSITIONAL_OR_KEYWORD:
            fact += f" {position}"
        if parameter.default is not parameter.empty:
            fact += f" = {parameter.default!r}"
        elif not fact.startswith("variadic"):
            required.append(name)
        yield f"{path}({name})", fact
    yield f"{path} requires", ", ".join(required)


def _arguments(command, parser):
    for action in parser._actions:
        kind = getattr(action.type, "__name__", "str")
        for flag in action.option_strings or [action.metavar]:
            yield f"{command} {flag}", f"{kind}, nargs={action.nargs}, default={action.default!r}"
            yield from ((f"{command} {flag} {choice}", "choice") for choice in action.choices or ())
    required = [action.metavar or action.dest for action in parser._actions if action.required]
    yield f"{command} requires", ", ".join(required)
