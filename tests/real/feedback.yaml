# Wins and losses in a gambling task (Williams et al. 2021). The trials were cleaned, and lie back to back.
dataset: {root: ../shared/data/feedback, datatype: eeg}
results: results/feedback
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
  wave: {method: erp, epochs: feedback, baseline: [-0.19, 0]}
  power: {method: morlet, epochs: feedback, freqs: [5, 6, 7, 8], cycles: 3, crop: [0.1, 0.65]}
tests:
  negativity: {analysis: wave, measure: erp, contrast: [loss, win], select: {node: FCz, time: [0.25, 0.35]}, average: time}
  theta: {analysis: power, measure: power, contrast: [loss, win], select: {node: FCz, time: [0.2, 0.5]}, average: [freq, time]}
