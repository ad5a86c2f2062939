"""LLVM's text as machine code in this process's memory. Nothing of it is ever read from disk."""

from __future__ import annotations

import functools
import sys
import weakref
from typing import Any

import llvmlite.binding as llvm

from .elementary import LIBRARY

# LLVM calls these where the processor has no such instruction, and for a large stack on Windows.
_IMPLIED = "floor", "ceil", "fmin", "fmax", *["__chkstk"] * (sys.platform == "win32")


class Module:
    """Its code lives as long as this does. Raises RuntimeError or OSError if it cannot be made."""

    def __init__(self, text: str, has_variables: bool = False) -> None:
        target, processor, features = _host()
        machine = target.create_target_machine(processor, features, opt=1, jit=True)
        # A context of its own keeps clear of Numba, which may be compiling in another thread.
        context = llvm.create_context()
        module = llvm.parse_assembly(text, context)
        if has_variables:
            _keep_in_registers(module, machine)
        self._engine = llvm.create_mcjit_compiler(module, machine)
        # In a cycle of garbage the context could go before its engine, which would then crash.
        weakref.finalize(self, _close, self._engine, context).atexit = False
        # LLVM would end the process if it missed one.
        if missing := [n for n in (*LIBRARY, *_IMPLIED) if not llvm.address_of_symbol(n)]:
            raise OSError(f"The C library's {missing[0]} was not found.")
        self._engine.finalize_object()

    def address(self, name: str) -> int:
        return self._engine.get_function_address(name)


def _keep_in_registers(module: Any, machine: Any) -> None:
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(0))
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.run(module, builder)
    _close(passes, builder)


def _close(*in_order: Any) -> None:
    for part in in_order:
        part.close()


@functools.cache
def _host() -> tuple[Any, str, str]:
    if llvm.llvm_version_info[0] < 20:
        raise OSError("This llvmlite is older than 0.45.")
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    llvm.check_jit_execution()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target, llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
