"""Load a network into the compiled time loop, and run it."""

import math

import numpy as np

from simlib.models.cerebellum.kernels import corrected, membranes, multirate, stepper
from simlib.models.cerebellum.kernels.cells import CA_REST, GOLGI, GRANULE
from simlib.models.cerebellum.kernels.channels import CA, E_LEAK, GATES, UNDAMPED, V
from simlib.models.cerebellum.kernels.lanes import WIDTH, aligned_zeros
from simlib.models.cerebellum.kernels.long_steps import LONG_STEP
from simlib.models.cerebellum.kernels.membranes import Cells, Constants, Receptor
from simlib.models.cerebellum.kernels.network import (
    Network,
    Synapses,
    coupling_ns,
    dendrite_pf,
    peak_of_difference,
)
from simlib.models.cerebellum.kernels.pool import CARRIED, Pool, with_pool
from simlib.models.cerebellum.parameters import Layer

# The fast forms of the rate functions hold within this range.
VOLTAGE_LIMIT_MV = 200.0


class Population:
    """The cells of one type, in blocks. Spare lanes hold unconnected copies of the last."""

    def __init__(
        self, rows: int, capacitance_pf: float, start_mv: np.ndarray, outgoing: Synapses
    ) -> None:
        size = start_mv.size
        blocks = -(-size // WIDTH)
        # NumPy sorts small integers by radix, which is several times as fast.
        order = np.argsort(outgoing.source.astype(np.min_scalar_type(size)), kind="stable")
        first = np.concatenate([[0], np.cumsum(np.bincount(outgoing.source, minlength=size))])
        self._capacitance_pf = capacitance_pf
        self.pool: Pool | None = None
        # Unsigned indices spare the compiled code its test for negative ones.
        self.cells = Cells(
            size=size,
            state=aligned_zeros(blocks, rows, WIDTH),
            current=aligned_zeros(blocks * WIDTH),
            arrived=aligned_zeros(blocks * WIDTH),
            first_synapse=first.astype(np.uint64),
            target=outgoing.target[order].astype(np.uint32),
            weight=outgoing.weight[order].astype(np.float32),
            spikes=np.zeros(1, np.int64),
            spike_time=np.empty(0, np.float64),
            spike_cell=np.empty(0, np.uint32),
        )
        self.cells.state[:, CA] = CA_REST
        self.write(V, start_mv)

    def read(self, row: int) -> np.ndarray:
        """Return one state variable of all cells."""
        values = self.cells.state[:, row].flatten()[: self.cells.size]
        if self.pool and row in CARRIED:
            count = self.pool.filled[0]
            values[self.pool.cell[:count]] = self.pool.state[:, row].ravel()[:count]
        return values

    def write(self, row: int, values: np.ndarray) -> None:
        """Set one state variable of all cells, before the run."""
        padded = np.pad(values, (0, -values.size % WIDTH), mode="edge")
        self.cells.state[:, row] = padded.reshape(-1, WIDTH)

    def inject(self, current_pa: float | np.ndarray) -> None:
        """Set the current into the somata, from now on."""
        self.cells.current[: self.cells.size] = current_pa / self._capacitance_pf

    def spikes(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the times (ms) and the cells of all spikes so far, in the order of their steps."""
        count = self.cells.spikes[0]
        return self.cells.spike_time[:count], self.cells.spike_cell[:count]

    def make_room(self) -> None:
        """Lengthen the list of spikes, unless it can take all that one step can bring."""
        needed = self.cells.spikes[0] + corrected.SPIKES_PER_STEP * self.cells.size
        if needed > self.cells.spike_cell.size:
            time, cell = (
                np.pad(kept, (0, needed + 16 * self.cells.size)) for kept in self.spikes()
            )
            self.cells = self.cells._replace(spike_time=time, spike_cell=cell)


class Circuit:
    """A network at rest at time 0, with its gates in their steady state.

    `step_ms` is the time between the moments at which it can be stopped.
    """

    def __init__(self, layer: Layer, network: Network) -> None:
        self.granule = Population(
            membranes.GRANULE_ROWS,
            GRANULE.capacitance_pf,
            network.granule_start_mv,
            network.excitation,
        )
        self.golgi = Population(
            membranes.GOLGI_ROWS, GOLGI.capacitance_pf, network.golgi_start_mv, network.inhibition
        )
        self.granule.write(E_LEAK, network.granule_leak_mv)
        self.golgi.write(E_LEAK, network.golgi_leak_mv)
        self.golgi.write(membranes.V_DENDRITE, network.golgi_start_mv)
        self._layer = layer
        self.step_ms = layer.dt_ms * (1 if layer.scheme == "uniform" else LONG_STEP)
        self._constants = _constants(layer, self.step_ms)
        self._step = 0
        self._settle_gates()
        if layer.scheme != "uniform":
            for population in (self.granule, self.golgi):
                population.cells, population.pool = with_pool(population.cells)
        self._work = corrected.new_work(
            max(len(self.granule.cells.state), len(self.golgi.cells.state))
        )

    def run_until(self, time_ms: float) -> None:
        """Advance to the step nearest `time_ms`; raise `FloatingPointError` on divergence."""
        stop = round(time_ms / self.step_ms)
        while self._step < stop:
            self.granule.make_room()
            self.golgi.make_room()
            arguments = self.granule.cells, self.golgi.cells, self._constants, self._step, stop
            pools = self.granule.pool, self.golgi.pool
            if self._layer.scheme == "corrected":
                self._step = corrected.advance(*arguments, *pools, self._work)
            elif self._layer.scheme == "multirate":
                self._step = multirate.advance(*arguments, *pools)
            else:
                self._step = stepper.advance(*arguments)
        for name, population in (("granule", self.granule), ("Golgi", self.golgi)):
            if not np.abs(population.read(V)).max(initial=0) < VOLTAGE_LIMIT_MV:
                raise FloatingPointError(
                    f"the run diverged: a {name} cell left ±{VOLTAGE_LIMIT_MV:g} mV within "
                    f"{time_ms:g} ms of the start; reduce the currents, conductances or dt_ms"
                )

    def nmda_ns(self) -> tuple[float, float]:
        """Return the mean NMDA conductance of a Golgi cell, without its block and with it."""
        read = self.golgi.read
        bound = (read(membranes.NMDA) - read(membranes.NMDA + 1)) * dendrite_pf(self._layer)
        conducting = bound * read(membranes.UNBLOCKED)
        return float(bound.mean(dtype=float)), float(conducting.mean(dtype=float))

    def _settle_gates(self) -> None:
        """Take one endless step, and keep only what it does to the gates.

        From 0, the trapezoidal rule lands at twice the steady state, and the stiff rule on it.
        """
        populations = (self.granule, self.golgi)
        before = [population.cells.state.copy() for population in populations]
        for population in populations:
            population.make_room()
        endless = self._constants._replace(dt=1e12, threshold=math.inf)
        stepper.advance(self.granule.cells, self.golgi.cells, endless, 0, 1)
        for population, state in zip(populations, before, strict=True):
            state[:, GATES] = population.cells.state[:, GATES]
            state[:, UNDAMPED] /= 2
            population.cells.state[:] = state


def _constants(layer: Layer, step_ms: float) -> Constants:
    def receptor(name: str, capacitance_pf: float, reversal_mv: float) -> Receptor:
        rise, decay = getattr(layer, f"{name}_rise_ms"), getattr(layer, f"{name}_decay_ms")
        amplitude = getattr(layer, f"{name}_ns") / peak_of_difference(rise, decay) / capacitance_pf
        terms = []
        for steps in (decay / step_ms, rise / step_ms):
            # Each exponential is held as its mean over a step, so the charge is right at any step.
            terms += [-amplitude * steps * math.expm1(-1 / steps), math.exp(-1 / steps)]
        return Receptor(*np.array([*terms, reversal_mv], np.float32))

    return Constants(
        dt=float(step_ms),
        threshold=float(layer.threshold_mv),
        gaba=receptor("gaba", GRANULE.capacitance_pf, layer.gaba_mv),
        ampa=receptor("ampa", GOLGI.capacitance_pf, layer.glutamate_mv),
        nmda=receptor("nmda", dendrite_pf(layer), layer.glutamate_mv),
        tonic_gaba=layer.tonic_gaba_ns / GRANULE.capacitance_pf,
        block=float(layer.eta * layer.magnesium_mm),
        gamma=float(layer.gamma),
        soma_coupling=coupling_ns(layer) / GOLGI.capacitance_pf,
        dendrite_coupling=coupling_ns(layer) / dendrite_pf(layer),
        dendrite_leak=float(layer.dendrite_leak_ms_cm2),
    )
