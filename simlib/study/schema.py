"""A JSON Schema of the study file, for editors.

It knows the form of a study. Whether the values suit a model is for `load_study` to say.
"""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

from simlib.parameters.annotations import split_type
from simlib.parameters.canonical import show
from simlib.parameters.parameter import Parameter
from simlib.parameters.records import REQUIRED
from simlib.parameters.signature import Signature
from simlib.parameters.values import NUMBER
from simlib.source.loading import Model
from simlib.study import limits
from simlib.study.design import DESIGNS
from simlib.study.infer import FEWEST_LIVE_POINTS
from simlib.study.policy import MOST_RETRIES
from simlib.study.search import SMALLEST_POPULATION
from simlib.study.study import takes_settings

Schema = dict[str, Any]

_TEXT: Schema = {"type": ["string", "number", "boolean"]}
_NULL: Schema = {"type": "null"}
_NAMES: Schema = {"anyOf": [_TEXT, {"type": "array", "items": _TEXT}, _NULL]}
_TRUTH: Schema = {
    "anyOf": [
        {"type": "boolean"},
        {"enum": [0, 1]},
        {"type": "string", "pattern": "^([Tt]rue|[Ff]alse|[Yy]es|[Nn]o|[Oo]n|[Oo]ff|[A-Z]+|0|1)$"},
    ]
}
_SETTINGS = {
    "results_dir": "The folder for stores, figures, the report and the cache.",
    "report": "A Python file with your own figures and claims.",
    "caveat": "A warning to readers, shown at the top of the report.",
    "max_store_gb": "The largest store allowed, uncompressed.",
    "dask_workers": "The most queue jobs at once.",
    "dask_cores": "The cores of each queue job, which runs as many points at once.",
    "dask_mem_mb": "The memory of a whole queue job; by default 2000 for each of its cores.",
}


def study_schema(models: Iterable[Model] = ()) -> Schema:
    """Return the schema, which offers the names and the parameters of `models` for completion."""
    by_name = {model.name: model for model in models}
    settings = {
        name: _said(
            _SETTINGS.get(name, "Where workers run; see the manual's page on clusters."),
            _setting(parameter),
        )
        for name, parameter in Signature(takes_settings).parameters.items()
    }
    sweep = _sweep(list(by_name))
    sweep["allOf"] += [_completion(name, number) for number, name in enumerate(by_name)]
    sweeps = _each(sweep, minProperties=1, maxProperties=limits.SWEEPS)
    sweeps["propertyNames"] = {"pattern": r"^(?!-)[^\x00-,./:-@\[-^`{-\x7f]{1,64}$"}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A simlib study",
        **_keys("sweeps", sweeps=_said("The sweeps, by name.", sweeps), **settings),
        "definitions": {
            f"parameters_{number}": _parameters(model.signature.parameters)
            for number, model in enumerate(by_name.values())
        },
    }


def _sweep(models: list[str]) -> Schema:
    seed, count = _number("integer", minimum=0, maximum=2**32 - 1), _number("integer", minimum=1)
    draws = _number("integer", minimum=1, maximum=limits.DRAWS)
    source = _keys(
        "source",
        source=_TEXT,
        ignore=_said("Names to pass over.", _NAMES),
        draws=_said("How many points to take from a posterior or a front.", draws),
    )
    steps = _keys(
        "start", "stop", start=_number(), stop=_number(), step=_number(), num=count, log=_TRUTH
    )
    axis = _any(_list({}), steps | _one_of("step", "num"))
    sample = _keys(
        "n",
        "ranges",
        method={"enum": ["sobol", "lhs", "saltelli"]},
        n=_said("The number of points; for saltelli, of base rows.", count),
        seed=_said("Of the sample, not of the model.", _number("integer", minimum=0)),
        ranges=_each(_span(), minProperties=1),
    )
    resources = _keys(threads=count, mem_mb=count, runtime=count, jobs=count)
    entries = {
        "model": (
            "A script, a notebook, file.py:function, or a built-in model.",
            {"type": "string", "examples": models},
        ),
        "command": ("A program and its arguments, with {{fields}}.", _list(_TEXT)),
        "python": ("The interpreter of another environment.", _TEXT),
        "arguments": ("A script's arguments, with {{fields}}.", {"type": "array", "items": _TEXT}),
        "templates": ("For each file to write, the file with its {{fields}}.", _each(_TEXT)),
        "outputs": ("Variables, files or printed text to store.", _any(_NAMES, _each(_output()))),
        "keep": ("Patterns of the files to keep for each point.", _NAMES),
        "max_keep_mb": ("The limit on one point's kept files.", _number(exclusiveMinimum=0)),
        "cores_per_point": ("The threads or MPI ranks of one point.", count),
        "mem_mb_per_point": ("The memory that one point needs.", count),
        "fixed": ("Values that hold for all points.", _any(_each({}), _NULL)),
        "fixed_from": (
            "A fit whose best point or draws are taken, or a YAML file of values.",
            _any(_TEXT, source, _NULL),
        ),
        "grid": (
            "A list or a range for each dimension.",
            _each(axis, minProperties=1, maxProperties=limits.AXES),
        ),
        "points": ("A list of points, or the path of a table.", _any(_TEXT, _list(_each({})))),
        "labels": ("Columns of the points that are no parameters.", _NAMES),
        "sample": ("Points drawn from ranges.", sample),
        "search": ("Look for the best values within ranges.", _search(seed, count)),
        "infer": ("Find all values within ranges that agree with data.", _infer(seed, count)),
        "refine": ("Add points where an output changes.", _refine()),
        "derive": (
            'Parameters computed from others, as in c: "2 * a + b".',
            _any(_each(_TEXT), _NULL),
        ),
        "exclude": ('Leave out the points where this holds, as in "a > b".', _NAMES),
        "seeds": (
            "A number of seeds, or a list.",
            _any(count, _list(seed) | {"uniqueItems": True}),
        ),
        "resources": ("What a cluster job asks for.", resources),
        "needs": ("Files that rules of your own Snakefile make for this sweep.", _NAMES),
        "timeout_s": ("The time limit of one point.", _any(_number(exclusiveMinimum=0), _NULL)),
        "retries": (
            "Further tries of a failed point.",
            _number("integer", minimum=0, maximum=MOST_RETRIES),
        ),
        "isolate": ("Whether each point gets a fresh process.", _any({"const": "auto"}, _TRUTH)),
    }
    clashes = [
        {"not": {"required": [one, other]}}
        for place, one in enumerate(DESIGNS)
        for other in DESIGNS[place + 1 :]
        if (one, other) != ("grid", "points")
    ]
    keys = _keys(**{key: _said(*entry) for key, entry in entries.items()})
    return keys | _one_of("model", "command") | {"allOf": clashes}


def _output() -> Schema:
    in_file = _keys("file", file=_TEXT, key=_TEXT, column=_TEXT, skip=_number("integer", minimum=0))
    return _any(_TEXT, in_file, _keys("stdout", stdout=_TEXT, all=_TRUTH))


def _search(seed: Schema, count: Schema) -> Schema:
    share = _number(minimum=1e-6, maximum=1)
    several = _list({}) | {"minItems": 2}
    file = {"type": "string", "pattern": r"\.ya?ml$"}
    population = _number("integer", minimum=SMALLEST_POPULATION, maximum=limits.POPULATION)
    objectives = _any(_TEXT, _list(_TEXT))
    return {"oneOf": [{"required": ["targets"]}, _any_of("minimize", "maximize")]} | _keys(
        "ranges",
        "budget",
        ranges=_each(_any(_span(), several, _keys("choices", choices=several)), minProperties=1),
        minimize=_said("The output or outputs to make small.", objectives),
        maximize=_said("The output or outputs to make large.", objectives),
        targets=_said("What each output should be.", _each(_target(), minProperties=1)),
        budget=_said("The number of candidates.", count),
        seed=_said("Of the search, not of the model.", seed),
        start=_said("The values to start from.", _each({})),
        spread=_said(
            "The size of the first steps, as a share of each range.", _any(share, _each(share))
        ),
        population=_said("The number of candidates in a generation.", population),
        fresh_seeds=_said("Whether each generation has seeds of its own.", _TRUTH),
        save_best=_said(
            "A YAML file to write the best point to.",
            _any(file, _keys("file", file=file, without=_NAMES), _NULL),
        ),
    )


def _infer(seed: Schema, count: Schema) -> Schema:
    target = _target() | {"required": ["tolerance"]}
    live_points = _number("integer", minimum=FEWEST_LIVE_POINTS, maximum=limits.POPULATION)
    population = _number("integer", minimum=1, maximum=limits.POPULATION)
    return _keys(
        "ranges",
        "targets",
        "budget",
        ranges=_each(_span(), minProperties=1, maxProperties=limits.INFERRED_PARAMETERS),
        targets=_said("The data for each output.", _each(target, minProperties=1)),
        budget=_said("The number of candidates.", count),
        seed=_said("Of the sampler, not of the model.", seed),
        population=_said("The number of candidates that run side by side.", population),
        live_points=_said("More are slower, and less likely to miss a solution.", live_points),
    )


def _target() -> Schema:
    positive = _number(exclusiveMinimum=0)
    with_unit = {"type": "string", "pattern": r"^[\d.][\d.eE+-]* *[^\d\s.+-]"}
    target = _keys(
        value=_any(_number(), _list(_number())),
        at_least=_number(),
        at_most=_number(),
        file=_said("A table with the values.", _TEXT),
        column=_TEXT,
        time=_said("The table's column of times.", _TEXT),
        window=_said("The first and last time to use.", _list(_number())),
        tolerance=_said("The unit of a miss; for 'infer', an SD.", _any(positive, with_unit)),
    )
    kinds = [{"required": ["value"]}, {"required": ["file"]}, _any_of("at_least", "at_most")]
    return target | {"oneOf": kinds}


def _refine() -> Schema:
    return _keys(
        "output",
        "ranges",
        output=_said("The output to watch.", _TEXT),
        ranges=_each(_span(), minProperties=1, maxProperties=2),
        tolerance=_said("As a share of each range.", _number(minimum=1e-9, exclusiveMaximum=1)),
        budget=_said("The largest number of points.", _number("integer", minimum=2)),
        initial=_said("The first points along each range.", _number("integer", minimum=2)),
        change=_said("Differences up to this size are no change.", _number(minimum=0)),
    )


def _span() -> Schema:
    ends = _keys("low", "high", low=_number(), high=_number(), log=_TRUTH, integer=_TRUTH)
    return _any(_list(_number()) | {"minItems": 2, "maxItems": 2}, ends)


def _setting(parameter: Parameter) -> Schema:
    origin, arguments = split_type(parameter.type)
    kinds = {origin, *arguments}
    info = parameter.info
    bounds = {"exclusiveMinimum": info.above, "minimum": info.minimum, "maximum": info.maximum}
    if origin is Literal:
        schema = {"enum": list(arguments)}
    elif kinds & {int, float}:
        given = {word: bound for word, bound in bounds.items() if bound is not None}
        schema = _number("number" if float in kinds else "integer", **given)
    else:
        schema = _TRUTH if bool in kinds else _TEXT
    return (_any(schema, _NULL) if type(None) in kinds else schema) | {"default": parameter.default}


def _parameters(parameters: Mapping[str, Parameter]) -> Schema:
    described = {}
    for name, parameter in parameters.items():
        parts = [parameter.info.description, parameter.allowed]
        parts += [f"in {parameter.unit}"] * (parameter.unit != "1")
        parts += [] if parameter.default is REQUIRED else [f"default {show(parameter.default)}"]
        described[name] = {"description": "; ".join(filter(None, parts))}
    return {"properties": described}


def _completion(model: str, number: int) -> Schema:
    names = {"$ref": f"#/definitions/parameters_{number}"}
    places: Schema = dict.fromkeys(("fixed", "grid", "derive"), names)
    places |= {key: {"properties": {"ranges": names}} for key in DESIGNS[2:]}
    return {
        "if": {"properties": {"model": {"const": model}}, "required": ["model"]},
        "then": {"properties": places | {"points": {"items": names}}},
    }


def _number(kind: str = "number", **bounds: float) -> Schema:
    """Also allow text such as 1e-3, which some YAML readers do not take for a number."""
    text = NUMBER.pattern.replace("[+-]?(", "[+−-]?(", 1)
    return _any({"type": kind, **bounds}, {"type": "string", "pattern": f"^{text}$"})


def _keys(*required: str, **properties: Schema) -> Schema:
    schema = {"type": "object", "properties": properties, "additionalProperties": False}
    return schema | ({"required": list(required)} if required else {})


def _each(value: Schema, **bounds: int) -> Schema:
    return {"type": "object", "additionalProperties": value, **bounds}


def _list(item: Schema) -> Schema:
    return {"type": "array", "items": item, "minItems": 1}


def _any(*options: Schema) -> Schema:
    return {"anyOf": list(options)}


def _any_of(*keys: str) -> Schema:
    return {"anyOf": [{"required": [key]} for key in keys]}


def _one_of(*keys: str) -> Schema:
    return {"oneOf": [{"required": [key]} for key in keys]}


def _said(description: str, schema: Schema) -> Schema:
    return {"description": description, **schema}
