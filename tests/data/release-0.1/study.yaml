results_dir: results
max_store_gb: 1
sweeps:
  grid:
    model: models.py:decay
    grid:
      tau_ms: {start: 1, stop: 100, num: 3, log: true}
      noise: {start: 0, stop: 0.3, step: 0.1}
    seeds: 2
    resources: {threads: 2, mem_mb: 500, runtime: 5}
  listed:
    model: models.py:decay
    fixed: {noise: 0.2}
    points: [{tau_ms: 3, seed: 4}, {tau_ms: 4, noise: 0, seed: 5}]
  table: {model: "models.py:decay", points: runs.csv}
  sobol:
    model: models.py:decay
    sample: {method: sobol, n: 4, seed: 1, ranges: {tau_ms: [1, 9], noise: [0, 1]}}
  lhs:
    model: models.py:decay
    sample: {method: lhs, n: 3, ranges: {tau_ms: {low: 1, high: 9, log: true}}}
    seeds: [7, 9]
  saltelli:
    model: models.py:decay
    sample: {method: saltelli, n: 4, ranges: {tau_ms: [1, 9], noise: [0, 1]}}
  defaults: {model: "models.py:typed"}
  typed:
    model: models.py:typed
    fixed: {n: 010, name: on, weights: [0.5, 1.5], delays: [1, 2], span: [1, 3], gains: {exc: 2}}
    grid: {on: [true, false], method: [euler, rk4], kind: [FAST, SLOW]}
  from_a_file: {model: "models.py:from_a_file", fixed: {morphology: cell.txt}, grid: {scale: [1, 2]}}
  declared: {model: "models.py:declared", grid: {x: [1, 2]}}
  global_generators: {model: "models.py:global_generators", seeds: 3}
  labelled: {model: "models.py:labelled", grid: {drive_mv: [1, 2]}}
  count:
    model: models.py:count
    grid: {rate_hz: [10, 20], kind: [FAST, SLOW], window_ms: [50, 200]}
    seeds: 2
  rate: {model: "models.py:rate", grid: {rate_hz: [20, 80]}}
  package: {model: "lab.cell:simulate", grid: {x: [2, 3]}}
  built_in: {model: saccade_unit}
