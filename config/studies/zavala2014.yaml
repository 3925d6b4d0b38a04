# Scalp EEG and subthalamic LFP during conflict, after Zavala and colleagues (2014), on simulated data.
# docs/studies/zavala2014.md says what to change for your own recordings, and which of these tests can mislead.
simulate: {design: zavala2014}
dataset: {root: results/zavala2014/sourcedata/simulated, datatype: ieeg, tasks: [dots]}
results: results/zavala2014
seed: 1

signals:
  wide:
    steps:
      - resample: 1000
      - filter: {highpass: 0.5, method: butterworth, order: 1, causal: true} # as the paper's amplifier did
      - notch: 50
      - bipolar: {neighbours: true, pairs: [[FCz, Cz], [Pz, Cz], [FCz, Pz]]}
  narrow:
    after: wide
    steps:
      - resample: 250

epochs:
  answered: &responses # keeps the errors, for the error rate
    signal: narrow
    lock: "trial_type == 'response'"
    related:
      motion: {event: "trial_type == 'motion'", direction: before}
    window: [0.0, 0.1]
    conditions:
      high: "conflict == 'high'"
      low: "conflict == 'low'"
  correct: &correct
    <<: *responses
    window: [-4.5, 1.5]
    exclude:
      incorrect: "outcome == 'error'"
      out_of_time: "motion.delay < 0.15 or motion.delay > 8"
    outliers:
      slow: {value: motion.delay, above: 2}
    reject: {amplitude: {dbs: 200e-6, eeg: 300e-6}}
  padded: # longer, so that the 2 Hz wavelet has data at both ends. Rejection covers those too, since wavelets spread an artefact.
    <<: *correct
    signal: wide
    window: [-6.0, 3.0]

analyses:
  accuracy:
    method: behaviour
    epochs: answered
    values: {error_rate: "outcome == 'error'"}
  speed:
    method: behaviour
    epochs: correct
    values: {reaction_time: {of: motion.delay, units: s}}

  # Power
  power: &power
    method: morlet
    epochs: padded
    nodes: &leads
      stn_left: {pattern: "STN_L*", combine: results}
      stn_right: {pattern: "STN_R*", combine: results}
    freqs: &freqs {from: 2, to: 107.7, per_octave: 8}
    cycles: 6
    decimate: 100
    crop: [-4.5, 1.5]
    measures: [induced_power, power]
    baseline: {window: [-4.5, 1.5], mode: percent, trials: all}
  scalp_power: {<<: *power, nodes: [FCz-Cz, Pz-Cz, FCz-Pz], measures: [induced_power]}
  slow_power: # against each condition's own mean, since a shared baseline would follow the number of errors
    <<: *power
    freqs: &slow {from: 2, to: 8, per_octave: 8}
    measures: [induced_power]
    baseline: {window: [-4.5, 1.5], mode: db}
  contact_power:
    <<: *power
    nodes: &by_beta
      most_beta: {pattern: "STN_*", power: {band: [16, 32], per: hemisphere}, combine: results}
      others: {pattern: "STN_*", power: {band: [16, 32], per: hemisphere, keep: others}, combine: results}
    freqs: *slow
    measures: [induced_power]

  # Models
  flow_per_trial: &per_trial # the paper's own way to normalise and fit
    method: mvar
    epochs: correct
    nodes: &sites
      <<: *leads
      frontal: &frontal_channel [FCz-Cz]
      parietal: [Pz-Cz]
    model: pairwise
    pairs: &pairs [[frontal, stn_left], [frontal, stn_right], [parietal, stn_left], [parietal, stn_right]]
    window: {length: 1.0, step: 0.5}
    normalize: [trial_zscore, ensemble_mean, ensemble_std]
    order: {criterion: bic, max: 20, average: orders}
    fit: mean_model
    freqs: *freqs
    measures: [coherence, dtf]
    baseline: &matched {window: [-4.5, 1.5], mode: percent, trials: matched}
  contact_coherence:
    <<: *per_trial
    nodes: {<<: *by_beta, frontal: *frontal_channel}
    pairs: [[frontal, most_beta], [frontal, others]]
    freqs: *slow
    measures: [coherence]
  flow: &pooled # one fit to all of a condition's trials
    <<: *per_trial
    nodes: {<<: *leads, frontal: *frontal_channel}
    pairs: [[frontal, stn_left], [frontal, stn_right]]
    normalize: [demean, ensemble_mean, pooled_std] # one scale for both conditions, since DTF's bias follows it
    order: {criterion: aic, max: 20, average: orders}
    fit: pooled
    measures: [dtf]
  net_flow: # which site leads, by a measure that noise at the scalp does not turn round
    <<: *pooled
    normalize: [demean, ensemble_mean]
    measures: [gc_reversed]
    baseline: null

  # Coherence without a model
  hilbert:
    method: synchrony
    epochs: correct
    nodes: *sites
    pairs: *pairs
    hilbert: {band: [2, 8], window: {length: 1.6, step: 0.1}}
    measures: [coherence, plv]
    baseline: *matched
  fourier:
    method: synchrony
    epochs: correct
    nodes: *sites
    pairs: *pairs
    fourier: {freqs: {from: 2, to: 8, step: 1}, window: {length: 1.0, step: 0.25}}
    baseline: *matched
  wavelet:
    method: synchrony
    epochs: padded
    nodes: *sites
    pairs: *pairs
    morlet: {freqs: {from: 2, to: 8, per_octave: 4}, cycles: 6, decimate: 100, crop: [-4.5, 1.5]}
    baseline: *matched

labels: # what the report calls them
  high: high conflict
  low: low conflict
  stn_left: left STN
  stn_right: right STN
  most_beta: beta contacts
  others: other contacts

tests:
  # Behaviour
  error_rate: {analysis: accuracy, measure: error_rate, contrast: [high, low], correction: max}
  reaction_time: {analysis: speed, measure: reaction_time, contrast: [high, low], scheme: trials, permutations: 1000, correction: max}
  reaction_time_each:
    {kind: within, analysis: speed, measure: reaction_time, contrast: [high, low], p_values: permutation, permutations: 1000}

  # Subthalamic power
  power: &shuffled
    analysis: power
    measure: induced_power
    contrast: [high, low]
    scheme: trials
    permutations: 1000
    weights: nodes
    average: [node]
  power_by_band: &anova
    kind: anova
    analysis: power
    measure: induced_power
    conditions: [high, low]
    select: {freq: {delta: [2, 4], theta: [4, 8]}, time: [-3, -1]}
    average: [node, time]
  theta_by_contact: &by_contact
    <<: *anova
    analysis: contact_power
    select: {freq: [4, 8], time: [-3, -1]}
    average: [freq, time]
  delta_by_contact: {<<: *by_contact, select: {freq: [2, 4], time: [-3, -1]}}

  # Coupling with the frontal cortex
  coherence: &frontal
    <<: *shuffled
    analysis: flow_per_trial
    measure: coherence
    select: {source: frontal, target: &stn [stn_left, stn_right]}
    average: [target]
  coherence_by_contact:
    <<: *by_contact
    analysis: contact_coherence
    measure: coherence
    select: {source: frontal, target: [most_beta, others], time: &early [-3, -1.9]}
  hilbert_coherence: {<<: *frontal, analysis: hilbert}
  phase_clustering: {<<: *frontal, analysis: hilbert, measure: plv}
  fourier_coherence: {<<: *frontal, analysis: fourier, average: [target, freq]}
  wavelet_coherence: {<<: *frontal, analysis: wavelet, average: [target, freq]}

  # Direction, in three ways. Each has its reverse control.
  drive_per_trial: &drive {<<: *frontal, measure: dtf}
  control_back_per_trial: &back {<<: *drive, select: {source: *stn, target: frontal}, average: [source], control: true}
  drive: {<<: *drive, analysis: flow}
  control_back: {<<: *back, analysis: flow, control: true}
  cortex_leads: &leads_test
    kind: direction
    analysis: net_flow
    measure: gc_reversed
    conditions: [high]
    select: {source: frontal, target: *stn, time: *early}
    average: [target, time]
    tail: greater
    correction: max
  control_nucleus_leads: {<<: *leads_test, select: {source: *stn, target: frontal, time: *early}, average: [source, time], control: true}
  control_leads_in_low: {<<: *leads_test, conditions: [low], tail: two-sided, control: true}

  # The paper's other controls
  control_parietal_coherence: &parietal {<<: *frontal, select: {source: parietal, target: *stn}, control: true}
  control_parietal_hilbert: {<<: *parietal, analysis: hilbert, control: true}
  control_parietal_drive: {<<: *parietal, measure: dtf, control: true}
  control_parietal_back: {<<: *back, select: {source: *stn, target: parietal}, control: true}
  control_scalp_power: {analysis: scalp_power, measure: induced_power, contrast: [high, low], scheme: trials, permutations: 1000, control: true}
  control_power_and_speed:
    kind: trial_correlation
    analysis: power
    measure: power
    conditions: [high, low]
    value: motion.delay
    select: &low_frequencies {freq: [2, 8], time: [-3, -1]}
    average: [node, freq, time]
    correction: max
    control: true
  control_power_and_errors:
    kind: correlation
    analysis: slow_power
    measure: induced_power
    contrast: [high, low]
    score: {analysis: accuracy, measure: error_rate, conditions: [high]}
    select: *low_frequencies
    average: [node, freq, time]
    correction: max
    control: true
