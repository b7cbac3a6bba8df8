report: report.py
sweeps:
  s: {model: 'model.py:simulate', grid: {a: [1, 2]}}
