dataset: {root: ../shared/data/objects, datatype: eeg, tasks: [objects]}
results: results/scalp
seed: 1

signals:
  laplacian:
    steps: [csd, {pick: &central [FC1, FCZ, FC2, C1, CZ, C2, CP1, CPZ, CP2]}, {resample: 128}]
  referenced:
    steps: [{reference: average}, {resample: 64}]

epochs:
  central: &picture
    signal: laplacian
    lock: "trial_type in ['match', 'nonmatch']"
    window: [0.0, 1.0]
    conditions:
      match: "trial_type == 'match'"
      nonmatch: "trial_type == 'nonmatch'"
  picture: {<<: *picture, signal: referenced}

analyses:
  network:
    method: mvar
    epochs: central
    nodes: *central
    window: {length: 0.5, step: 0.5}
    normalize: [zscore, ensemble_mean]
    order: 3
    freqs: {from: 4, to: 30, step: 2}
    measures: [sddtf]
  evoked: {method: erp, epochs: picture, baseline: [0, 0.05]}

tests:
  network:
    analysis: network
    measure: sddtf
    contrast: [nonmatch, match]
    select: {regions: {front: [FC1, FCZ, FC2], back: [CP1, CPZ, CP2]}}
    shuffles: 39
  decoding:
    kind: decoding
    contrast: [nonmatch, match]
    folds: 5
    shuffles: 99
    features:
      temporal: {analysis: evoked, measure: erp, select: {time: [0.15, 0.6]}, keep: 10}
  groups: {kind: groups, groups: [alcoholic, control], analysis: evoked, measure: erp, conditions: [match, nonmatch]}
