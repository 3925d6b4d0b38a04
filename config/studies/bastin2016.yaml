# Stereo-EEG of errors in a stop-signal task, after Bastin and colleagues (2016), on simulated data.
# docs/studies/bastin2016.md maps the paper's methods to these settings.
simulate: {design: bastin2016}
dataset: {root: results/bastin2016/sourcedata/simulated, datatype: ieeg, tasks: [stop]}
results: results/bastin2016
seed: 1

signals:
  unfiltered:
    steps:
      - &excluded {bad_channels: {where: "seizure_onset == 1"}}
      - &montage {bipolar: {neighbours: true}}
      - &regions {pick: {where: "region in ['insula', 'cingulate', 'presma', 'temporal', 'frontal']"}}
  slow:
    steps: [*excluded, *montage, *regions, {filter: {lowpass: 15, method: butterworth}}, {resample: 64}]
  gamma:
    steps: [*excluded, *montage, {envelope: {band: [50, 150], width: 10, rate: 64}}]
  beta:
    steps: [*excluded, *montage, {envelope: {band: [15, 35], width: 5, rate: 64}}]
  alpha:
    steps: [*excluded, *montage, &insular {pick: {where: "region == 'insula'"}}, {envelope: {band: [8, 12], rate: 64}}]
  theta:
    steps: [*excluded, *montage, *insular, {envelope: {band: [4, 8], rate: 64}}]
  heart:
    steps: [heart_rate]

epochs:
  gamma: &response
    signal: gamma
    lock: "trial_type == 'response'"
    related:
      go: {event: "trial_type == 'go'", direction: before}
    window: [-0.25, 1.01]
    conditions:
      error: "outcome == 'error'"
      correct: "outcome == 'correct'"
  gamma_at_stop: &stop
    signal: gamma
    lock: "trial_type == 'stop'"
    window: [-0.25, 1.01]
    conditions:
      error: "outcome == 'error'"
      stopped: "outcome == 'stopped'"
  beta: {<<: *response, signal: beta}
  beta_at_stop: {<<: *stop, signal: beta}
  alpha: {<<: *response, signal: alpha}
  theta: {<<: *response, signal: theta}
  slow: {<<: *response, signal: slow}
  heart: {<<: *response, signal: heart, window: [-1, 3]}
  unfiltered: {<<: *response, signal: unfiltered, window: [-0.488, 0.98]}
  padded: {<<: *response, signal: unfiltered, window: [-2.0, 2.5]}
  before_go: {signal: unfiltered, lock: "trial_type == 'go'", window: [-2.2, 1.3]}

analyses:
  speed:
    method: behaviour
    epochs: gamma
    values: {reaction_time: {of: go.delay, units: s}}
  heart: {method: erp, epochs: heart, nodes: [heart_rate]}

  # Every contact
  gamma: {method: erp, epochs: gamma}
  gamma_at_stop: {method: erp, epochs: gamma_at_stop}
  beta: {method: erp, epochs: beta}
  beta_at_stop: {method: erp, epochs: beta_at_stop}

  # The contacts that respond to errors, and not only to the stop signal
  chosen_gamma: &each_chosen
    method: erp
    epochs: gamma
    nodes:
      chosen: {where: "region in ['insula', 'cingulate', 'presma']", significant_in: [errors, beyond_salience], combine: none}
  chosen_gamma_at_stop: {<<: *each_chosen, epochs: gamma_at_stop}
  insula_gamma: &insula
    method: erp
    epochs: gamma
    nodes:
      insula: &chosen {where: "region == 'insula'", significant_in: [errors, beyond_salience]}
    sort_by: go.delay
  insula_gamma_at_stop: {<<: *insula, epochs: gamma_at_stop, sort_by: null}
  insula_alpha: &each_insular
    method: erp
    epochs: alpha
    nodes:
      contacts: {where: "region == 'insula'", significant_in: [errors], combine: none}
  insula_theta: {<<: *each_insular, epochs: theta}
  spectrum:
    method: morlet
    epochs: padded
    nodes:
      insula: {<<: *chosen, combine: results}
    freqs: {from: 1, to: 150, count: 36, spacing: log}
    cycles: [2, 15]
    decimate: 8
    crop: [-1.0, 1.0]
    measures: [power]
    baseline: {epochs: before_go, window: [-0.7, -0.2], mode: zscore, trials: all}

  # Regions
  temporal_gamma:
    method: erp
    epochs: gamma
    nodes:
      temporal: {where: "region == 'temporal'"}
  potentials:
    method: erp
    epochs: slow
    nodes:
      contacts: {where: "region in ['insula', 'cingulate', 'presma']", combine: none}
    baseline: [-0.25, 0]
  flow: &flow
    method: mvar
    epochs: unfiltered
    nodes:
      # One site in each region. A mean of neighbouring bipolar channels would cancel the contact between them.
      insula: {<<: *chosen, power: &most_gamma {band: [50, 150]}}
      cingulate: {where: "region == 'cingulate'", power: *most_gamma}
      presma: {where: "region == 'presma'", power: *most_gamma}
      temporal: {where: "region == 'temporal'", power: *most_gamma}
      frontal: {where: "region == 'frontal'", power: *most_gamma}
    model: pairwise
    pairs: [[insula, cingulate], [insula, presma], [insula, temporal], [insula, frontal]]
    window: {length: 0.390625, step: 0.09765625} # 200 samples, every 50
    normalize: [detrend, ensemble_mean, difference]
    order: 25
    measures: [gc_net, gc, gc_reversed]
  flow_searched: # another window, and the order that BIC finds here
    <<: *flow
    window: {length: 0.29296875, step: 0.09765625}
    order: {criterion: bic, max: 30}

labels: # what the report calls them
  presma: pre-SMA
  first: 0 to 1 s
  second: 1 to 2 s
  third: 2 to 3 s

tests:
  reaction_time:
    analysis: speed
    measure: reaction_time
    contrast: [error, correct]
    p_values: student
    correction: none
  heart:
    kind: within
    analysis: heart
    measure: erp
    contrast: [error, correct]
    select: {time: {before: [-1, 0], first: [0, 1], second: [1, 2], third: [2, 3]}}
    p_values: student

  # For the maps: Welch's test of each contact, at a false discovery rate of 5%
  errors_welch: &contacts
    kind: within
    analysis: gamma
    measure: erp
    contrast: [error, correct]
    select: {time: [0, 0.8]}
    average: [time]
  beyond_salience_welch: &contacts_at_stop {<<: *contacts, analysis: gamma_at_stop, contrast: [error, stopped]}
  errors_beta: {<<: *contacts, analysis: beta}
  beyond_salience_beta: {<<: *contacts_at_stop, analysis: beta_at_stop}

  # For choosing contacts: Student's test, and only the increases
  errors: {<<: *contacts, p_values: student, tail: greater, alpha: 0.025}
  beyond_salience: {<<: *contacts_at_stop, p_values: student, tail: greater, alpha: 0.025}

  # Latencies
  gamma_latency: &latency
    kind: within
    analysis: chosen_gamma
    measure: erp
    contrast: [error, correct]
    p_values: student
    per_node: true
    min_duration: 0.09
    latencies_by: region
  gamma_latency_at_stop: {<<: *latency, analysis: chosen_gamma_at_stop, contrast: [error, stopped]}
  potential_latency: {<<: *latency, analysis: potentials}

  # Direction, by the paper's surrogates
  reversal: &reversal
    kind: reversal
    analysis: flow
    measure: gc_net
    contrast: [error, correct]
    select: &outwards {source: insula, target: [cingulate, presma]}
    permutations: 200
  reversal_searched: {<<: *reversal, analysis: flow_searched}

  # Direction, by shuffling the conditions. A link that is always there does not fool this test.
  lead: &lead
    kind: within
    analysis: flow
    measure: gc_reversed
    contrast: [error, correct]
    select: *outwards
    p_values: permutation
    permutations: 200
    correction: max

  # Controls, in which nothing is planted
  control_theta: {<<: *contacts, analysis: insula_theta, control: true}
  control_alpha: {<<: *contacts, analysis: insula_alpha, control: true}
  control_temporal_gamma: {analysis: temporal_gamma, measure: erp, contrast: [error, correct], control: true}
  control_temporal_reversal: {<<: *reversal, select: {source: insula, target: temporal}, control: true}
  control_frontal_reversal: {<<: *reversal, select: {source: insula, target: frontal}, control: true}
  control_frontal_lead: {<<: *lead, select: {source: insula, target: frontal}, control: true}
  control_inwards_after_errors:
    <<: *lead
    measure: gc
    select: {source: [cingulate, presma], target: insula}
    tail: greater
    control: true
  control_outwards_after_correct: {<<: *lead, measure: gc, contrast: [correct, error], tail: greater, control: true}

maps:
  gamma: &map
    tests: [errors_welch]
    mirror: true
    landmarks: {anterior_insula: [35, 17, 3]}
  gamma_beyond_salience: {<<: *map, tests: [errors_welch, beyond_salience_welch]}
  beta: {<<: *map, tests: [errors_beta]}
  beta_beyond_salience: {<<: *map, tests: [errors_beta, beyond_salience_beta]}
