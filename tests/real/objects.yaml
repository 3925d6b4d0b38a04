dataset: {root: ../shared/data/objects, datatype: eeg, tasks: [objects]}
results: results/objects
seed: 1

signals:
  scalp:
    steps:
      - reference: average

epochs:
  picture:
    signal: scalp
    lock: "trial_type in ['match', 'nonmatch']"
    window: [0.0, 1.0]
    trial_order: arbitrary # as in the reference values, which come from plain NumPy and MNE
    conditions:
      match: "trial_type == 'match'"
      nonmatch: "trial_type == 'nonmatch'"

analyses:
  evoked:
    method: erp
    epochs: picture
    nodes: {temporal: [P7, P8, PO7, PO8]}
  power:
    method: morlet
    epochs: picture
    freqs: {from: 8, to: 40, count: 12, spacing: log}
    cycles: 3
  flow:
    method: mvar
    epochs: picture
    nodes: {frontal: [FZ, FCZ], occipital: [O1, OZ, O2]}
    model: joint
    window: {length: 0.25, step: 0.125}
    order: 6
    normalize: [demean, ensemble_mean]
    freqs: [6, 10, 20]
    measures: [gc, gc_spectral, dtf, pdc, coherence]

tests:
  memory:
    analysis: evoked
    measure: erp
    contrast: [nonmatch, match]
    permutations: 5000
  direction:
    analysis: flow
    measure: gc_spectral
    contrast: [nonmatch, match]
    scheme: trials
    correction: cluster
    permutations: 1000
