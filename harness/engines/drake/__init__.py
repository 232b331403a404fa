"""All that we know of Drake."""

from harness.engines.drake.adapter import Drake

BACKENDS = {"drake": Drake}
