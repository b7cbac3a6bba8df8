report: report.py
sweeps:
  untyped:
    model: models.py:untyped
    fixed: {pair: [3, 4], table: {b: 5, a: 1}, extra: 2}
    grid: {n: [1, 2.5]}
  nested:
    model: models.py:nested
    grid: {net.exc.g: [1, 2], size: [10, 100]}
    fixed: {start.v: -70}
  twice: {model: "models.py:twice", grid: {a: [0, 2]}, seeds: 2, timeout_s: 60, retries: 1}
  raised: {model: "models.py:raised", grid: {a: [0, 2]}, isolate: true}
  shared: {model: "models.py:bowl", grid: {c: [7, 8]}, isolate: false}
  rules:
    model: models.py:bowl
    grid: {a: [1, 2], b: [1, 2, 3]}
    derive: {c: "2 * a + b / 4"}
    exclude: "a > b"
  table: {model: "models.py:bowl", points: cells.csv, labels: [cell], grid: {c: [0, 1]}}
  fit:
    model: models.py:bowl
    seeds: 2
    search:
      ranges: {a: [-3, 3], b: [-3, 3]}
      targets: {value: {value: 0, tolerance: 0.5}}
      budget: 18
      save_best: fitted.yaml
  held_out: {model: "models.py:bowl", fixed_from: fit, seeds: [101, 102]}
  from_values: {model: "models.py:bowl", fixed_from: values.yaml, grid: {b: [0, 1]}}
  edge:
    model: models.py:step
    refine: {output: fires, ranges: {x: [0, 10]}, initial: 5, tolerance: 0.05}
  containers: {model: "models.py:containers", grid: {k: [1, 3]}}
  frame: {model: "models.py:frame", grid: {k: [1, 3]}}
  reads: {model: "models.py:reads", grid: {k: [1, 2]}}
  writes: {model: "models.py:writes", grid: {k: [1, 2]}}
  staged: {model: "models.py:staged", grid: {net.exc.g: [1, 2], size: [10, 20]}, seeds: 2}
  libraries:
    model: libraries.py:simulate
    grid: {tau: [5 ms, 0.02 s], weight: [1, 2]}
    fixed: {leak: 0.25}
  program: {model: "wrapper.py:simulate", grid: {k: [1, 2]}}
  built_in: {model: saccade_unit}
