# Scalp EEG and subthalamic LFP during conflict, after Zavala and colleagues (2014), on simulated data.
# docs/studies/zavala2014.md maps the paper's methods to these settings.
simulate: {design: zavala2014}
dataset: {root: results/zavala2014/sourcedata/simulated, datatype: ieeg, tasks: [dots]}
results: results/zavala2014
seed: 1

signals:
  wide:
    steps:
      - resample: 1000
      - notch: 50
      - bipolar: &montage {neighbours: true, pairs: [[FCz, Cz], [Pz, Cz]]}
  narrow:
    steps:
      - notch: 50
      - resample: 250
      - bipolar: *montage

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
    reject: {amplitude: {dbs: 200e-6, eeg: 200e-6}, window: [-4.5, 1.5]}
  padded: # longer, so that the 2 Hz wavelet has data at both ends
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
  contacts:
    <<: *power
    nodes:
      most_beta: {power: {band: [16, 32], per: hemisphere}, combine: results}
      others: {power: {band: [16, 32], per: hemisphere, keep: others}, combine: results}
    freqs: {from: 4, to: 8, per_octave: 8}
    measures: [induced_power]
  flow: &flow
    method: mvar
    epochs: correct
    nodes: &sites
      <<: *leads
      frontal: [FCz-Cz]
      parietal: [Pz-Cz]
    model: pairwise
    pairs: &pairs [[frontal, stn_left], [frontal, stn_right], [parietal, stn_left], [parietal, stn_right]]
    window: {length: 1.0, step: 0.5}
    normalize: [demean, ensemble_mean, pooled_std] # one scale for both conditions, since DTF's bias follows it
    order: {criterion: aic, max: 20, average: orders} # at the order of BIC, the drive also shows in reverse
    freqs: *freqs
    measures: [coherence, dtf]
    baseline: &matched {window: [-4.5, 1.5], mode: percent, trials: matched}
  flow_per_trial: # the paper's own way to normalise and fit
    <<: *flow
    normalize: [trial_zscore, ensemble_mean, ensemble_std]
    order: {criterion: bic, max: 20, average: orders}
    fit: mean_model
    measures: [dtf]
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
  power_by_band:
    kind: anova
    analysis: power
    measure: induced_power
    conditions: [high, low]
    select: {freq: {delta: [2, 4], theta: [4, 8]}, time: [-3, -1]}
    average: [node, time]
  power_by_contact:
    kind: anova
    analysis: contacts
    measure: induced_power
    conditions: [high, low]
    select: {time: [-3, -1]}
    average: [freq, time]
  control_power_and_speed:
    kind: trial_correlation
    analysis: power
    measure: power
    conditions: [high, low]
    value: motion.delay
    select: {freq: [4, 8], time: [-3, -1]}
    average: [node, freq, time]
    correction: max

  # Coupling with the frontal cortex
  coherence: &frontal
    <<: *shuffled
    analysis: flow
    measure: coherence
    select: {source: frontal, target: &stn [stn_left, stn_right]}
    average: [target]
  drive: {<<: *frontal, measure: dtf}
  drive_per_trial: {<<: *frontal, analysis: flow_per_trial, measure: dtf}
  hilbert_coherence: {<<: *frontal, analysis: hilbert}
  phase_clustering: {<<: *frontal, analysis: hilbert, measure: plv}
  fourier_coherence: {<<: *frontal, analysis: fourier, average: [target, freq]}
  wavelet_coherence: {<<: *frontal, analysis: wavelet, average: [target, freq]}

  # Controls, in which nothing is planted
  control_drive_back: {<<: *frontal, measure: dtf, select: {source: *stn, target: frontal}, average: [source]}
  control_parietal_coherence: &parietal {<<: *frontal, select: {source: parietal, target: *stn}}
  control_parietal_drive: {<<: *parietal, measure: dtf}
  control_parietal_hilbert: {<<: *parietal, analysis: hilbert}
