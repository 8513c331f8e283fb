"""A pipeline in one call."""

from sdstwr_localization.pipeline.config import PipelineConfig
from sdstwr_localization.pipeline.pipeline import Pipeline
from sdstwr_localization.problems import Problems


def new_pipeline(anchors, problems=None, values=(), **fields):
    """It takes corrected ranges, unless `correction` is given."""
    config = PipelineConfig.of(anchors, dict(values), **{"correction": None, **fields})
    return Pipeline(config, problems or Problems())
