"""All that we know of Newton."""

from harness.engines.newton.adapter import Newton

BACKENDS = {"newton": Newton}
