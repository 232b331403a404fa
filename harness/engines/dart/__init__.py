"""All that we know of DART."""

from harness.engines.dart.adapter import Dart

BACKENDS = {"dart": Dart}
