# The searches that keep the paper's cells. docs/papers/calibration.md explains the score.
# They are no part of the default run:  simlib run config/calibration_paper_cells.yaml --cores 2
#
# All seeds here are 10,000 or above; the results are reported on seeds below 1,000.
results_dir: results/calibration_paper_cells
sweeps:
  # ---- Stage 1: five starts, on half of the grid. Four network runs for each candidate, and a new
  # network for each generation.
  from_d: &stage_1
    model: layer_score
    fixed:
      golgi_leak_mv: -55
      tonic_gaba_ns: 0
      dt_ms: 0.05
      readout_dt_ms: 0.05
      bin_ms: 4
      rows: 16
      middle: false
      pause: false
    seeds: [10000]
    search:
      <<: &broad
        minimize: score
        fresh_seeds: true
        population: 20
        budget: 601
        spread: 0.13
        ranges: &layer
          fibre_rows: {low: 1, high: 12}
          shared_columns: {low: 1, high: 32, log: true}
          axon_width: {low: 3, high: 16}
          excitation_cv: {low: 0, high: 1.2}
          inhibition_cv: {low: 0, high: 1.2}
          dendrite_diameter_um: {low: 0.7, high: 6, log: true}
          dendrite_leak_ms_cm2: {low: 0.02, high: 0.8, log: true}
          ampa_ns: {low: 0.0005, high: 0.2, log: true}
          nmda_ns: {low: 0.02, high: 4, log: true}
          nmda_rise_ms: {low: 1, high: 62, log: true}
          nmda_decay_ms: {low: 80, high: 340, log: true}
          gaba_ns: {low: 0.02, high: 2, log: true}
          gaba_decay_ms: {low: 3.5, high: 120, log: true}
      start:
        {fibre_rows: 6, shared_columns: 11, axon_width: 5, excitation_cv: 0.26, inhibition_cv: 0.15,
         dendrite_diameter_um: 3.8, dendrite_leak_ms_cm2: 0.16, ampa_ns: 0.003, nmda_ns: 0.35,
         nmda_rise_ms: 3.5, nmda_decay_ms: 185, gaba_ns: 0.225, gaba_decay_ms: 8.83}
      save_best: calibrations/stages/from_d.yaml

  from_e:
    <<: *stage_1
    seeds: [11000]
    search:
      <<: *broad
      start:
        {fibre_rows: 5, shared_columns: 8, axon_width: 6, excitation_cv: 0.58, inhibition_cv: 0.15,
         dendrite_diameter_um: 4, dendrite_leak_ms_cm2: 0.27, ampa_ns: 0.0086, nmda_ns: 0.69,
         nmda_rise_ms: 6.9, nmda_decay_ms: 174, gaba_ns: 0.24, gaba_decay_ms: 16}
      save_best: calibrations/stages/from_e.yaml

  from_f:
    <<: *stage_1
    seeds: [12000]
    search:
      <<: *broad
      start:
        {fibre_rows: 3, shared_columns: 3, axon_width: 8, excitation_cv: 0.31, inhibition_cv: 0.15,
         dendrite_diameter_um: 3.5, dendrite_leak_ms_cm2: 0.23, ampa_ns: 0.006, nmda_ns: 0.94,
         nmda_rise_ms: 17, nmda_decay_ms: 185, gaba_ns: 0.2, gaba_decay_ms: 8.4}
      save_best: calibrations/stages/from_f.yaml

  # A thin dendrite cannot pass enough current to block the soma's spikes at η = 0.
  from_thin:
    <<: *stage_1
    seeds: [13000]
    search:
      <<: *broad
      start:
        {fibre_rows: 2, shared_columns: 8, axon_width: 8, excitation_cv: 0.3, inhibition_cv: 0.15,
         dendrite_diameter_um: 1.8, dendrite_leak_ms_cm2: 0.2, ampa_ns: 0.003, nmda_ns: 0.4,
         nmda_rise_ms: 8, nmda_decay_ms: 250, gaba_ns: 0.35, gaba_decay_ms: 10}
      save_best: calibrations/stages/from_thin.yaml

  # The time constants and the axon's field of a related model by one of the authors (ModelDB 144416).
  from_related:
    <<: *stage_1
    seeds: [14000]
    search:
      <<: *broad
      start:
        {fibre_rows: 2, shared_columns: 4, axon_width: 9, excitation_cv: 0.3, inhibition_cv: 0.15,
         dendrite_diameter_um: 3, dendrite_leak_ms_cm2: 0.15, ampa_ns: 0.005, nmda_ns: 0.6,
         nmda_rise_ms: 31, nmda_decay_ms: 170, gaba_ns: 0.08, gaba_decay_ms: 59}
      save_best: calibrations/stages/from_related.yaml

  # The Golgi cells' own firing, through slow and widely spread synapses, as a standing inhibition.
  from_standing:
    <<: *stage_1
    seeds: [15000]
    search:
      <<: *broad
      start:
        {fibre_rows: 1, shared_columns: 8, axon_width: 13, excitation_cv: 0.3, inhibition_cv: 0.1,
         dendrite_diameter_um: 2, dendrite_leak_ms_cm2: 0.04, ampa_ns: 0.002, nmda_ns: 0.1,
         nmda_rise_ms: 4, nmda_decay_ms: 300, gaba_ns: 0.06, gaba_decay_ms: 60}
      save_best: calibrations/stages/from_standing.yaml

  # ---- Stage 2: the best of stage 1 on the full grid, in narrower ranges.
  full_grid:
    model: layer_score
    fixed_from: from_thin
    fixed: {rows: 32}
    seeds: [20000]
    search:
      <<: *broad
      budget: 721
      population: 24
      spread: 0.1
      ranges: &near
        fibre_rows: {low: 1, high: 4}
        shared_columns: {low: 2, high: 32, log: true}
        axon_width: {low: 4, high: 13}
        excitation_cv: {low: 0, high: 0.6}
        inhibition_cv: {low: 0, high: 0.6}
        dendrite_diameter_um: {low: 1.5, high: 6, log: true}
        dendrite_leak_ms_cm2: {low: 0.03, high: 0.6, log: true}
        ampa_ns: {low: 0.0002, high: 0.05, log: true}
        nmda_ns: {low: 0.3, high: 8, log: true}
        nmda_rise_ms: {low: 1, high: 62, log: true}
        nmda_decay_ms: {low: 80, high: 340, log: true}
        gaba_ns: {low: 0.1, high: 2, log: true}
        gaba_decay_ms: {low: 3.5, high: 30, log: true}
      save_best: calibrations/stages/full_grid.yaml

  # ---- Stage 3: the two families that the stages above leave: one has the lag and stands still at
  # η = 0, the other moves and has half the lag. The magnesium block, which the paper does not give,
  # is free too. Squared misses reward a lucky network less than the score does.
  with_lag: &stage_3
    model: layer_score
    fixed_from: full_grid
    seeds: [30000]
    search:
      <<: &aimed
        targets: &clock
          lag_ms: {value: -79, tolerance: 12}
          stretch: {at_least: 0.16, tolerance: 0.04}
          pausing_fraction: {at_least: 0.52, tolerance: 0.06}
          rebound_share: {at_most: 0.03, tolerance: 0.05}
          synchrony: {at_most: 0.15, tolerance: 0.05}
          late_fall: {at_least: 0.1, tolerance: 0.03}
          ridge: {at_least: 0.79, at_most: 0.86, tolerance: 0.15}
          golgi_rate_hz: {at_most: 100, tolerance: 100}
          ablated_lag_ms: {at_least: -5, at_most: 5, tolerance: 4}
          ablated_stretch: {at_most: 0.04, tolerance: 0.025}
          ablated_ridge: {at_least: 0.86, tolerance: 0.04}
          ablated_late_fall: {at_least: 0.1, tolerance: 0.025}
        fresh_seeds: true
        population: 24
        budget: 529
        spread: 0.09
        ranges: &with_block
          <<: *near
          fibre_rows: {low: 1, high: 8}
          shared_columns: {low: 1, high: 32, log: true}
          nmda_decay_ms: {low: 60, high: 340, log: true}
          eta: {low: 0.05, high: 1, log: true}
          gamma: {low: 0.05, high: 0.11}
      start:
        {fibre_rows: 3, shared_columns: 4, axon_width: 6, excitation_cv: 0.12, inhibition_cv: 0.1,
         dendrite_diameter_um: 3.8, dendrite_leak_ms_cm2: 0.28, ampa_ns: 0.002, nmda_ns: 0.7,
         nmda_rise_ms: 2, nmda_decay_ms: 116, gaba_ns: 0.26, gaba_decay_ms: 10, eta: 0.28,
         gamma: 0.062}
      save_best: calibrations/stages/with_lag.yaml

  with_movement:
    <<: *stage_3
    seeds: [31000]
    search:
      <<: *aimed
      start:
        {fibre_rows: 2, shared_columns: 8, axon_width: 7, excitation_cv: 0.05, inhibition_cv: 0.1,
         dendrite_diameter_um: 3.5, dendrite_leak_ms_cm2: 0.24, ampa_ns: 0.0015, nmda_ns: 1.7,
         nmda_rise_ms: 1.5, nmda_decay_ms: 160, gaba_ns: 0.22, gaba_decay_ms: 9, eta: 0.28,
         gamma: 0.078}
      save_best: calibrations/stages/with_movement.yaml

  # ---- Stage 4: the trade-off between the two, as a front. The block is that of Maex and
  # De Schutter again, since freeing it gained nothing.
  front:
    model: layer_score
    fixed: &whole
      {golgi_leak_mv: -55, tonic_gaba_ns: 0, dt_ms: 0.05, readout_dt_ms: 0.05, bin_ms: 4,
       middle: false, pause: false}
    seeds: [40000, 40001, 40002]
    search:
      minimize: [intact_score, ablated_score]
      population: 30
      budget: 601
      ranges:
        fibre_rows: {low: 1, high: 5}
        shared_columns: {low: 2, high: 16, log: true}
        axon_width: {low: 4, high: 8}
        excitation_cv: {low: 0, high: 0.3}
        inhibition_cv: {low: 0, high: 0.3}
        dendrite_diameter_um: {low: 3, high: 4.2}
        dendrite_leak_ms_cm2: {low: 0.17, high: 0.32, log: true}
        ampa_ns: {low: 0.0005, high: 0.005, log: true}
        nmda_ns: {low: 0.6, high: 3, log: true}
        nmda_rise_ms: {low: 1, high: 12, log: true}
        nmda_decay_ms: {low: 110, high: 250, log: true}
        gaba_ns: {low: 0.17, high: 0.7, log: true}
        gaba_decay_ms: {low: 5, high: 11, log: true}

  # A front favours points that were lucky on its seeds, so they are scored again on others.
  front_checked:
    model: layer_score
    fixed_from: {source: front, draws: 8}
    seeds: [41000, 41001, 41002, 41003, 41004, 41005, 41006, 41007]

  # ---- Stage 5: the family with the lag, now with the pause and a current in between: six network
  # runs for each candidate. It gives up the late movement at η = 0.
  with_pause:
    model: layer_score
    fixed: {<<: *whole, middle: true, pause: true}
    seeds: [50000]
    search:
      targets: &all
        lag_ms: {value: -79, tolerance: 10}
        middle_share: {at_least: 0.25, at_most: 0.75, tolerance: 0.25}
        stretch: {at_least: 0.17, tolerance: 0.04}
        pausing_fraction: {at_least: 0.52, tolerance: 0.06}
        rebound_share: {at_most: 0.03, tolerance: 0.05}
        synchrony: {at_most: 0.15, tolerance: 0.05}
        late_fall: {at_least: 0.1, tolerance: 0.03}
        ablated_lag_ms: {at_least: -6, at_most: 6, tolerance: 3}
        ablated_stretch: {at_most: 0.045, tolerance: 0.015}
        pause_score: {at_most: 0, tolerance: 1.5}
      fresh_seeds: true
      population: 24
      budget: 841
      spread: 0.1
      ranges: &with_gains
        fibre_rows: {low: 2, high: 9}
        shared_columns: {low: 1, high: 32, log: true}
        axon_width: {low: 3, high: 8}
        excitation_cv: {low: 0, high: 0.6}
        inhibition_cv: {low: 0, high: 0.6}
        dendrite_diameter_um: {low: 2.8, high: 5}
        dendrite_leak_ms_cm2: {low: 0.08, high: 0.5, log: true}
        ampa_ns: {low: 0.0002, high: 0.03, log: true}
        nmda_ns: {low: 0.15, high: 1.5, log: true}
        nmda_rise_ms: {low: 1, high: 62, log: true}
        nmda_decay_ms: {low: 80, high: 340, log: true}
        gaba_ns: {low: 0.1, high: 1, log: true}
        gaba_decay_ms: {low: 3.5, high: 30, log: true}
        purkinje_gain: {low: 0.003, high: 0.025, log: true}
        basket_gain: {low: 0.0003, high: 0.005, log: true}
        inhibition_gain: {low: 0.0003, high: 0.006, log: true}
      start:
        {fibre_rows: 5, shared_columns: 7, axon_width: 4, excitation_cv: 0.15, inhibition_cv: 0.12,
         dendrite_diameter_um: 3.75, dendrite_leak_ms_cm2: 0.19, ampa_ns: 0.002, nmda_ns: 0.45,
         nmda_rise_ms: 4, nmda_decay_ms: 170, gaba_ns: 0.36, gaba_decay_ms: 8.3,
         purkinje_gain: 0.008, basket_gain: 0.0016, inhibition_gain: 0.002}
      save_best: calibrations/stages/with_pause.yaml

  # ---- Stage 6: small steps at the default time step, on the means of four networks. The start is
  # the median of the better candidates of the last generations above.
  on_means:
    model: layer_score
    fixed_from: with_pause
    fixed: {dt_ms: 0.025, readout_dt_ms: 0.025}
    seeds: [60000, 60001, 60002, 60003]
    search:
      targets:
        <<: *all
        lag_ms: {value: -79, tolerance: 6}
        stretch_share: {at_most: 0.3, tolerance: 0.04}
        pause_onset_ms: {value: 483, tolerance: 40}
        advance_ms: {value: 95, tolerance: 20}
      fresh_seeds: true
      population: 12
      budget: 109
      spread: 0.03
      ranges: *with_gains
      start:
        {fibre_rows: 5, shared_columns: 2, axon_width: 4, excitation_cv: 0.227, inhibition_cv: 0.14,
         dendrite_diameter_um: 3.74, dendrite_leak_ms_cm2: 0.186, ampa_ns: 0.014, nmda_ns: 0.415,
         nmda_rise_ms: 4.83, nmda_decay_ms: 153, gaba_ns: 0.45, gaba_decay_ms: 7.13,
         purkinje_gain: 0.00795, basket_gain: 0.00259, inhibition_gain: 0.000943}
      save_best: calibrations/stages/on_means.yaml

  # ---- Stage 7: the three gains, on 20 networks whose spikes are cached.
  paper_cells:
    model: calibration_score
    fixed_from: on_means
    seeds: [70000, 70001, 70002, 70003, 70004, 70005, 70006, 70007, 70008, 70009,
            70010, 70011, 70012, 70013, 70014, 70015, 70016, 70017, 70018, 70019]
    search:
      targets:
        pause_onset_ms: {value: 483, tolerance: 40}
        pause_duration_ms: {value: 266, tolerance: 60}
        advance_ms: {value: 95, tolerance: 25}
        pause_score: {at_most: 0, tolerance: 1.5}  # A mean length can hide pauses that never end.
      population: 8
      budget: 65
      spread: 0.1
      ranges:
        purkinje_gain: {low: 0.005, high: 0.015, log: true}
        basket_gain: {low: 0.0003, high: 0.005, log: true}
        inhibition_gain: {low: 0.0003, high: 0.006, log: true}
      save_best:
        file: calibrations/paper_cells.yaml
        without: [dt_ms, readout_dt_ms, bin_ms]
