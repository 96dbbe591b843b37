"""The section `nmpc` of a control file."""

from typing import Any, Literal

from pydantic import Field

from ...common.documents import Amount, Schema

Variant = Literal["simple", "hybrid", "faded", "adaptive"]


class InputEntry(Schema):
    """A manipulated input."""

    low: Amount
    high: Amount
    move: Amount = Field(description="The change in one period that costs as much as an error of 1")


class ExcitationEntry(Schema):
    """The plant test that gives the training data."""

    duration: Amount = "60 h"
    events: list[dict[str, Any]] = Field([], description="What happens to the feed meanwhile")
    instruments: Any = Field(None, description="By default those of the first scenario")
    sample_products: Amount = Field("6 min", description="How often the products are analysed")
    swing: float = Field(
        2.5, gt=1, le=10, description="The factor by which the bottoms' impurity goes up and down"
    )


class SensorEntry(Schema):
    """The soft sensor of each impurity."""

    tags: list[str] | None = Field(None, min_length=1, description="By default, tray temperatures")
    select: int = Field(4, ge=1, description="How many of them it reads")
    lags: int = Field(5, ge=0, le=60, description="Earlier samples of each")


class NetworkEntry(Schema):
    """The NARX network."""

    hidden: int = Field(8, ge=1, le=50)
    lags: int = Field(3, ge=1, le=12, description="Earlier periods that it sees")
    iterations: int = Field(600, ge=1, le=100_000)


class Settings(Schema):
    """Nonlinear model predictive control of the two impurities of a column."""

    column: str
    reflux_to_feed: InputEntry
    reboiler_duty: InputEntry
    horizon: int = Field(5, ge=2, le=30, description="In periods")
    variants: list[Variant] = Field(["simple", "hybrid", "faded", "adaptive"], min_length=1)
    most_iterations: int = Field(50, ge=1, le=3000, description="Before a solve counts as failed")
    excitation: ExcitationEntry = ExcitationEntry()
    sensor: SensorEntry = SensorEntry()
    network: NetworkEntry = NetworkEntry()
