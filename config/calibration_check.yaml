# Each calibration, and the functions' defaults, on seeds that had no part in any search.
# It is no part of the default run:  simlib run config/calibration_check.yaml --cores 2
results_dir: results/calibration_check
report: calibration_report.py
sweeps:
  # All measures, at full size and with the default step and scheme.
  check_timing:
    model: calibration_score
    fixed_from: calibrations/timing.yaml
    seeds: [200, 201, 202, 203, 204, 205, 206, 207, 208, 209, 210, 211, 212, 213,
            214, 215, 216, 217, 218, 219, 220, 221, 222, 223, 224, 225, 226, 227,
            228, 229, 230, 231, 232, 233, 234, 235, 236, 237, 238, 239]
  check_no_tonic:
    model: calibration_score
    fixed_from: calibrations/no_tonic.yaml
    seeds: &twenty [200, 201, 202, 203, 204, 205, 206, 207, 208, 209,
                    210, 211, 212, 213, 214, 215, 216, 217, 218, 219]
  check_bursting:
    model: calibration_score
    fixed_from: calibrations/bursting.yaml
    seeds: *twenty
  check_physiological:
    model: calibration_score
    fixed_from: calibrations/physiological.yaml
    seeds: *twenty
  check_defaults:
    model: calibration_score
    seeds: *twenty

  # The lag by magnesium and stimulus: alone, and with the mean NMDA conductance kept.
  magnesium_defaults: &map
    model: clock_lag
    fixed: {scheme: multirate, dt_ms: 0.05, bin_ms: 4, measure_block: true}
    grid:
      cs_pa: [30.25, 31]
      magnesium_mm: [0, 0.1, 0.4, 1.2, 2.4]
      matched: [false, true]
    seeds: [200, 201, 202, 203, 204, 205]
  magnesium_timing: {<<: *map, fixed_from: calibrations/timing.yaml}
  magnesium_no_tonic: {<<: *map, fixed_from: calibrations/no_tonic.yaml}
  magnesium_bursting: {<<: *map, fixed_from: calibrations/bursting.yaml}
  magnesium_physiological: {<<: *map, fixed_from: calibrations/physiological.yaml}

  # Without the block, at an equal mean NMDA conductance.
  equal_defaults: &equal
    model: equal_conductance
    fixed: {scheme: multirate, dt_ms: 0.05, bin_ms: 4}
    seeds: [200, 201, 202, 203, 204, 205]
  equal_timing: {<<: *equal, fixed_from: calibrations/timing.yaml}
  equal_no_tonic: {<<: *equal, fixed_from: calibrations/no_tonic.yaml}
  equal_bursting: {<<: *equal, fixed_from: calibrations/bursting.yaml}
  equal_physiological: {<<: *equal, fixed_from: calibrations/physiological.yaml}

  # In two calibrations that control lowers the granule rate. So, without magnesium, every conductance.
  conductance_bursting: &scan
    model: clock_lag
    fixed_from: calibrations/bursting.yaml
    fixed: {scheme: multirate, dt_ms: 0.05, bin_ms: 4, magnesium_mm: 0}
    grid:
      cs_pa: [31]
      nmda_ns: [0.014, 0.02, 0.028, 0.04, 0.056, 0.08, 0.11, 0.16, 0.22, 0.32]
    seeds: [200, 201, 202, 203, 204, 205]
  conductance_physiological: {<<: *scan, fixed_from: calibrations/physiological.yaml}
