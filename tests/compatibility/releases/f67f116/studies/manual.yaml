analyses:
  chosen:
    epochs: response
    method: erp
    nodes:
      insula:
        significant_in: [responsive]
        where: region == 'insula'
  contacts: {epochs: response, method: erp}
  fixed:
    epochs: response
    method: mvar
    nodes: [FCz, F3, F4]
    order: 8
  flow:
    epochs: response
    freqs: {from: 2, step: 1, to: 40}
    measures: [gc, gc_spectral]
    method: mvar
    model: pairwise
    nodes:
      cingulate:
        sphere:
          centre: [0, 24, 34]
          radius: 15
      insula: {where: region == 'insula'}
      lead: {pattern: STN_L*}
      midfrontal: [Fz, FCz]
    order: {criterion: aic, max: 20}
    window: {length: 0.3, step: 0.05}
  regions:
    epochs: response
    method: mvar
    nodes:
      cingulate:
        sphere:
          centre: [0, 24, 34]
          radius: 15
      insula:
        box:
          x: [28, 44]
          y: [8, 28]
          z: [-8, 10]
    order: 8
    sources: cortex
dataset: {datatype: eeg, root: bids}
epochs:
  response:
    conditions: {correct: outcome == 'correct' and target.validity == 'valid', error: outcome
        == 'error' and previous.outcome == 'correct'}
    exclude: {anticipation: target.delay < 0.1}
    lock: trial_type == 'response'
    min_trials: 10
    reject: {amplitude: 0.00015, flat: 1.0e-07}
    related:
      target: {direction: before, event: trial_type == 'target', within: 2}
    signal: scalp
    window: [-1.0, 1.0]
maps:
  errors:
    mirror: true
    tests: [responsive]
signals:
  laplacian:
    after: scalp
    steps:
    - ica:
        components: 20
        eye_channels: [Fp1, Fp2]
        runs:
          sub-03_task-go:
            remove: [4]
    - csd
  scalp:
    steps:
    - bad_channels:
        interpolate: true
        subjects:
          '07': [T8]
    - filter: {highpass: 0.5}
    - notch: [50, 100]
    - {resample: 250}
    - {reference: average}
sources:
  cortex: {epochs: response, inverse: eloreta}
sweeps:
  length:
    analysis: flow
    setting: window.length
    values: [0.2, 0.5]
  order:
    analysis: flow
    setting: order
    values: [6, 10, 14]
tests:
  patients:
    analysis: fixed
    column: group
    contrast: [error, correct]
    groups: [patient, control]
    kind: groups
    measure: gc
  responsive:
    analysis: contacts
    average: [time]
    contrast: [error, correct]
    kind: within
    measure: erp
    select:
      time: [0, 0.8]
  theta:
    analysis: flow
    average: [time]
    contrast: [error, correct]
    correction: max
    measure: gc_spectral
    select:
      freq:
        theta: [4, 8]
      pairs:
      - [midfrontal, lead]
      - [lead, midfrontal]
      time: [0.0, 0.6]
