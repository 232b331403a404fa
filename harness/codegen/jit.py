"""Compile LLVM IR for this processor. This needs llvmlite, the `fast` extra."""

import hashlib
import threading

from harness.codegen import cache
from harness.version import __version__

_LLVM_LOCK = threading.Lock()


class Compiled:
    """Machine code for some IR. `address` is that of its function `kernel`, while this lives.

    Raises ImportError without llvmlite.
    """

    def __init__(self, source: str) -> None:
        import llvmlite
        import llvmlite.binding as llvm

        with _LLVM_LOCK:
            llvm.initialize_native_target()
            llvm.initialize_native_asmprinter()
            triple = llvm.get_process_triple()
            cpu = llvm.get_host_cpu_name()
            features = llvm.get_host_cpu_features().flatten()
            machine = llvm.Target.from_triple(triple).create_target_machine(
                cpu=cpu, features=features, opt=2, jit=True
            )
            identity = (__version__, llvmlite.__version__, triple, cpu, features, source)
            key = hashlib.sha256("\n".join(identity).encode()).hexdigest()
            code = cache.fetch(key)
            if code is None:
                module = llvm.parse_assembly(source)
                module.triple = triple
                code = machine.emit_object(module)
                cache.store(key, code)
            self._library = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
            self._library.add_object_file(llvm.ObjectFileRef.from_data(code))
            self._library.finalize_object()
            self.address: int = self._library.get_function_address("kernel")
