# Scalp EEG of adaptation after errors, after Cohen and van Gaal (2013), on simulated data.
# docs/studies/cohen2013.md says what to change for your own recordings, and which of these tests can mislead.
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
  before_stimulus: {<<: *stimulus, signal: slow, window: [-1.0, 0.3], conditions: &outcomes {correct: "outcome == 'correct'", error: "outcome == 'error'"}}
  answers:
    signal: slow
    lock: "trial_type == 'response'"
    related:
      stimulus: {event: "trial_type == 'stimulus'", direction: before}
    window: [0, 0.1]
    conditions: *outcomes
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
    freqs: {from: 20, to: 100, count: 40, spacing: log}
    window: {length: 0.3, step: 0.05}
    tapers: 3
    baseline: {epochs: stimulus, window: [-0.3, -0.1], mode: db, trials: all}
  alpha_phase: {method: morlet, epochs: before_stimulus, nodes: [Oz], freqs: [12], cycles: 4, crop: [-0.3, -0.1], measures: [itc]}
  network:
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
  pooled_flow: {<<: *flow, fit: pooled, order: 24, averaged_with: [], measures: [gc_spectral, gc_reversed_spectral]}
  theta_coupling: &coupling
    method: coupling
    epochs: response
    phase: {freq: 6, cycles: 4, seed: *midfrontal}
    power: {freqs: {from: 6, to: 80, count: 20, spacing: log}, cycles: 3, decimate: 4, crop: [-1.0, 1.4]}
    window: {length: 0.6, step: 0.2}
    baseline: [-0.75, -0.25]
    measures: [pac, pac_pooled]
  alpha_coupling: {<<: *coupling, nodes: *occipital, phase: {freq: 12, cycles: 4, seed: *occipital}, measures: [pac]}

labels: # what the report calls them
  Cc: correct then correct
  Ec: error then correct
  Ee: error then error

tests:
  slowing: {analysis: behaviour, measure: next_reaction_time, contrast: [error, correct], correction: max}

  # Power and phase
  power_change:
    kind: baseline
    analysis: power
    measure: power
    conditions: [Cc, Ec, Ee]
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
  theta_topography: {<<: *theta, select: &burst {freq: &theta_band {theta: [4, 8]}, time: {after: [0.1, 0.6]}}}
  theta_before_success: {<<: *theta, contrast: [Ec, Ee], select: {regions: *regions, node: midfrontal, freq: *theta_band}}
  alpha_phase: &phase
    kind: phase
    analysis: alpha_phase
    measure: itc
    contrast: [correct, error]
    select: {time: [-0.23, -0.17]}
    average: [time]
    power: high
    correction: max

  # Networks
  degree: &degree {analysis: network, measure: degree, contrast: [Ec, Cc], select: {regions: *regions, node: midfrontal}}
  degree_before_success: {<<: *degree, contrast: [Ec, Ee], select: &hub {<<: *burst, regions: *regions, node: midfrontal}, correction: max}
  occipital_degree:
    <<: *degree
    contrast: [Ec, Ee]
    select: &ready {regions: *regions, node: occipital, freq: &alpha_band {alpha: [10, 15]}, time: &late {late: [0.3, 0.8]}}
    correction: max
  degree_topography: {<<: *degree, select: *burst}
  seed_map: &seed {analysis: network, measure: plv, contrast: [Ec, Cc], select: {<<: *burst, source: FCz}, correction: max}
  occipital_seed_map: {<<: *seed, contrast: [Cc, Ee], select: {freq: *alpha_band, time: *late, source: Oz}}

  # Direction, as in the paper: a model for each trial
  top_down: &down
    analysis: flow
    measure: gc_spectral
    contrast: [Ec, Cc]
    select: &downwards {source: midfrontal, target: occipital, freq: {theta: [2, 8]}, time: {early: [0, 0.5]}}
    tail: greater
    correction: max
  bottom_up: &up
    <<: *down
    contrast: [Cc, Ee]
    select: &upwards {source: occipital, target: midfrontal, freq: *alpha_band, time: {later: [0.2, 0.6]}}
  theta_by_direction: &anova
    kind: anova
    analysis: flow
    measure: gc_spectral
    conditions: [Ec, Cc]
    select: {freq: [2, 8], time: [0, 0.5]}
    average: [freq, time]
  alpha_by_direction: {<<: *anova, conditions: [Cc, Ee], select: {freq: [10, 15], time: [0.2, 0.6]}}

  # Direction, from one model of all trials, against its time reversal. Power and mixing do not bias it.
  top_down_pooled: &down_pooled {<<: *down, analysis: pooled_flow, measure: gc_reversed_spectral}
  bottom_up_pooled: &up_pooled {<<: *up, analysis: pooled_flow, measure: gc_reversed_spectral}

  # Cross-frequency coupling
  theta_alpha: &nested
    analysis: theta_coupling
    measure: pac
    contrast: [Ec, Cc]
    select: &alpha_power {node: FCz, freq: {alpha: [8, 14]}, time: &after {after: [0.2, 0.6]}}
    correction: max
  theta_alpha_before_success: {<<: *nested, contrast: [Ec, Ee]}
  theta_alpha_map: {<<: *nested, select: {node: FCz}, correction: cluster}
  theta_alpha_topography: &topography {<<: *nested, select: {freq: {alpha: [8, 14]}, time: *after}, correction: cluster}
  alpha_gamma: {analysis: alpha_coupling, measure: pac, contrast: [Ec, Ee], select: {node: Oz}}

  # Coupling over trials, which is more sensitive where the preferred phase is the same in all
  theta_alpha_pooled: {<<: *topography, measure: pac_pooled}
  theta_alpha_before_success_pooled: {<<: *nested, measure: pac_pooled, contrast: [Ec, Ee]}

  # Adaptation
  theta_and_adaptation: &adaptation
    kind: correlation
    analysis: power
    measure: power
    contrast: [Ec, Ee]
    select: *hub
    score: {analysis: behaviour, measure: adaptation, conditions: [error]}
    correction: max
  theta_and_adaptation_over_time: {<<: *adaptation, select: {regions: *regions, node: midfrontal, freq: *theta_band}, correction: cluster}
  degree_and_adaptation: &degree_adaptation {<<: *adaptation, analysis: network, measure: degree, equal_trials: false}
  degree_and_adaptation_given_trials: {<<: *degree_adaptation, partial: {analysis: counts, measure: trial_count, conditions: [Ee]}}
  occipital_degree_and_adaptation: {<<: *degree_adaptation, select: *ready}
  coupling_and_adaptation: &coupling_adaptation
    <<: *adaptation
    analysis: theta_coupling
    measure: pac
    contrast: [Ec, Cc]
    select: *alpha_power
    equal_trials: false # the count does not bias a mean of single trials' z
  occipital_coupling_and_adaptation:
    <<: *coupling_adaptation
    analysis: alpha_coupling
    contrast: [Cc, Ee]
    select: {node: Oz, freq: {gamma: [30, 70]}, time: {late: [0.3, 0.7]}}

  # Controls: the reverse of each directed claim, and what the paper did not find
  control_theta_up: {<<: *down, select: &theta_up {<<: *downwards, source: occipital, target: midfrontal}, control: true}
  control_alpha_down: {<<: *up, select: &alpha_down {<<: *upwards, source: midfrontal, target: occipital}, control: true}
  control_theta_up_pooled: {<<: *down_pooled, select: *theta_up, control: true}
  control_alpha_down_pooled: {<<: *up_pooled, select: *alpha_down, control: true}
  control_weak_alpha_phase: {<<: *phase, power: low, control: true}
  control_gamma_power: {analysis: fast_power, measure: power, contrast: [Ec, Ee], select: {node: occipital, freq: [30, 100]}, control: true}
  control_temporal_coupling: {analysis: theta_coupling, measure: pac, contrast: [Ec, Cc], select: {node: P7}, control: true}
  control_occipital_power_and_adaptation: {<<: *adaptation, select: *ready, control: true}
  control_stationarity: {kind: anova, analysis: flow, measure: kpss, conditions: [Cc, Ec, Ee], average: [node, time], control: true}
