dataset: {root: ../shared/data/cueing, datatype: eeg}
results: results/cueing
signals: {clean: {steps: [filter: {highpass: 1, lowpass: 40}]}}
epochs:
  response:
    signal: clean
    lock: "trial_type == 'response'"
    related: {target: {event: "trial_type == 'target'", direction: before}}
    window: [-0.5, 0.5]
    conditions: {valid: "target.validity == 'valid'", invalid: "target.validity == 'invalid'"}
    exclude: {wrong: "outcome != 'correct'", slow: "target.delay > 1"}
    reject: {amplitude: 0.0003}
    min_trials: 10
analyses:
  flow: {method: mvar, epochs: response, nodes: {front: [AF7, AF8], back: [TP9, TP10]}, order: 6}
tests:
  validity: {analysis: flow, measure: gc, contrast: [invalid, valid]}
