"""The run file's optional section for each stage. A recipe changes these defaults; the run file has the last word."""

from typing import Annotated, Literal

from pydantic import Field

from landloom.core.documents import Section

Month = Annotated[int, Field(ge=1, le=12)]
Percentile = Annotated[int, Field(ge=0, le=100)]


class Masking(Section):
    buffer: int = Field(2, ge=0, le=30, description="Pixels by which cloud and shadow are grown.")
    outliers: bool = Field(True, description="Screen each pixel's series for cloud and shadow that QA missed.")
    fmask: Literal["level1", "always", "never"] = Field(
        "level1", description="Which scenes without a QA band Fmask makes a mask for. It needs all six bands."
    )
    snow: bool = Field(True, description="Mask snow, except where a pixel is never seen without it.")


class Filling(Section):
    method: Literal["regression", "none"] = Field(
        "regression", description="How gaps are filled. `regression` predicts them from other dates."
    )


class Features(Section):
    methods: tuple[Literal["percentiles", "seasons", "context", "terrain"], ...] = Field(
        ("percentiles", "seasons", "context", "terrain"),
        min_length=1,
        description="The sets of features to use. `terrain` needs `ancillary.dem`, and is left out without it.",
    )
    season: tuple[Month, Month] | None = Field(
        None,
        description="First and last month of the imagery to use within each epoch's calendar year. By default "
        "the whole year, less the local winter beyond 35° of latitude.",
    )
    percentiles: tuple[Percentile, ...] = Field((20, 50, 80), min_length=1, description="For `percentiles`.")


class Change(Section):
    method: Literal["miica"] = Field("miica", description="How change between successive epochs is detected.")


class Training(Section):
    method: Literal["stratified"] = Field("stratified", description="How samples are drawn from the labels.")
    samples: int = Field(40_000, ge=100, le=5_000_000, description="About how many samples a model learns from.")
    reach: float = Field(
        75.0,
        ge=0,
        description="A model learns from its tile, the eight round it, and all tiles within this many km.",
    )
    relabel: bool = Field(
        True, description="Take a map's labels as fallible statements about whole cells, and label pixels afresh."
    )
    seed: int = Field(0, ge=0, lt=2**31, description="Seed of every random choice.")


class Learner(Section):
    method: Literal["lightgbm"] = Field("lightgbm", description="The learner.")
    trees: int = Field(60, ge=1, le=5000, description="Boosting rounds.")
    leaves: int = Field(31, ge=2, le=255, description="Leaves in a boosted tree.")
    learning_rate: float = Field(0.25, gt=0, le=1, description="Shrinkage of each boosting round.")


class Classification(Learner):
    prior: float = Field(1.0, ge=0, le=4, description="Weight of what a label map shows round each pixel; 0 for none.")
    smooth: bool = Field(True, description="Smooth the probabilities, but not across edges in the imagery.")

    @property
    def learner(self) -> Learner:
        """The settings that a model depends on."""
        return Learner(**{name: getattr(self, name) for name in Learner.model_fields})


class Postprocessing(Section):
    mmu: int = Field(4, ge=1, le=32, description="Minimum mapping unit in pixels, joined at sides or corners.")
    consistency: bool = Field(True, description="Decode each pixel's epochs as one series, to remove flicker.")
