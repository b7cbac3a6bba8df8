"""Set up, compile and time Brian2's C++ standalone mode."""

import brian2
import numpy as np
from exchange import processor_s

# Brian2's own flags include -fno-finite-math-only, which keeps exp from being vectorised.
_VECTOR_FLAGS = [
    "-w",
    "-std=c++11",
    "-O3",
    "-march=native",
    "-ffast-math",
    "-mprefer-vector-width=512",
    "--param=vect-max-version-for-alias-checks=1000",
]
# Its double-precision constants would widen every product. Only its clocks need them.
_SINGLE_CONSTANTS = "--eval='code_objects/%.o: CXXFLAGS += -fsingle-precision-constant'"


def configure(dt_ms: float, vectorised: bool, single: bool) -> None:
    """Select one thread of C++; with neither option, the rest is as Brian2 sets it."""
    brian2.set_device("cpp_standalone", build_on_run=False)
    brian2.prefs.devices.cpp_standalone.extra_make_args_unix = ["-j2"]
    brian2.defaultclock.dt = dt_ms * brian2.ms
    if vectorised:
        brian2.prefs.codegen.cpp.extra_compile_args_gcc = _VECTOR_FLAGS
        # Linking with it flushes subnormal numbers to zero.
        brian2.prefs.codegen.cpp.extra_link_args = ["-ffast-math"]
    if single:
        brian2.prefs.core.default_float_dtype = np.float32
        brian2.prefs.devices.cpp_standalone.extra_make_args_unix += [_SINGLE_CONSTANTS]


def run(network: brian2.Network, duration_ms: float) -> dict[str, float | str]:
    """Run a network; return the processor time to compile and that of its time loop alone."""
    start = processor_s()
    network.run(duration_ms * brian2.ms, namespace={})
    brian2.device.build(directory="build", run=False)
    compile_s = processor_s() - start
    brian2.device.run(with_output=False)
    run_s = brian2.device._last_run_time
    return {"version": brian2.__version__, "compile_s": compile_s, "run_s": run_s}
