"""Call a model at one point."""

import random
from collections.abc import Mapping
from typing import Any

import numpy as np

from simlib.model import Result
from simlib.outputs.labelling import Outputs, labelled
from simlib.parameters.signature import Signature


def call_model(
    signature: Signature, point: Mapping[str, Any], inputs: Mapping[str, Result]
) -> Outputs:
    """Run one point."""
    if inputs:
        signature.runs(point)  # So that the files which it reads to name them are observed.
    # So that a model that uses the global generators also depends on its seed alone.
    random.seed(point["seed"])
    np.random.seed(point["seed"])
    returned = signature.function(**signature.bind(point), **inputs)
    return labelled(returned, signature.declaration.outputs)
