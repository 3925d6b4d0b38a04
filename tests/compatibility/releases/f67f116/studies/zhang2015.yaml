# Scalp EEG of observed errors, after Zhang and colleagues (2015), on simulated data.
# docs/studies/zhang2015.md maps the paper's methods to these settings.
simulate: {design: zhang2015}
dataset: {root: results/zhang2015/sourcedata/simulated, datatype: eeg, tasks: [cursor]}
results: results/zhang2015
seed: 1

signals:
  wide:
    steps: [{resample: 512}, {filter: {highpass: 1, method: butterworth}}]
  laplacian:
    after: wide
    steps: [csd]
  referenced:
    after: wide
    steps: [{resample: 128}, {filter: {lowpass: 50, method: butterworth}}, {reference: average}]
  slow:
    after: referenced
    steps: [{filter: {lowpass: 10, method: butterworth}}]
  online: # filtered forwards only, as in a brain-computer interface
    steps:
      - filter: {highpass: 1, lowpass: 50, method: butterworth, causal: true}
      - resample: 128
      - csd
      - pick: &four [F3, F4, FCz, CPz]

epochs:
  slow: &moves
    signal: slow
    lock: "trial_type == 'move'"
    window: [-1.0, 1.0]
    conditions:
      error: "outcome == 'error'"
      correct: "outcome == 'correct'"
  referenced: {<<: *moves, signal: referenced}
  online: {<<: *moves, signal: online}
  matched: {<<: *moves, signal: laplacian, equalize: spread, max_trials: 100}

sources:
  regions: {epochs: referenced, inverse: region_beamformer, orientation: radial}

analyses:
  potential: {method: erp, epochs: slow, baseline: [-0.2, 0]}
  spectrogram: &spectrogram
    method: fourier
    epochs: referenced
    nodes: *four
    freqs: {from: 4, to: 40, step: 2}
    window: {length: 0.25, step: 0.03125}
    baseline: {window: &before [-0.875, -0.125], mode: db, trials: all}
  network:
    method: mvar
    epochs: matched
    nodes: &central [AF3, F1, F3, F5, FC5, FC3, FC1, C1, C3, C5, CP5, CP3, CP1, P1, P3, P5, PO3, POz, Pz, CPz, AF4,
                     AFz, Fz, F2, F4, F6, FC6, FC4, FC2, FCz, Cz, C2, C4, C6, CP6, CP4, CP2, P2, P4, P6, PO4]
    window: {length: 0.25, step: 0.025}
    normalize: [zscore, ensemble_mean, ensemble_std]
    order: 10
    freqs: {from: 1, to: 50, step: 1}
    measures: [sddtf, inflow, outflow]
    check_every: 20
    baseline: {window: *before, mode: ratio}
  network_order: # what BIC and the final prediction error say of that order
    method: mvar
    epochs: matched
    nodes: *central
    window: {length: 0.25, step: 0.875}
    normalize: [zscore, ensemble_mean, ensemble_std]
    order: {criterion: fpe, max: 14}
    measures: [sddtf]
    freqs: [6]
    check_every: 3
  course: {method: erp, epochs: online}
  single_flow: &single
    method: mvar
    epochs: online
    fit: per_trial
    window: {length: 0.4, step: 0.04}
    normalize: [zscore]
    order: 5
    freqs: {from: 1, to: 30, step: 1}
    measures: [dtf_raw]
    baseline: {window: [-0.8, -0.2], mode: db}

  # The same for the cortex beneath the electrodes
  source_potential:
    method: erp
    epochs: slow
    sources: regions
    nodes: {cortex: {beneath: *central}}
    baseline: [-0.2, 0]
  source_spectrogram: {<<: *spectrogram, sources: regions, nodes: &patches {cortex: {beneath: *four}}}
  source_flow: {<<: *single, epochs: referenced, sources: regions, nodes: *patches}

tests:
  potential:
    analysis: potential
    measure: erp
    contrast: &errors [error, correct]
    select: {node: *four, time: [0, 0.8]}
    correction: bonferroni
    p_values: student
  topography: &peaks
    analysis: potential
    measure: erp
    contrast: *errors
    select: {time: {first: [0.22, 0.26], second: [0.31, 0.35], third: [0.43, 0.47]}}
  spectrogram: &ranked {analysis: spectrogram, measure: power, contrast: *errors, select: {time: [-0.125, 0.875]}, ranks: true}

  # Against the baseline
  inflow: &total
    kind: baseline
    analysis: network
    measure: inflow
    conditions: [error]
    window: *before
    select: {freq: {theta: [4, 8]}, time: {after: [0.2, 0.4]}}
    p_values: student
    correction: bonferroni
  outflow: {<<: *total, measure: outflow}
  blocks: &blocks
    kind: baseline
    analysis: network
    measure: sddtf
    conditions: [error]
    window: *before
    ranks: true
    correction: max
    select:
      regions: &regions
        frontocentral: [FC1, FCz, FC2]
        left: [F1, F3, F5]
        right: [F2, F4, F6]
        centroparietal: [CP1, CPz, CP2]
      pairs: &pairs
        - [frontocentral, left]
        - [frontocentral, right]
        - [left, frontocentral]
        - [right, frontocentral]
        - [frontocentral, centroparietal]
        - [centroparietal, frontocentral]
      freq: {theta: [4, 8], alpha: [8, 13], beta: [13, 30], gamma: [30, 50]}
      time: {at_0: [-0.1, 0.1], at_100: [0, 0.2], at_200: [0.1, 0.3], at_300: [0.2, 0.4], at_400: [0.3, 0.5], at_500: [0.4, 0.6]}
  flow: &planned
    <<: *blocks
    ranks: false
    select:
      regions: {frontocentral: [FC1, FCz, FC2], frontolateral: [F1, F3, F5, F2, F4, F6]}
      freq: {theta: [4, 8], beta: [13, 30]}
      time: {after: [0.2, 0.4]}
  dynamics:
    <<: *planned
    correction: cluster
    select: {regions: *regions, pairs: *pairs, time: [-0.125, 0.875]}
  single_flow:
    <<: *planned
    analysis: single_flow
    measure: dtf_raw
    window: [-0.8, -0.2]
    select: {freq: {theta: [4, 8], beta: [13, 30]}, time: {after: [0.2, 0.4]}}

  decoding:
    kind: decoding
    contrast: *errors
    features:
      connectivity: &connectivity {analysis: single_flow, measure: dtf_raw, select: {time: [0.2, 0.7]}, keep: 50}
      temporal: {analysis: course, measure: erp, select: {time: [0.2, 0.7]}, keep: 52}

  source_topography: {<<: *peaks, analysis: source_potential, correction: max}
  source_spectrogram: {<<: *ranked, analysis: source_spectrogram}
  source_decoding:
    kind: decoding
    contrast: *errors
    shuffles: 199
    features:
      connectivity: {<<: *connectivity, analysis: source_flow}

  # Controls, in which nothing is planted
  control_correct: {<<: *planned, conditions: [correct]}
  control_correct_blocks: {<<: *blocks, conditions: [correct]}
  control_before: {<<: *ranked, select: {time: [-0.875, -0.125]}}
  control_decoding_before:
    kind: decoding
    contrast: *errors
    shuffles: 199
    features:
      temporal: {analysis: course, measure: erp, select: {time: [-0.7, -0.2]}, keep: 52}
