"""A Hodgkin-Huxley soma with eight active dendrites in NEURON, under a current step."""

import numpy as np
from neuron import h

h.load_file("stdrun.hoc")


def simulate(drive=1.0):
    """Return the number of spikes and the soma's voltage."""
    soma = h.Section(name="soma")
    soma.L = soma.diam = 20
    soma.insert("hh")
    dendrites = [h.Section(name=f"dendrite{number}") for number in range(8)]
    for dendrite in dendrites:
        dendrite.L, dendrite.diam, dendrite.nseg = 300, 1, 11
        dendrite.insert("hh")
        dendrite.connect(soma)
    clamp = h.IClamp(soma(0.5))
    clamp.delay, clamp.dur, clamp.amp = 10, 1e9, drive
    recorded = h.Vector().record(soma(0.5)._ref_v)
    h.finitialize(-65)
    h.continuerun(600)
    v = np.array(recorded)
    return {"spikes": int(np.sum((v[1:] > 0) & (v[:-1] <= 0))), "v": v[::40]}
