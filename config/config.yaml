# The full study: four published models at their papers' sizes. docs/reference/study-file.md has the format.
# Claims and figures find their sweeps by name and dimensions, so keep those; values may change.
results_dir: results
sweeps:
  # ---- Cerebellar timing: docs/papers/cerebellum.md. The sweeps share their runs of the network.
  # Each soma alone under a current step.
  cerebellum_clamp:
    model: cell_clamp
    fixed: {sample_ms: 0.05}
    grid: {cell: [granule, golgi], current_pa: [0, 5, 10, 20, 29.5, 40, 50]}

  # The spikes of the granular layer at each strength of the stimulus.
  cs_strength:
    model: granular_layer
    <<: &calibrated
      fixed_from: calibrations/timing.yaml  # made by calibration.yaml, on other seeds
      fixed: &fast {scheme: multirate, compact: true}
      seeds: 20
    grid: &strengths
      cs_pa: {start: 29.5, stop: 31, step: 0.5}

  # How far each of those runs is ahead of the one at 29.5 pA.
  cerebellum_lag:
    model: clock_lag
    <<: *calibrated
    grid: *strengths

  # The whole SI matrices of one seed, with the magnesium block and without.
  cerebellum_patterns:
    model: clock_lag
    fixed_from: calibrations/timing.yaml
    fixed: {<<: *fast, record: true}
    grid: {cs_pa: [29.5, 31], eta: [0.5207, 0]}

  # The block, graded down to 0: alone, and with the mean NMDA conductance kept as it was.
  cerebellum_eta:
    model: clock_lag
    <<: *calibrated
    fixed: &measured {<<: *fast, measure_block: true}
    grid: {cs_pa: [29.5, 31], eta: [0.5207, 0.15, 0], matched: [false, true]}

  # The lag by magnesium and stimulus: alone, and with the mean NMDA conductance kept.
  cerebellum_magnesium:
    model: clock_lag
    <<: *calibrated
    fixed: *measured
    grid:
      cs_pa: [28.5, 30.5, 31]
      magnesium_mm: [0, 0.1, 0.4, 1.2, 2.4]
      matched: [false, true]
    seeds: 4

  # The standing inhibition that the paper does not have, from none to about the calibrated value.
  cerebellum_tonic:
    model: clock_lag
    <<: *calibrated
    grid: {cs_pa: [29.5, 31], tonic_gaba_ns: [0, 0.3, 0.6, 0.73]}
    seeds: 4

  # Reading the time from the pattern of a second trial.
  cerebellum_decoding:
    model: time_decoding
    <<: *calibrated
    grid: {cs_pa: [29.5, 31], eta: [0.5207, 0]}

  # The Purkinje cell's voltage before and after learning.
  cerebellum_traces:
    model: eyeblink
    fixed_from: calibrations/timing.yaml
    fixed: {<<: *fast, record: true}
    grid: {cs_pa: [29.5, 31], pairings: [0, 1]}

  # Trained at 29.5 pA, and tested at each strength.
  cerebellum_pause:
    model: eyeblink
    <<: *calibrated
    grid: *strengths

  # Trained with the US at other times.
  cerebellum_us:
    model: eyeblink
    <<: *calibrated
    grid: {us_ms: {start: 400, stop: 800, step: 100}}

  # Untrained, with more pairings, without the basket cell, and without the block.
  cerebellum_controls:
    model: eyeblink
    <<: *calibrated
    grid: {cs_pa: [29.5, 31], eta: [0.5207, 0], pairings: [0, 1, 2, 5], basket: [true, false]}

  # The paper does not say how it smooths spikes. These reuse the runs above.
  cerebellum_smoothing:
    model: clock_lag
    <<: *calibrated
    fixed: {<<: *fast, bin_ms: 4}
    grid: {cs_pa: [29.5, 31], eta: [0.5207, 0], smoothing_ms: [10, 40]}

  # Nor does it give a usable strength or reversal of the Purkinje cell's synapses.
  cerebellum_readouts:
    model: eyeblink
    <<: *calibrated
    points:
      - {choice: 10 % less excitation, purkinje_gain: 0.00876, inhibition_mv: -75}
      - {choice: 10 % more excitation, purkinje_gain: 0.01071, inhibition_mv: -75}
      - {choice: inhibition reversing at −70 mV, purkinje_gain: 0.00973, inhibition_mv: -70}
    labels: [choice]
    grid: {cs_pa: [29.5, 31], pairings: [0, 1]}

  # ---- The same network with the paper's own cells, fitted by calibration_paper_cells.yaml.
  cerebellum_paper_cells_lag:
    model: clock_lag
    <<: &paper_cells
      fixed_from: calibrations/paper_cells.yaml
      fixed: {compact: true}
      seeds: 20
    grid: {cs_pa: [29.5, 30.25, 31], eta: [0.5207, 0]}
  cerebellum_paper_cells_pause:
    model: eyeblink
    <<: *paper_cells
    grid: {cs_pa: [29.5, 31], pairings: [0, 1]}
  cerebellum_paper_cells_us:
    model: eyeblink
    <<: *paper_cells
    grid: {us_ms: {start: 400, stop: 800, step: 100}}
  cerebellum_paper_cells_decoding:
    model: time_decoding
    <<: *paper_cells
    grid: {cs_pa: [29.5, 31]}

  # Good fits from its front and its stages, without the block at an equal NMDA conductance.
  cerebellum_ensemble:
    model: equal_conductance
    <<: &ensemble
      points: calibrations/ensemble.csv
      labels: [fit]
      fixed: {dt_ms: 0.05}
    seeds: 2

  # The voltage at the NMDA channels, on the dendrite and on the soma.
  cerebellum_dendrite:
    model: golgi_dendrite
    <<: &coarse {fixed_from: calibrations/paper_cells.yaml, fixed: {dt_ms: 0.05}, seeds: 6}
    grid: &places {cs_pa: [29.5, 31], on_soma: [false, true]}
  cerebellum_dendrite_ensemble: {model: golgi_dendrite, <<: *ensemble, grid: *places}

  # Currents and concentrations of magnesium that no fit has seen.
  cerebellum_regimes:
    model: layer_state
    <<: *coarse
    grid: {cs_pa: [10, 15, 22, 29.5], magnesium_mm: [0.6, 1.2, 4.8, 19.2]}
  cerebellum_regimes_ensemble:
    model: layer_state
    <<: *ensemble
    grid: {cs_pa: [10, 29.5], magnesium_mm: [1.2, 19.2]}

  # The rates of single cells in each calibration, with the block and without.
  cerebellum_rates_defaults: &rates
    model: layer_state
    grid: {eta: [0.5207, 0]}
    seeds: 2
  cerebellum_rates_paper_cells: {<<: *rates, fixed_from: calibrations/paper_cells.yaml}
  cerebellum_rates_timing: {<<: *rates, fixed_from: calibrations/timing.yaml}
  cerebellum_rates_no_tonic: {<<: *rates, fixed_from: calibrations/no_tonic.yaml}
  cerebellum_rates_bursting: {<<: *rates, fixed_from: calibrations/bursting.yaml}
  cerebellum_rates_physiological: {<<: *rates, fixed_from: calibrations/physiological.yaml}

  # ---- Synfire chain: docs/papers/synfire.md
  # A layer's response by the strength of the inhibition and its lead over the packet.
  synfire_timing:
    model: synfire_layer
    grid:
      inhibition_mv: [5, 10, 20]
      lead_ms: {start: -4, stop: 30, step: 2}
    seeds: 10

  # The packet as a random spike pattern, shared by all neurons or drawn for each.
  synfire_patterns:
    model: synfire_layer
    grid:
      packet_form: [current, shared_spikes, own_spikes]
      packet_spikes: [3, 10]
      lead_ms: [12, 18]
    seeds: 10

  # Rasters and the distributions of v and u, with each of the two inputs on and off.
  synfire_traces:
    model: synfire_layer
    fixed: {record: true}
    grid: {packet_mv: [0, 4], inhibition_mv: [0, 10], lead_ms: [12, 18]}
    seeds: 10

  # Finely stepped spiking neurons against the densities, which are computed once for all seeds.
  synfire_methods:
    model: synfire_layer
    fixed: {dt_ms: 0.01}
    grid:
      method: [spiking, fp1d, fp2d]
      inhibition_mv: [0, 10]
      lead_ms: [0, 6, 9, 12, 15, 18, 24, 30]
    seeds: 10

  # The paper's 1-D equations as it prints them.
  synfire_printed:
    model: synfire_layer
    fixed: {method: fp1d, diffusion: printed}
    grid: {lead_ms: [0, 6, 12, 18, 24, 30]}

  # Spiking neurons with the spread of v or u held, or with both means put back.
  synfire_ablation:
    model: synfire_layer
    grid:
      lead_ms: {start: 10, stop: 20, step: 2}
      ablation: [none, clamp_v, clamp_u, once_v, once_u, means]
    seeds: 10

  # The same test in the repaired 1-D pair, where the paper made it.
  synfire_freezing:
    model: synfire_layer
    fixed: {method: fp1d}
    grid:
      lead_ms: {start: 10, stop: 20, step: 2}
      ablation: [none, clamp_v, clamp_u, hold_v, hold_u]

  # Layers without spontaneous spikes: little noise, or a negative bias and a stronger packet.
  synfire_silent:
    model: synfire_layer
    fixed: {settle_ms: 150}
    points:
      - {noise: 0.15, bias: 0, packet_mv: 3.4, lead_ms: 12}
      - {noise: 0.15, bias: 0, packet_mv: 3.4, lead_ms: 18}
      - {noise: 0.4, bias: -1, packet_mv: 10.5, lead_ms: 12}
      - {noise: 0.4, bias: -1, packet_mv: 10.5, lead_ms: 18}
      - {noise: 0.4, bias: -4, packet_mv: 29, lead_ms: 12}
      - {noise: 0.4, bias: -4, packet_mv: 29, lead_ms: 18}
      - {noise: 0.4, bias: -4, packet_mv: 37, lead_ms: 12}
      - {noise: 0.4, bias: -4, packet_mv: 37, lead_ms: 18}
    seeds: 10

  # Regular-spiking cells, which stand for the slice's pyramidal cells, from silent to firing.
  synfire_regular:
    model: synfire_matched
    fixed: {a: 0.02, b: 0.2, c: -65, d: 8, noise: 0.8, settle_ms: 1000, start_ms: -28}
    grid: {bias: [0, 2, 3, 3.25, 3.5], lead_ms: [12, 18]}
    seeds: 6

  # The paper's resonators over the same range of resting rates.
  synfire_resonator:
    model: synfire_matched
    fixed: {start_ms: -28}
    grid: {bias: [-2, -0.5, -0.12, 0], lead_ms: [12, 18]}
    seeds: 3

  # The gain over noise and bias, with the packet retuned to 0.8 spikes per neuron at each point.
  synfire_noise:
    model: synfire_matched
    grid: {bias: [-4, -2, -1, -0.5, 0], noise: [0.1, 0.2, 0.4, 0.6, 0.8]}
    seeds: 3

  # Survival in a chain of ten layers; a packet of 0 is the inhibition-only control.
  synfire_survival:
    model: synfire_chain
    grid: {packet_mv: [0, 1, 1.5, 4], lead_ms: [0, 6, 12, 18, 30]}
    seeds: 10

  # The same packets without inhibition.
  synfire_uninhibited:
    model: synfire_chain
    fixed: {inhibition_mv: 0}
    grid: {packet_mv: [0, 1, 1.5, 4]}
    seeds: 10

  # Inhibition in every layer, each 8 ms after the one before.
  synfire_layered:
    model: synfire_chain
    fixed: {inhibited_layers: all, stagger_ms: 8}
    grid: {packet_mv: [0, 1.5, 4], inhibition_mv: [1, 2, 4], lead_ms: [0, 12]}
    seeds: 10

  # Single trials of the chain, with their spikes.
  synfire_packets:
    model: synfire_chain
    fixed: {record: true}
    points:
      - {packet_mv: 1.5, inhibition_mv: 0, lead_ms: 12}
      - {packet_mv: 1.5, inhibition_mv: 4, lead_ms: 12}
      - {packet_mv: 0, inhibition_mv: 4, lead_ms: 12}
      - {packet_mv: 4, inhibition_mv: 0, lead_ms: 0}
      - {packet_mv: 4, inhibition_mv: 4, lead_ms: 0}
      - {packet_mv: 0, inhibition_mv: 0, lead_ms: 0}

  # The response against the packet's strength, to compare spreads at equal firing probability.
  synfire_equal:
    model: synfire_layer
    fixed: {start_ms: -28}
    grid:
      packet_mv: [0, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 7]
      inhibition_mv: [2.5, 5, 10]
      lead_ms: [6, 12, 18]
    seeds: 6

  # One layer of Hodgkin–Huxley neurons. Its defaults were chosen on seeds from 1000.
  synfire_hh_timing:
    model: synfire_hh_chain
    fixed: &hh_layer {n_layers: 1, n_neurons: 1000, end_ms: 22}
    grid: {inhibition_mv: [10], lead_ms: [-2, 0, 2, 4, 6, 9, 12, 18]}
    seeds: 10

  # Survival in ten such layers; a packet of 0 is the inhibition-only control.
  synfire_hh_survival:
    model: synfire_hh_chain
    grid: &hh_packets {packet_mv: [0, 6, 12], lead_ms: [0, 6, 9]}
    seeds: 20

  # Linear neurons: the resonator without its curvature, and a leaky integrate-and-fire neuron.
  synfire_linear:
    model: synfire_linear_chain
    fixed: *hh_layer
    points:
      - {b: 0.26, leak: 0, threshold_mv: 2.7, reset_mv: -2.7}
      - {b: 0, leak: 0.1, threshold_mv: 2.2, reset_mv: -2.2}
    grid: {lead_ms: [0, 6, 9, 12, 18, 24]}
    seeds: 6

  # The remaining sweeps test the verdicts against other values of the parameters that we chose.
  # Claims 1 and 11.
  synfire_choices:
    model: synfire_layer
    fixed: {packet_spikes: 3}
    points:
      - {noise: 0.3}
      - {noise: 0.5}
      - {inhibition_mv: 5}
      - {inhibition_mv: 20}
      - {packet_mv: 2}
      - {packet_mv: 6}
    grid: {packet_form: [current, shared_spikes, own_spikes], lead_ms: [12, 18]}
    seeds: 6

  # Claim 5. Each noise needs its control without inhibition.
  synfire_traces_choices:
    model: synfire_layer
    fixed: {record: true, lead_ms: 18}
    points:
      - {inhibition_mv: 0}
      - {inhibition_mv: 5}
      - {inhibition_mv: 20}
      - {noise: 0.3, inhibition_mv: 0}
      - {noise: 0.3}
      - {noise: 0.5, inhibition_mv: 0}
      - {noise: 0.5}
    seeds: 6

  # Claim 9.
  synfire_methods_choices:
    model: synfire_layer
    fixed: {dt_ms: 0.01}
    points: [{noise: 0.5}, {inhibition_mv: 5}]
    grid: {method: [spiking, fp2d], lead_ms: [12, 18]}
    seeds: 6

  # Claims 6 and 7.
  synfire_pair_choices:
    model: synfire_layer
    fixed: {method: fp1d}
    points:
      - {correlation_ms: 0.3}
      - {correlation_ms: 3}
      - {noise: 0.2}
      - {inhibition_mv: 5}
      - {inhibition_mv: 20}
    grid: {lead_ms: [12, 18], ablation: [none, hold_v, hold_u]}

  # Claim 8. Each noise needs a bias at which the layer is silent, and one with a few Hz.
  synfire_regular_choices:
    model: synfire_matched
    fixed: {a: 0.02, b: 0.2, c: -65, d: 8, settle_ms: 1000, start_ms: -28}
    points:
      - {noise: 0.15, bias: 3}
      - {noise: 0.15, bias: 3.75}
      - {noise: 2, bias: -1}
      - {noise: 2, bias: 2.5}
    grid: {lead_ms: [12, 18]}
    seeds: 6

  # Claims 2 and 3.
  synfire_hh_timing_choices:
    model: synfire_hh_chain
    fixed: *hh_layer
    points:
      - {noise: 1.25}
      - {noise: 2}
      - {inhibition_mv: 5}
      - {inhibition_mv: 20}
      - {packet_mv: 8}
      - {packet_mv: 16}
    grid: {lead_ms: [0, 6]}
    seeds: 6

  # Claim 4.
  synfire_hh_survival_choices:
    model: synfire_hh_chain
    points: [{weight_mv: 20}, {weight_mv: 30}, {noise: 2}, {inhibition_mv: 5}, {inhibition_mv: 20}]
    grid: *hh_packets
    seeds: 6

  # Claim 14.
  synfire_linear_choices:
    model: synfire_linear_chain
    fixed: *hh_layer
    points: [{inhibition_mv: 2.5}, {inhibition_mv: 5}, {reset_mv: -10}, {noise: 0.3}]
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

  # A wider grid, in which the caudate threshold follows the cortical one.
  saccade_thresholds:
    model: saccade
    fixed: {theta_cd: null}
    grid:
      theta_cortex: {start: 3, stop: 11, step: 1}
      theta_snr: {start: 1, stop: 6, step: 1}
      theta_sc: {start: 1, stop: 6, step: 1}

  # The paper's grid with each edge cut in turn; A->B excites and A-|B inhibits.
  saccade_lesions:
    model: saccade
    grid:
      theta_snr: [1, 2, 3]
      theta_sc: [1, 2, 3]
      cut_edges: [[], [VC->LIP], [VC->SC], [LIP->FEF], [LIP->SEF], [LIP->SC], [SEF->FEF],
                  [FEF->CD], [FEF->SC], [SC->PRF], [CD-|SNr], [SNr-|SC]]

  # Controls: no visual drive, and an edge that bypasses the gate.
  saccade_controls:
    model: saccade
    grid:
      theta_snr: [1, 2, 3]
      theta_sc: [1, 2, 3]
      add_edges: [[], [FEF->PRF]]
      visual_drive: [1, 0]

  # The paper's grid in 128 wirings, under each reading of the update rule.
  saccade_wirings:
    model: saccade_wirings
    grid:
      theta_snr: [1, 2, 3]
      theta_sc: [1, 2, 3]
      rule: [standard, capped_input, fire_at_threshold, reset, graded_inhibition, graded,
             negative_energy, flow, flow_fast, flow_graded, flow_graded_fast]

  # The paper's grid under every combination of the update rule's six flags.
  saccade_rules:
    model: saccade_rules
    grid: {theta_snr: [1, 2, 3], theta_sc: [1, 2, 3], rule: [standard]}

  # The caudate's threshold on its own, with the cortical one at 5.
  saccade_caudate:
    model: saccade
    grid: {theta_snr: [1, 2, 3], theta_sc: [1, 2, 3], theta_cd: [0, 1, 2, 3, 4, 5, 7, 10, 20, 50]}

  # The integrate-and-fire units of the paper's equation 1: as printed, and with V kept above 0.
  saccade_leaky:
    model: saccade_leaky
    grid:
      theta_snr: [1, 2, 3]
      theta_sc: [1, 2, 3]
      tau_steps: [10, 30, 100, 300, 1000, 10000]
      floor: [false, true]

  # The next four test the verdicts against what the paper leaves open. First, the single unit.
  saccade_unit_rules:
    model: saccade_unit
    grid: {rule: [reset, negative_energy, flow, flow_fast]}

  # The paper's grid, intact and with each inhibitory edge cut, under one other choice at a time.
  saccade_lesion_choices:
    model: saccade
    <<: &saccade_choices
      labels: [choice]
      points:
        - {choice: capped input, rule: capped_input}
        - {choice: input lost when firing, rule: reset}
        - {choice: graded inhibition, rule: graded_inhibition}
        - {choice: graded edges, rule: graded}
        - {choice: negative energy, rule: negative_energy}
        - {choice: quarter steps, rule: flow_fast}
        - {choice: PRF threshold 5, theta_prf: 5}
        - {choice: SNr onset 0, snr_onset: 0}
        - {choice: SNr drive 2, snr_drive: 2}
        - choice: no edge from VC to SC
          edges: [VC->LIP, LIP->FEF, LIP->SEF, LIP->SC, SEF->FEF, FEF->CD, FEF->SC, SC->PRF,
                  CD-|SNr, SNr-|SC]
        - choice: edges from SEF to SC and CD
          edges: [VC->LIP, VC->SC, LIP->FEF, LIP->SEF, LIP->SC, SEF->FEF, FEF->CD, FEF->SC, SC->PRF,
                  CD-|SNr, SNr-|SC, SEF->SC, SEF->CD]
    grid: {theta_snr: [1, 2, 3], theta_sc: [1, 2, 3], cut_edges: [[], [CD-|SNr], [SNr-|SC]]}

  # The controls under the same choices, in the corners of the grid.
  saccade_control_choices:
    model: saccade
    <<: *saccade_choices
    grid: {theta_snr: [1, 3], theta_sc: [1, 3], add_edges: [[], [FEF->PRF]], visual_drive: [1, 0]}

  # A part of the wider grid under the same choices.
  saccade_threshold_choices:
    model: saccade
    <<: *saccade_choices
    fixed: {theta_cd: null}
    grid: {theta_cortex: [5, 8], theta_snr: [2, 4], theta_sc: [1, 3]}

  # ---- Synaptic competition: docs/papers/plasticity.md
  # Beta across all five regimes, with each synapse in turn as the largest at the start.
  plasticity_beta:
    model: plasticity
    grid:
      beta: [0.1, 0.14, 0.2, 0.27, 0.35, 0.45, 0.5, 0.55, 0.65, 0.7, 0.75, 0.9, 1, 1.15, 1.4, 1.6,
             1.8, 2.4, 3, 3.5, 5, 7, 10]
      start: [[1, 0.001, 0.001, 0.001], [0.001, 1, 0.001, 0.001],
              [0.001, 0.001, 1, 0.001], [0.001, 0.001, 0.001, 1]]

  # The boundaries between the regimes: points are added wherever the simulated outcome changes.
  plasticity_edges:
    model: plasticity_invasion
    refine:
      output: balance
      ranges: {beta: {low: 0.1, high: 10, log: true}}
      tolerance: 1.0e-5

  # Basins of attraction: each regime, from random starts.
  plasticity_basins:
    model: plasticity
    fixed: {duration: 400}
    grid: {beta: [0.2, 0.5, 0.7, 1, 3, 5]}
    seeds: 200

  # The full system against its reduction, from small weights.
  plasticity_alpha:
    model: plasticity
    fixed: {beta: 3, start: [0.01], samples: 3001}
    grid: {alpha: [0.3, 1, 3, 10, 30, 100, 300, 1000], system: [reduced, full]}

  # Search: noise of rising strength, with the third synapse as the winner at the start.
  plasticity_noise:
    model: plasticity
    fixed: {beta: 0.5, start: [0, 0, 1.2, 0], duration: 1000, dt: 0.01}
    grid: {sigma: [0.01, 0.02, 0.05, 0.1, 0.2, 0.5]}
    seeds: 100

  # Dale's rule under each kind of noise; the losers start above zero so that they can move.
  plasticity_dale:
    model: plasticity
    fixed: {beta: 0.5, start: [0.01, 0.01, 1.2, 0.01], duration: 100, dt: 0.01}
    grid: {sigma: [0, 0.05], noise: [additive, reflected, proportional]}
    seeds: 50

  # Hysteresis: beta from 0.2 to 5 and back, with the least fit synapse as the first winner.
  plasticity_ramp:
    model: plasticity
    fixed: {beta: 0.2, beta_end: 5, start: [0, 0, 0, 2], samples: 4801}
    grid: {ramp_rate: [0.01, 0.001, 0.0001, 0.00001]}

  # The Hebb window on an input of period 10.
  plasticity_window:
    model: plasticity
    fixed: {beta: 5, modulation: 1, duration: 1000}
    grid: {hebb_window: [1, 2.5, 5, 7.5, 10, 12.5, 15, 17.5, 20, 25]}

  # Memory: the settled winner swaps inputs with the second synapse.
  plasticity_swap:
    model: plasticity
    fixed: {start: [1, 0, 0, 0], swap_time: 200}
    grid: {beta: [0.5, 0.9], hebb_window: [1, 20, 100]}

  # Hebb's rule alone (the paper's equation 1); the gain ties the postsynaptic rate to the weights.
  plasticity_hebb:
    model: plasticity_neuron
    fixed: &hebb_alone {equation: hebb, samples: 301}
    grid: {gain: [0, 0.01, 0.1]}

  # The competition, with such a rate in the Hebb term of equation 3.
  plasticity_feedback:
    model: plasticity_neuron
    fixed: {duration: 2000}
    grid:
      beta: [0.5, 1, 3, 5]
      gain: [0, 0.25, 0.5, 1, 2, 3, 4, 6, 10]

  # The rest test the verdicts against other values of what we chose. First, the regimes.
  plasticity_beta_choices:
    model: plasticity
    fixed: {duration: 2000}
    labels: [choice]
    points:
      - &two {choice: two synapses, gamma: [3, 1]}
      - &seven {choice: seven synapses, gamma: [0.9, 2, 0.3, 1.7, 1.2, 0.5, 1.5]}
      - {choice: the full system at α = 0.3, system: full, alpha: 0.3}
    grid: {beta: [0.1, 0.5, 1, 1.6, 3, 10, 30]}
    seeds: 3

  # The boundaries, for three synapses of other fitness.
  plasticity_other_edges:
    model: plasticity_invasion
    fixed: {gamma: [0.7, 2, 1.3]}
    refine:
      output: balance
      ranges: {beta: {low: 0.1, high: 10, log: true}}
      tolerance: 0.01

  # The zero state, the reduction and the printed weights.
  plasticity_alpha_choices:
    model: plasticity
    fixed: {beta: 3.5, start: [0.01], duration: 300, samples: 1501}
    labels: [choice]
    points: [*two, *seven, {choice: β = 0.5, beta: 0.5}, {choice: β = 10, beta: 10}]
    grid: {alpha: [1, 10, 100], system: [reduced, full]}

  # The search.
  plasticity_noise_choices:
    model: plasticity
    fixed: {duration: 1000, dt: 0.01}
    labels: [choice]
    points:
      - {choice: β = 0.2, beta: 0.2, start: [0, 0, 3, 0]}
      - {choice: proportional noise, noise: proportional, beta: 0.5, start: [0.01, 0.01, 1.2, 0.01]}
    grid: {sigma: [0.01, 0.05, 0.5]}
    seeds: 20

  # The ramps.
  plasticity_ramp_choices:
    model: plasticity
    fixed: {beta: 0.2, beta_end: 5, start: [1.0e-6, 1.0e-6, 1.0e-6, 2], samples: 4801, dt: 0.25}
    labels: [choice]
    points: &floors
      - {choice: a floor of 1e-9, floor: 1.0e-9}
      - {choice: no floor, floor: 0}
    grid: {ramp_rate: [0.001, 0.00001]}

  # The Hebb window.
  plasticity_window_choices:
    model: plasticity
    fixed: {beta: 5, modulation: 1, duration: 200}
    labels: [choice]
    points: [{choice: period 4, period: 4}, {choice: modulation 0.3, modulation: 0.3}]
    grid: {hebb_window: [1, 5, 10, 15]}

  # The swap. Without a floor the new winner has further to grow, so the runs are longer.
  plasticity_swap_choices:
    model: plasticity
    fixed: {start: [1, 1.0e-6, 1.0e-6, 1.0e-6], swap_time: 200, duration: 2000}
    labels: [choice]
    points: *floors
    grid: {beta: [0.5, 0.9], hebb_window: [1, 100]}

  # Hebb's rule alone.
  plasticity_hebb_choices:
    model: plasticity_neuron
    fixed: *hebb_alone
    labels: [choice]
    points:
      - &saturating {choice: a rate that saturates at 5, max_rate: 5}
      - &inhibitory {choice: only inhibitory synapses, signs: [-1, -1, -1, -1]}
    grid: {gain: [0, 0.01, 0.1]}

  # The competition with feedback. In a silent neuron, equal weights would stay tied for good.
  plasticity_feedback_choices:
    model: plasticity_neuron
    fixed: {duration: 2000, start: [0.1, 0.12, 0.09, 0.11]}
    labels: [choice]
    points: [*saturating, *inhibitory, {choice: a window of 20, hebb_window: 20}]
    grid: {beta: [0.5, 3], gain: [0.5, 2, 10]}
