"""The kinds of value that scenario keys take."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from lanefree.base.limits import MAGNITUDE


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


Positive = Annotated[float, Field(gt=0, le=MAGNITUDE)]
NonNegative = Annotated[float, Field(ge=0, le=MAGNITUDE)]
Number = Annotated[float, Field(ge=-MAGNITUDE, le=MAGNITUDE)]
NumberPair = Annotated[list[Number], Field(min_length=2, max_length=2)]
Share = Annotated[float, Field(ge=0, le=1)]
Integer = Annotated[int, Field(lt=2**63), BeforeValidator(_whole)]
Whole = Annotated[int, Field(ge=0, lt=2**63), BeforeValidator(_whole)]
Pair = Annotated[list[NonNegative], Field(min_length=2, max_length=2)]


class Table(BaseModel):
    """A table of a scenario file."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)
