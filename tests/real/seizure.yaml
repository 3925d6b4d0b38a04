# Three seconds around the onset of a seizure (Li et al., OpenNeuro ds003029), stored with an average reference.
dataset: {root: ../shared/data/seizure, datatype: ieeg}
results: results/seizure
signals:
  stored: {}
epochs:
  onset: {signal: stored, lock: "trial_type == 'seizure_onset'", window: [-1, 2]}
analyses:
  flow: {method: mvar, epochs: onset, model: pairwise, order: 5, normalize: [demean]}
