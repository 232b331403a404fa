"""How a cause or warning is defined. Each definition lies beside the code that detects it."""
