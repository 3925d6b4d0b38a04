# What this gambling task (Williams et al. 2021) could have shown: cingulum calibrate tests/real/feedback_link.yaml
dataset: {root: ../shared/data/feedback, datatype: eeg}
results: results/feedback_link
signals:
  stored: {}
epochs:
  feedback:
    signal: stored
    lock: "trial_type in ['win', 'loss']"
    window: [-0.19, 0.98]
    trial_order: arbitrary # the wins are stored first
    conditions: {loss: "trial_type == 'loss'", win: "trial_type == 'win'"}
analyses:
  flow:
    method: mvar
    epochs: feedback
    nodes: [FCz, F3, POz]
    model: pairwise
    order: 10
    measures: [gc_spectral]
    freqs: {from: 2, to: 20, step: 1}
tests:
  flow: {analysis: flow, measure: gc_spectral, contrast: [loss, win]}
calibration:
  plant: {source: FCz, target: POz}
