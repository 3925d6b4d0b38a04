# Scalp EEG of adaptation after errors, after Cohen and van Gaal (2013), on simulated data.
# docs/studies/cohen2013.md maps the paper's methods to these settings.
simulate: {design: cohen2013}
dataset: {root: results/cohen2013/sourcedata/simulated, datatype: eeg, tasks: [shapes]}
results: results/cohen2013
seed: 1

signals:
  clean:
    steps:
      - resample: 256
      - filter: {highpass: 0.5, method: butterworth}
      - reference: [A1, A2]
      - bad_channels: [A1, A2] # the earlobes have served, and lie off the cap
      - ica: {components: 15}
      - csd
  slow: # for the wavelets up to 20 Hz, whose epochs are long.
    after: clean
    steps: [{resample: 64}]

epochs:
  response: &response
    signal: clean
    lock: "trial_type == 'response'"
    related:
      stimulus: {event: "trial_type == 'stimulus'", direction: before}
    window: [-1.35, 1.8]
    conditions:
      Cc: "outcome == 'correct' and next.outcome == 'correct'"
      Ec: "outcome == 'error' and next.outcome == 'correct'"
      Ee: "outcome == 'error' and next.outcome == 'error'"
    partial_errors:
      signal: clean
      hand: hand
      channels: {left: EMG_L, right: EMG_R}
      stimulus: -stimulus.delay
      trials: "outcome == 'correct'"
  padded: &padded {<<: *response, signal: slow, window: [-4.5, 5.25]} # a wavelet of 1 Hz spans 9.5 s
  matched: {<<: *response, signal: slow, window: [-2.0, 3.0], equalize: spread}
  stimulus: &stimulus
    signal: clean
    lock: "trial_type == 'stimulus'"
    window: [-0.5, 0.1]
  padded_stimulus: {<<: *stimulus, signal: slow, window: [-5.0, 4.75]}
  answers:
    signal: slow
    lock: "trial_type == 'response'"
    related:
      stimulus: {event: "trial_type == 'stimulus'", direction: before}
    window: [0, 0.1]
    conditions: {correct: "outcome == 'correct'", error: "outcome == 'error'"}
    exclude: {last: "next.outcome == 'n/a'"}

analyses:
  behaviour:
    method: behaviour
    epochs: answers
    values:
      adaptation: "next.outcome == 'correct'" # after an error, this is Ec / (Ec + Ee)
      next_reaction_time: {of: next.stimulus.delay, units: s}
  counts: {method: behaviour, epochs: response, values: {reaction_time: stimulus.delay}, measures: [trial_count]}
  power:
    method: morlet
    epochs: padded
    freqs: {from: 1, to: 20, count: 20, spacing: log}
    cycles: 6
    decimate: 4
    crop: [-1.0, 1.5]
    measures: [power]
    baseline: {epochs: padded_stimulus, window: [-0.3, -0.1], mode: db, trials: all}
  fast_power:
    method: fourier
    epochs: response
    nodes: &hubs
      midfrontal: {channels: &midfrontal [FC1, FCz, FC2], combine: results}
      occipital: {channels: &occipital [O1, Oz, O2], combine: results}
      parietal: [P7]
    freqs: {from: 20, to: 100, count: 40, spacing: log}
    window: {length: 0.3, step: 0.05}
    tapers: 3
    baseline: {epochs: stimulus, window: [-0.3, -0.1], mode: db, trials: all}
  network: &network
    method: synchrony
    epochs: matched
    morlet: {freqs: {from: 2, to: 20, count: 16, spacing: log}, cycles: 6, decimate: 4, crop: [-0.5, 1.5]}
    measures: [degree, plv]
  flow: &flow
    method: mvar
    epochs: response
    nodes: {midfrontal: *midfrontal, occipital: *occipital}
    fit: per_trial
    window: {length: 0.5, step: 0.1}
    order: 12
    averaged_with: {length: 0.2, order: 8}
    normalize: [demean, ensemble_mean]
    freqs: {from: 1, to: 20, count: 20, spacing: log}
    measures: [gc_spectral, kpss, adf]
  pooled_flow: {<<: *flow, fit: pooled, order: 24, averaged_with: [], measures: [gc_spectral]} # power does not bias it
  theta_coupling: &coupling
    method: coupling
    epochs: response
    phase: {freq: 6, cycles: 4, seed: *midfrontal}
    power: {freqs: {from: 6, to: 80, count: 20, spacing: log}, cycles: 3, decimate: 4, crop: [-1.0, 1.4]}
    window: {length: 0.6, step: 0.2}
    baseline: [-0.75, -0.25]
  alpha_coupling: {<<: *coupling, phase: {freq: 12, cycles: 4, seed: *occipital}}

tests:
  slowing: {analysis: behaviour, measure: next_reaction_time, contrast: [error, correct], correction: max}

  # Power
  power_change: &extent
    kind: baseline
    analysis: power
    measure: power
    conditions: [Ec, Ee]
    window: [-0.9, -0.6]
    select: {regions: &regions {midfrontal: *midfrontal, occipital: *occipital}, time: [-0.5, 1.5]}
    correction: none
    p_values: student
    alpha: 0.01
    min_duration: 0.3
    min_frequencies: 3
  theta: &theta
    analysis: power
    measure: power
    contrast: [Ec, Cc]
    select: {regions: *regions, node: midfrontal}
  theta_topography: {<<: *theta, select: &burst {freq: {theta: [4, 8]}, time: {after: [0.1, 0.6]}}}
  theta_before_success: {<<: *theta, contrast: [Ec, Ee], select: {regions: *regions, node: midfrontal, freq: {theta: [4, 8]}}}
  gamma_power: {analysis: fast_power, measure: power, contrast: [Ec, Ee], select: {node: occipital, freq: [30, 100]}}

  # Networks
  degree: {analysis: network, measure: degree, contrast: [Ec, Cc], select: {regions: *regions}}
  degree_topography: {analysis: network, measure: degree, contrast: [Ec, Cc], select: *burst}
  seed_map: {analysis: network, measure: plv, contrast: [Ec, Cc], select: {<<: *burst, source: FCz}, correction: max}

  # Direction
  top_down: &down {analysis: flow, measure: gc_spectral, contrast: [Ec, Cc], select: {source: midfrontal, target: occipital, time: [-0.2, 1.0]}}
  bottom_up: &up {analysis: flow, measure: gc_spectral, contrast: [Cc, Ee], select: {source: occipital, target: midfrontal, time: [-0.2, 1.0]}}
  top_down_pooled: {<<: *down, analysis: pooled_flow}
  bottom_up_pooled: {<<: *up, analysis: pooled_flow}
  direction_by_band:
    kind: anova
    analysis: flow
    measure: gc_spectral
    conditions: [Ec, Cc]
    select: {freq: {theta: [2, 8], alpha: [10, 15]}, time: [0, 0.6]}
    average: [time]
  stationarity: {kind: anova, analysis: flow, measure: kpss, conditions: [Cc, Ec, Ee], average: [node, time]}

  # Cross-frequency coupling
  theta_alpha: {analysis: theta_coupling, measure: pac, contrast: [Ec, Cc], select: {node: FCz}}
  theta_alpha_topography: {analysis: theta_coupling, measure: pac, contrast: [Ec, Cc], select: &nested {freq: {fast: [14, 30]}, time: {after: [0.2, 0.6]}}}
  alpha_gamma: {analysis: alpha_coupling, measure: pac, contrast: [Ec, Ee], select: {node: Oz}}

  # Adaptation
  theta_and_adaptation: &adaptation
    kind: correlation
    analysis: power
    measure: power
    contrast: [Ec, Ee]
    select: {<<: *burst, regions: *regions, node: midfrontal}
    score: {analysis: behaviour, measure: adaptation, conditions: [error]}
    correction: max
  theta_and_adaptation_over_time:
    <<: *adaptation
    select: {regions: *regions, node: midfrontal, freq: {theta: [4, 8]}}
    correction: cluster
  theta_and_adaptation_given_trials:
    <<: *adaptation
    equal_trials: false
    partial: {analysis: counts, measure: trial_count, conditions: [Ee]}
  degree_and_adaptation: {<<: *adaptation, analysis: network, measure: degree, equal_trials: false}
  coupling_and_adaptation:
    <<: *adaptation
    analysis: theta_coupling
    measure: pac
    contrast: [Ec, Cc]
    select: {<<: *nested, node: FCz}
    equal_trials: false # the count does not bias a mean of single trials' z

  # Controls, in which nothing is planted
  control_power: {<<: *theta, analysis: fast_power, select: {node: parietal, freq: [50, 100]}}
  control_coupling: {analysis: theta_coupling, measure: pac, contrast: [Ec, Cc], select: {node: P7}}
  control_adaptation:
    <<: *adaptation
    analysis: fast_power
    select: {<<: *burst, node: parietal, freq: {gamma: [50, 100]}}
