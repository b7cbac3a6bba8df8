# The full study's sweeps, cut down to check an installation or a cluster.
caveat: >-
  This is a smoke test. With so few seeds and such small networks, its verdicts say nothing about
  the papers.
results_dir: results-quick
sweeps:
  # ---- Cerebellar timing: docs/papers/cerebellum.md. Half of the grid, at twice the step.
  # Each soma alone under a current step.
  cerebellum_clamp:
    model: cell_clamp
    grid: {cell: [granule, golgi], current_pa: [0, 10]}

  # The spikes of the granular layer at each strength of the stimulus.
  cs_strength:
    model: granular_layer
    fixed: &small {rows: 16, dt_ms: 0.05}
    grid: {cs_pa: [29.5, 31]}
    seeds: 2

  # How far each of those runs is ahead of the one at 29.5 pA.
  cerebellum_lag:
    model: clock_lag
    fixed: *small
    grid: {cs_pa: [29.5, 31]}
    seeds: 2

  # The whole SI matrices of one seed, with the magnesium block and without.
  cerebellum_patterns:
    model: clock_lag
    fixed: {<<: *small, record: true}
    grid: {cs_pa: [29.5, 31], eta: [0.5207, 0]}

  # No block: alone, and with the mean NMDA conductance kept as it was.
  cerebellum_eta:
    model: clock_lag
    fixed: *small
    grid: {cs_pa: [29.5, 31], eta: [0.5207, 0], matched: [false, true]}
    seeds: 2

  # The lag by magnesium and stimulus: alone, and with the mean NMDA conductance kept.
  cerebellum_magnesium:
    model: clock_lag
    fixed: {<<: *small, measure_block: true}
    grid: {cs_pa: [31], magnesium_mm: [0, 1.2], matched: [false, true]}
    seeds: 2

  # Without the standing inhibition that the paper does not have, and with it.
  cerebellum_tonic:
    model: clock_lag
    fixed: *small
    grid: {cs_pa: [29.5, 31], tonic_gaba_ns: [0, 0.78]}
    seeds: 2

  # Reading the time from the pattern of a second trial.
  cerebellum_decoding:
    model: time_decoding
    fixed: *small
    grid: {cs_pa: [29.5, 31], eta: [0.5207, 0]}
    seeds: 2

  # The Purkinje cell's voltage before and after learning.
  cerebellum_traces:
    model: eyeblink
    fixed: {<<: *small, record: true}
    grid: {cs_pa: [29.5, 31], pairings: [0, 1]}

  # Trained at 29.5 pA, and tested at each strength.
  cerebellum_pause:
    model: eyeblink
    fixed: *small
    grid: {cs_pa: [29.5, 31]}
    seeds: 2

  # Trained with the US at another time.
  cerebellum_us:
    model: eyeblink
    fixed: *small
    grid: {us_ms: [400, 600]}
    seeds: 2

  # Untrained, without the basket cell, and without the block.
  cerebellum_controls:
    model: eyeblink
    fixed: *small
    grid: {cs_pa: [29.5, 31], eta: [0.5207, 0], pairings: [0, 1], basket: [true, false]}
    seeds: 2

  # Another smoothing, and another read-out.
  cerebellum_smoothing:
    model: clock_lag
    fixed: *small
    grid: {cs_pa: [29.5, 31], eta: [0.5207, 0], smoothing_ms: [40]}
    seeds: 2
  cerebellum_readouts:
    model: eyeblink
    fixed: *small
    points: [{choice: inhibition reversing at −70 mV, inhibition_mv: -70}]
    labels: [choice]
    grid: {cs_pa: [29.5, 31], pairings: [0, 1]}
    seeds: 2

  # ---- The same network with the paper's own cells, on a quarter of the grid.
  cerebellum_paper_cells_lag:
    model: clock_lag
    <<: &paper_cells
      fixed_from: &own_cells calibrations/paper_cells.yaml
      fixed: &tiny {rows: 8, dt_ms: 0.05}
      seeds: 2
    grid: {cs_pa: [29.5, 31], eta: [0.5207, 0]}
  cerebellum_paper_cells_pause:
    {model: eyeblink, <<: *paper_cells, grid: {cs_pa: [29.5, 31], pairings: [0, 1]}}
  cerebellum_paper_cells_us: {model: eyeblink, <<: *paper_cells, grid: {us_ms: [400, 600]}}
  cerebellum_paper_cells_decoding:
    {model: time_decoding, <<: *paper_cells, grid: {cs_pa: [29.5, 31]}}

  # Without the block, at an equal NMDA conductance. One fit stands for all good ones.
  cerebellum_ensemble:
    model: equal_conductance
    <<: &ensemble {fixed_from: *own_cells, fixed: *tiny, points: [{trial: 0}]}
    seeds: 1

  # The voltage at the NMDA channels, on the dendrite and on the soma.
  cerebellum_dendrite:
    model: golgi_dendrite
    <<: *paper_cells
    grid: &places {cs_pa: [29.5, 31], on_soma: [false, true]}
  cerebellum_dendrite_ensemble: {model: golgi_dendrite, <<: *ensemble, grid: *places}

  # A current and a concentration of magnesium that no fit has seen.
  cerebellum_regimes:
    model: layer_state
    <<: *paper_cells
    grid: &corners {cs_pa: [10, 29.5], magnesium_mm: [1.2, 19.2]}
  cerebellum_regimes_ensemble: {model: layer_state, <<: *ensemble, grid: *corners}

  # The rates of single cells in each calibration, with the block and without.
  cerebellum_rates_defaults: &rates
    model: layer_state
    fixed: *tiny
    grid: {eta: [0.5207, 0]}
    seeds: 1
  cerebellum_rates_paper_cells: {<<: *rates, fixed_from: calibrations/paper_cells.yaml}
  cerebellum_rates_timing: {<<: *rates, fixed_from: calibrations/timing.yaml}
  cerebellum_rates_no_tonic: {<<: *rates, fixed_from: calibrations/no_tonic.yaml}
  cerebellum_rates_bursting: {<<: *rates, fixed_from: calibrations/bursting.yaml}
  cerebellum_rates_physiological: {<<: *rates, fixed_from: calibrations/physiological.yaml}

  # ---- Synfire chain: docs/papers/synfire.md
  # A small layer's response by the strength of the inhibition and its lead over the packet.
  synfire_timing:
    model: synfire_layer
    fixed: {n_neurons: 600}
    grid: {inhibition_mv: [5, 10], lead_ms: [0, 12, 18]}
    seeds: 6

  # The packet as a random spike pattern, shared by all neurons or drawn for each.
  synfire_patterns:
    model: synfire_layer
    fixed: {n_neurons: 600}
    grid:
      packet_form: [current, shared_spikes, own_spikes]
      packet_spikes: [10]
      lead_ms: [12, 18]
    seeds: 6

  # Rasters and the distributions of v and u, with each of the two inputs on and off.
  synfire_traces:
    model: synfire_layer
    fixed: {n_neurons: 600, record: true}
    grid: {packet_mv: [0, 4], inhibition_mv: [0, 10], lead_ms: [12, 18]}
    seeds: 6

  # Spiking neurons against the densities, on a coarse grid.
  synfire_methods:
    model: synfire_layer
    fixed: {n_neurons: 600, resolution: 0.5}
    grid: {method: [spiking, fp1d, fp2d], inhibition_mv: [0, 10], lead_ms: [12, 18]}
    seeds: 2

  # The paper's 1-D equations as it prints them.
  synfire_printed:
    model: synfire_layer
    fixed: {method: fp1d, diffusion: printed, resolution: 0.5}
    grid: {lead_ms: [12, 18]}

  # Spiking neurons with the spread of v or u held, or with both means put back.
  synfire_ablation:
    model: synfire_layer
    fixed: {n_neurons: 600}
    grid: {lead_ms: [12, 18], ablation: [none, clamp_v, clamp_u, once_v, once_u, means]}
    seeds: 6

  # The same test in the repaired 1-D pair, where the paper made it.
  synfire_freezing:
    model: synfire_layer
    fixed: {method: fp1d, resolution: 0.5}
    grid: {lead_ms: [12, 18], ablation: [none, clamp_v, clamp_u, hold_v, hold_u]}

  # Layers without spontaneous spikes: little noise, or a negative bias and a stronger packet.
  synfire_silent:
    model: synfire_layer
    fixed: {n_neurons: 600, settle_ms: 150}
    points:
      - {noise: 0.15, bias: 0, packet_mv: 3.4, lead_ms: 12}
      - {noise: 0.4, bias: -4, packet_mv: 37, lead_ms: 18}
    seeds: 6

  # Regular-spiking cells, which stand for the slice's pyramidal cells, from silent to firing.
  synfire_regular:
    model: synfire_matched
    fixed: {n_neurons: 600, a: 0.02, b: 0.2, c: -65, d: 8, noise: 0.8, settle_ms: 300, start_ms: -28}
    grid: {bias: [1, 3.5], lead_ms: [12, 18]}
    seeds: 6

  # The paper's resonators over the same range of resting rates.
  synfire_resonator:
    model: synfire_matched
    fixed: {n_neurons: 600, start_ms: -28}
    grid: {bias: [-1, 0], lead_ms: [12, 18]}
    seeds: 2

  # The gain over noise and bias, with the packet retuned to 0.8 spikes per neuron at each point.
  synfire_noise:
    model: synfire_matched
    fixed: {n_neurons: 600}
    grid: {bias: [-1, 0], noise: [0.2, 0.4]}
    seeds: 1

  # Survival in a chain of four layers; a packet of 0 is the inhibition-only control.
  synfire_survival:
    model: synfire_chain
    fixed: {n_layers: 4, end_ms: 100}
    grid: {packet_mv: [0, 1.5, 4], lead_ms: [0, 12, 18]}
    seeds: 6

  # The same packets without inhibition.
  synfire_uninhibited:
    model: synfire_chain
    fixed: {n_layers: 4, end_ms: 100, inhibition_mv: 0}
    grid: {packet_mv: [0, 1.5, 4]}
    seeds: 6

  # Inhibition in every layer, each 8 ms after the one before.
  synfire_layered:
    model: synfire_chain
    fixed: {n_layers: 4, end_ms: 100, inhibited_layers: all, stagger_ms: 8}
    grid: {packet_mv: [0, 1.5, 4], inhibition_mv: [1, 4], lead_ms: [0, 12]}
    seeds: 6

  # Single trials of the chain, with their spikes.
  synfire_packets:
    model: synfire_chain
    fixed: {n_layers: 4, end_ms: 100, record: true}
    points:
      - {packet_mv: 1.5, inhibition_mv: 0, lead_ms: 12}
      - {packet_mv: 1.5, inhibition_mv: 4, lead_ms: 12}

  # The response against the packet's strength, to compare spreads at equal firing probability.
  synfire_equal:
    model: synfire_layer
    fixed: {n_neurons: 600}
    grid: {packet_mv: [0, 2, 4, 7], inhibition_mv: [10], lead_ms: [12, 18]}
    seeds: 6

  # One small layer of Hodgkin–Huxley neurons.
  synfire_hh_timing:
    model: synfire_hh_chain
    fixed: &hh_layer {n_layers: 1, n_neurons: 200, end_ms: 22, dt_ms: 0.1}
    grid: {inhibition_mv: [10], lead_ms: [0, 6]}
    seeds: 6

  # Survival in three such layers; a packet of 0 is the inhibition-only control.
  synfire_hh_survival:
    model: synfire_hh_chain
    fixed: &hh_chain {n_layers: 3, n_neurons: 40, end_ms: 30, dt_ms: 0.1}
    grid: &hh_packets {packet_mv: [0, 6, 12], lead_ms: [0, 6, 9]}
    seeds: 6

  # A linear neuron: the resonator without its curvature.
  synfire_linear:
    model: synfire_linear_chain
    fixed: *hh_layer
    points: [{b: 0.26}]
    grid: {lead_ms: [12, 18]}
    seeds: 6

  # The remaining sweeps test the verdicts against other values of the parameters that we chose.
  # Claims 1 and 11.
  synfire_choices:
    model: synfire_layer
    fixed: {n_neurons: 600, packet_spikes: 10}
    points: [{inhibition_mv: 5}]
    grid: {packet_form: [current, shared_spikes, own_spikes], lead_ms: [12, 18]}
    seeds: 6

  # Claim 5, with its control without inhibition.
  synfire_traces_choices:
    model: synfire_layer
    fixed: {n_neurons: 600, record: true, lead_ms: 18}
    points: [{inhibition_mv: 0}, {inhibition_mv: 5}]
    seeds: 6

  # Claim 9.
  synfire_methods_choices:
    model: synfire_layer
    fixed: {n_neurons: 600, resolution: 0.5}
    points: [{inhibition_mv: 5}]
    grid: {method: [spiking, fp2d], lead_ms: [12]}
    seeds: 2

  # Claims 6 and 7.
  synfire_pair_choices:
    model: synfire_layer
    fixed: {method: fp1d, resolution: 0.5}
    points: [{inhibition_mv: 5}]
    grid: {lead_ms: [12, 18], ablation: [none, hold_v, hold_u]}

  # Claim 8. Each noise needs a bias at which the layer is silent, and one with a few Hz.
  synfire_regular_choices:
    model: synfire_matched
    fixed: {n_neurons: 600, a: 0.02, b: 0.2, c: -65, d: 8, settle_ms: 300, start_ms: -28}
    points: [{noise: 2, bias: -1}, {noise: 2, bias: 2.5}]
    grid: {lead_ms: [12, 18]}
    seeds: 6

  # Claims 2 and 3.
  synfire_hh_timing_choices:
    model: synfire_hh_chain
    fixed: *hh_layer
    points: [{inhibition_mv: 5}]
    grid: {lead_ms: [0, 6]}
    seeds: 6

  # Claim 4.
  synfire_hh_survival_choices:
    model: synfire_hh_chain
    fixed: *hh_chain
    points: [{inhibition_mv: 5}]
    grid: *hh_packets
    seeds: 6

  # Claim 14.
  synfire_linear_choices:
    model: synfire_linear_chain
    fixed: *hh_layer
    points: [{inhibition_mv: 5}]
    grid: {lead_ms: [12, 18]}
    seeds: 6

  # ---- Saccade circuit: docs/papers/saccade.md
  # One unit under excitation and inhibition (the paper's figure 4).
  saccade_unit:
    model: saccade_unit

  # The paper's grid of SNr and SC thresholds over 10,000 steps (its figure 6).
  saccade_grid:
    model: saccade
    grid: {theta_snr: [1, 2, 3], theta_sc: [1, 2, 3]}

  # Three cortical thresholds, which the caudate threshold follows.
  saccade_thresholds:
    model: saccade
    fixed: {theta_cd: null}
    grid: {theta_cortex: [4, 5, 6], theta_snr: [1, 2, 3], theta_sc: [1, 2, 3]}

  # The two inhibitory edges, cut in turn.
  saccade_lesions:
    model: saccade
    grid: {theta_snr: [1, 2], theta_sc: [1, 2], cut_edges: [[], [CD-|SNr], [SNr-|SC]]}

  # Controls: no visual drive, and an edge that bypasses the gate.
  saccade_controls:
    model: saccade
    grid: {theta_snr: [1, 2], theta_sc: [1, 2], add_edges: [[], [FEF->PRF]], visual_drive: [1, 0]}

  # The paper's grid in 128 wirings, under two readings of the update rule.
  saccade_wirings:
    model: saccade_wirings
    grid: {theta_snr: [1, 2, 3], theta_sc: [1, 2, 3], rule: [standard, capped_input]}

  # The paper's grid under every combination of the update rule's six flags.
  saccade_rules:
    model: saccade_rules
    grid: {theta_snr: [1, 2], theta_sc: [1, 2], rule: [standard]}

  # The caudate's threshold on its own, with the cortical one at 5.
  saccade_caudate:
    model: saccade
    grid: {theta_snr: [1, 2], theta_sc: [1, 2], theta_cd: [2, 5]}

  # The integrate-and-fire units of the paper's equation 1: as printed, and with V kept above 0.
  saccade_leaky:
    model: saccade_leaky
    grid: {theta_snr: [1, 2, 3], theta_sc: [1, 2, 3], tau_steps: [10000], floor: [false, true]}

  # The next four test the verdicts against what the paper leaves open. First, the single unit.
  saccade_unit_rules:
    model: saccade_unit
    grid: {rule: [reset]}

  # A small grid, intact and with each inhibitory edge cut, under another update rule.
  saccade_lesion_choices:
    model: saccade
    <<: &saccade_choices
      labels: [choice]
      points: [{choice: graded inhibition, rule: graded_inhibition}]
    grid: {theta_snr: [2], theta_sc: [1, 3], cut_edges: [[], [CD-|SNr], [SNr-|SC]]}

  # The controls under the same rule.
  saccade_control_choices:
    model: saccade
    <<: *saccade_choices
    grid: {theta_snr: [2], theta_sc: [1, 3], add_edges: [[], [FEF->PRF]], visual_drive: [1, 0]}

  # Another cortical threshold under the same rule.
  saccade_threshold_choices:
    model: saccade
    <<: *saccade_choices
    grid: {theta_cortex: [6], theta_snr: [2], theta_sc: [1, 3]}

  # ---- Synaptic competition: docs/papers/plasticity.md
  # Beta across all five regimes, with the fittest or the least fit synapse largest at the start.
  plasticity_beta:
    model: plasticity
    grid:
      beta: [0.2, 0.5, 0.7, 1, 1.6, 3, 5]
      start: [[1, 0.001, 0.001, 0.001], [0.001, 0.001, 0.001, 1]]

  # The boundaries between the regimes: points are added wherever the simulated outcome changes.
  plasticity_edges:
    model: plasticity_invasion
    refine:
      output: balance
      ranges: {beta: {low: 0.1, high: 10, log: true}}
      tolerance: 0.01

  # Basins of attraction, from random starts.
  plasticity_basins:
    model: plasticity
    grid: {beta: [0.2, 1, 5]}
    seeds: 10

  # The full system against its reduction, from small weights.
  plasticity_alpha:
    model: plasticity
    fixed: {beta: 3, start: [0.01], samples: 1201}
    grid: {alpha: [1, 10, 100], system: [reduced, full]}

  # Search: noise of rising strength, with the third synapse as the winner at the start.
  plasticity_noise:
    model: plasticity
    fixed: {beta: 0.5, start: [0, 0, 1.2, 0], duration: 400, dt: 0.01}
    grid: {sigma: [0.01, 0.05, 0.5]}
    seeds: 10

  # Dale's rule with and without reflection of the noise.
  plasticity_dale:
    model: plasticity
    fixed: {beta: 0.5, start: [0.01, 0.01, 1.2, 0.01], duration: 100, dt: 0.01}
    grid: {sigma: [0, 0.05], noise: [additive, reflected]}
    seeds: 5

  # Hysteresis: beta from 0.2 to 5 and back, on ramps too fast to reach the slow limit.
  plasticity_ramp:
    model: plasticity
    fixed: {beta: 0.2, beta_end: 5, start: [0, 0, 0, 2], samples: 961}
    grid: {ramp_rate: [0.01, 0.001]}

  # The Hebb window on an input of period 10.
  plasticity_window:
    model: plasticity
    fixed: {beta: 5, modulation: 1}
    grid: {hebb_window: [1, 5, 10, 15]}

  # Memory: the settled winner swaps inputs with the second synapse.
  plasticity_swap:
    model: plasticity
    fixed: {start: [1, 0, 0, 0], swap_time: 200}
    grid: {beta: [0.5, 0.9], hebb_window: [1, 20]}

  # Hebb's rule alone (the paper's equation 1); the gain ties the postsynaptic rate to the weights.
  plasticity_hebb:
    model: plasticity_neuron
    fixed: &hebb_alone {equation: hebb, samples: 61}
    grid: {gain: [0, 0.1]}

  # The competition, with such a rate in the Hebb term of equation 3.
  plasticity_feedback:
    model: plasticity_neuron
    grid: {beta: [0.5, 5], gain: [0, 0.5, 2]}

  # The rest test the verdicts against one other value of what we chose. First, the regimes.
  plasticity_beta_choices:
    model: plasticity
    <<: &two_synapses
      labels: [choice]
      points: [{choice: two synapses, gamma: [3, 1]}]
    grid: {beta: [0.2, 5]}
    seeds: 1

  # The boundaries.
  plasticity_other_edges:
    model: plasticity_invasion
    fixed: {gamma: [3, 1]}
    refine:
      output: balance
      ranges: {beta: {low: 0.1, high: 10, log: true}}
      tolerance: 0.5

  # The zero state, the reduction and the printed weights.
  plasticity_alpha_choices:
    model: plasticity
    <<: *two_synapses
    fixed: {beta: 5, start: [0.01], duration: 100, samples: 501}
    grid: {alpha: [10, 100], system: [reduced, full]}

  # The search.
  plasticity_noise_choices:
    model: plasticity
    fixed: {beta: 0.5, start: [0.01, 0.01, 1.2, 0.01], duration: 400, dt: 0.01}
    labels: [choice]
    points: [{choice: proportional noise, noise: proportional}]
    grid: {sigma: [0.01, 0.05, 0.5]}
    seeds: 6

  # The ramps.
  plasticity_ramp_choices:
    model: plasticity
    <<: &no_floor
      labels: [choice]
      points: [{choice: no floor, floor: 0}]
    fixed: {beta: 0.2, beta_end: 5, start: [1.0e-6, 1.0e-6, 1.0e-6, 2], samples: 961}
    grid: {ramp_rate: [0.01, 0.001]}

  # The Hebb window.
  plasticity_window_choices:
    model: plasticity
    <<: *two_synapses
    fixed: {beta: 5, modulation: 1, duration: 100}
    grid: {hebb_window: [5]}

  # The swap. Without a floor the new winner has further to grow, so the runs are longer.
  plasticity_swap_choices:
    model: plasticity
    <<: *no_floor
    fixed: {start: [1, 1.0e-6, 1.0e-6, 1.0e-6], swap_time: 200, duration: 2000}
    grid: {beta: [0.5, 0.9], hebb_window: [1]}

  # Hebb's rule alone.
  plasticity_hebb_choices:
    model: plasticity_neuron
    <<: &saturating
      labels: [choice]
      points: [{choice: a rate that saturates at 5, max_rate: 5}]
    fixed: *hebb_alone
    grid: {gain: [0.1]}

  # The competition with feedback.
  plasticity_feedback_choices:
    model: plasticity_neuron
    <<: *saturating
    grid: {beta: [0.5], gain: [2]}
