"""Models that take the classes of other libraries."""

import attrs
import pint
import pydantic

UNITS = pint.UnitRegistry()


@attrs.define
class Synapse:
    weight: float = 1.0


class Cell(pydantic.BaseModel):
    leak: float = pydantic.Field(0.5, gt=0)


def simulate(synapse: Synapse, cell: Cell, tau=10.0 * UNITS.ms):
    return {"delay_ms": synapse.weight * cell.leak * tau}
