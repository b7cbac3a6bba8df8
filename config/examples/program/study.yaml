# Needs awk. Run it with: simlib run study.yaml
sweeps:
  command:   # with no Python of your own
    command: [awk, -f, solver.awk, input.txt]
    templates: {input.txt: input.template}
    outputs:
      t_ms: {file: output.txt, column: 0}
      v_mv: {file: output.txt, column: 1}
    grid:
      tau_ms: [5, 10, 20, 40]
      drive_mv: [5, 10, 15]
    timeout_s: 60   # also ends the program
  solver:    # through a function, which can do more before and after
    model: wrapper.py:simulate
    grid:
      tau_ms: [5, 10, 20, 40]
      drive_mv: [5, 10, 15]
    timeout_s: 60
    retries: 1
