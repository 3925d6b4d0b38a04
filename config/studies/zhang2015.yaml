# Scalp EEG of observed errors, after Zhang and colleagues (2015), on simulated data.
# docs/studies/zhang2015.md says what each test finds, and which of them volume conduction fools.
# For your own data, remove `simulate`, and change `dataset`, the events in `epochs`, and the channel names.
simulate: {design: zhang2015}
dataset: {root: results/zhang2015/sourcedata/simulated, datatype: eeg, tasks: [cursor]}
results: results/zhang2015
seed: 1

signals:
  filtered:
    steps:
      - filter: {highpass: 1, lowpass: 50, method: butterworth}
      - resample: 128
      - notch: 50
  laplacian: {after: filtered, steps: [csd]}
  referenced: {after: filtered, steps: [{reference: average}]}
  slow: {after: referenced, steps: [{filter: {lowpass: 10, method: butterworth}}]}
  online: # no sample depends on a later one, as in a brain-computer interface
    steps:
      - csd
      - pick: &four [F3, F4, FCz, CPz]
      - filter: {highpass: 1, lowpass: 50, method: butterworth, causal: true}
      - resample: {rate: 128, causal: true}
      - notch: {freqs: 50, causal: true}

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
    normalize: &ensemble [zscore, ensemble_mean, ensemble_std]
    order: 4
    freqs: {from: 2, to: 48, step: 2}
    measures: [sddtf, inflow, outflow]
    check_every: 35
    baseline: {window: *before, mode: ratio}
  network_order: # what BIC and the final prediction error say of that order
    method: mvar
    epochs: matched
    nodes: *central
    window: {length: 0.25, step: 0.875}
    normalize: *ensemble
    order: {criterion: fpe, max: 8}
    measures: [sddtf]
    freqs: [6]
    check_every: 3
  lead: # not in the paper: a direction that volume conduction does not give
    method: mvar
    epochs: matched
    nodes: *four
    window: {length: 0.4, step: 0.1}
    order: 8
    freqs: {from: 4, to: 30, step: 2}
    measures: [gc_reversed_spectral]
    check_every: 4
  course: {method: erp, epochs: online}
  single_flow: &single
    method: mvar
    epochs: online
    fit: per_trial
    window: {length: 0.4, step: 0.04}
    normalize: [zscore]
    order: 5
    freqs: {from: 2, to: 30, step: 2}
    measures: [dtf_raw]
    check_every: 10
    baseline: {window: &single_before [-0.8, -0.2], mode: db}

  # The same for the cortex beneath the electrodes
  source_potential:
    method: erp
    epochs: slow
    sources: regions
    nodes: &patches {cortex: {beneath: *central}}
    baseline: [-0.2, 0]
  source_spectrogram: {<<: *spectrogram, sources: regions, nodes: *patches}
  source_flow: {<<: *single, epochs: referenced, sources: regions, nodes: {cortex: {beneath: *four}}}

labels: # what the report calls them
  at_0: 0 ms
  at_100: 100 ms
  at_200: 200 ms
  at_300: 300 ms
  at_400: 400 ms
  at_500: 500 ms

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

  # The large model, after errors and against its baseline
  inflow: &total
    kind: baseline
    analysis: network
    measure: inflow
    conditions: [error]
    window: *before
    select: {freq: &theta {theta: [4, 8]}, time: &after {after: [0.2, 0.4]}}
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
      freq: {theta: [4, 8], alpha: [8, 13], beta: [13, 30], gamma: [30, 48]}
      time: {at_0: [-0.1, 0.1], at_100: [0, 0.2], at_200: [0.1, 0.3], at_300: [0.2, 0.4], at_400: [0.3, 0.5], at_500: [0.4, 0.6]}
  dynamics:
    <<: *blocks
    ranks: false
    correction: cluster
    select: {regions: *regions, pairs: *pairs, time: [-0.125, 0.875]}
  flow: &planned # two bands in one period, which takes fewer subjects than 144 blocks
    <<: *blocks
    ranks: false
    select:
      regions: &frontal {frontocentral: [FC1, FCz, FC2], frontolateral: [F1, F3, F5, F2, F4, F6]}
      freq: &bands {theta: [4, 8], beta: &beta [13, 30]}
      time: *after

  # Who leads
  theta_lead: &lead
    kind: direction
    analysis: lead
    measure: gc_reversed_spectral
    conditions: [error]
    select: {source: FCz, target: [F3, F4], freq: *theta, time: *after}
    average: [target]
    correction: max
  beta_lead:
    analysis: lead
    measure: gc_reversed_spectral
    contrast: *errors
    select: {source: [F3, F4], target: FCz, freq: {beta: *beta}, time: *after}
    average: [source]
    correction: max

  # Single trials
  single_flow: &single_test
    <<: *blocks
    analysis: single_flow
    measure: dtf_raw
    window: *single_before
    select: {freq: *bands, time: *after}
  decoding:
    kind: decoding
    contrast: *errors
    shuffles: 199
    features:
      connectivity: &connectivity {analysis: single_flow, measure: dtf_raw, select: {time: [0.2, 0.7]}, keep: 50}
      temporal: {analysis: course, measure: erp, select: {time: [0.2, 0.7]}, keep: 52}

  # Sources
  source_topography: {<<: *peaks, analysis: source_potential, correction: max}
  source_spectrogram: {<<: *ranked, analysis: source_spectrogram, select: {node: *four, time: [-0.125, 0.875]}}
  source_bands:
    analysis: source_spectrogram
    measure: power
    contrast: *errors
    select: {freq: {theta: [4, 8], beta: [20, 30]}, time: *after}
    correction: max
  source_decoding:
    kind: decoding
    contrast: *errors
    shuffles: 199
    features:
      connectivity: {<<: *connectivity, analysis: source_flow}

  # Controls: the reverse of each directed claim, a site without a link, correct moves, and the time before a move
  control_theta_back:
    <<: *planned
    select: {regions: *frontal, source: frontolateral, target: frontocentral, freq: *theta, time: *after}
    control: true
  control_beta_forward:
    <<: *planned
    select: {regions: *frontal, source: frontocentral, target: frontolateral, freq: {beta: *beta}, time: *after}
    control: true
  control_parietal:
    <<: *planned
    select:
      regions: *regions
      pairs: [[frontocentral, centroparietal], [centroparietal, frontocentral]]
      freq: *bands
      time: *after
    control: true
  control_correct: {<<: *planned, conditions: [correct], control: true}
  control_correct_blocks: {<<: *blocks, conditions: [correct], control: true}
  control_single_theta_back: {<<: *single_test, select: {source: [F3, F4], target: FCz, freq: *theta, time: *after}, control: true}
  control_single_beta_forward: {<<: *single_test, select: {source: FCz, target: [F3, F4], freq: {beta: *beta}, time: *after}, control: true}
  control_single_parietal: {<<: *single_test, select: {pairs: [[FCz, CPz], [CPz, FCz]], freq: *bands, time: *after}, control: true}
  control_single_correct: {<<: *single_test, conditions: [correct], control: true}
  control_lead_parietal: {<<: *lead, select: {source: FCz, target: CPz, freq: *bands, time: *after}, average: [], control: true}
  control_lead_correct: {<<: *lead, conditions: [correct], tail: greater, control: true}
  control_before: {<<: *ranked, select: {time: *before}, control: true}
  control_decoding_before:
    kind: decoding
    contrast: *errors
    shuffles: 199
    features:
      temporal: {analysis: course, measure: erp, select: {time: [-0.7, -0.2]}, keep: 52}
    control: true
