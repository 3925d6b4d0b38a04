# MEG sources of the auditory gamma response, after Polomac and colleagues (2015), on simulated data.
# docs/studies/polomac2015.md says what to change for your own recordings, and which of these tests can mislead.
simulate: {design: polomac2015}
dataset: {root: results/polomac2015/sourcedata/simulated, datatype: meg, tasks: [tones]}
results: results/polomac2015
seed: 1

signals:
  clean:
    steps:
      - resample: 400
      - compensation: 3
      - jumps
      - muscle
      - filter: {highpass: 15, lowpass: 160, method: butterworth} # above 30 Hz, an ECG hardly shows the heartbeat
      - notch: [50, 100, 150]
      - ica: {components: 20, remove: [eye, heart, muscle], correlation: 0.3} # one lead shows only part of an artefact
      - filter: {highpass: 30, method: butterworth}
  gamma:
    after: clean
    steps: [{filter: {highpass: 35, lowpass: 45, method: butterworth}}, {resample: 160}]
  planar:
    after: clean
    steps: [planar]
  head:
    steps: [head_motion]

epochs:
  tone: &tone
    signal: clean
    lock: "trial_type == 'tone' and pitch != 1000"
    related:
      response: {event: "trial_type == 'response'", direction: after}
    window: [-0.2, 0.2]
    conditions:
      hard: "difficulty == 'hard'"
      easy: "difficulty == 'easy'"
    exclude:
      incorrect: "outcome == 'error'"
      out_of_time: "response.delay < 0.15 or response.delay > 2"
  gamma: {<<: *tone, signal: gamma, window: [-0.1, 0.1]}
  answered: {<<: *tone, signal: head, exclude: {}} # keeps the errors, for the error rate
  planar: {<<: *tone, signal: planar, window: [-0.65, 0.35]}
  head: {<<: *tone, signal: head}

sources:
  cortex: {epochs: tone, inverse: eloreta, points: 2839, band: [35, 45], window: &burst [0.03, 0.08]}

analyses:
  behaviour:
    method: behaviour
    epochs: tone
    values: {reaction_time: {of: response.delay, units: s}}
    measures: [reaction_time, trial_count]
  accuracy: {method: behaviour, epochs: answered, values: {error_rate: "outcome == 'error'"}}
  head: {method: erp, epochs: head, nodes: [head_motion]}
  sensors:
    method: fourier
    epochs: planar
    freqs: {from: 25, to: 100, step: 3}
    window: {length: 0.28, step: 0.01}
    cycles: 7
    measures: [evoked_power]
    baseline: [-0.5, 0]
  map: &map
    method: cortex
    epochs: gamma
    sources: cortex
    freq: 40
    window: *burst
    noise: [-0.08, -0.03]
    seed: &auditory
      box:
        - &left {x: [-71, -34], y: [-38, -10], z: [5, 20]}
        - &right {x: [35, 72], y: [-37, -12], z: [5, 20]}
    measures: [evoked_ratio, lagged_coherence]
  regions:
    <<: *map
    nodes:
      auditory_left: {box: *left}
      auditory_right: {box: *right}
      cingulate: &cingulate {box: {x: [-10, 10], y: [22, 42], z: [12.3, 22.3]}}
      posterior_cingulate: {box: {x: [-16, 16], y: [-52, -32], z: [10, 34]}}
      visual: &visual {box: {x: [-21, 21], y: [-110, -82], z: [-15, 10]}}
    measures: [evoked_ratio, lagged_coherence, lagged_phase]
  induced: # at 400 Hz: rounding the tones to 160 Hz would shift both bursts alike from trial to trial, and pass for a link
    <<: *map
    epochs: tone
    nodes: {cingulate: *cingulate}
    measures: [lagged_induced]
  from_cingulate: {<<: *map, seed: *cingulate, nodes: {visual: *visual}, measures: [lagged_coherence]}
  slope:
    method: slope
    epochs: tone
    sources: cortex
    nodes:
      auditory_left: {box: *left}
      auditory_right: {box: *right}
      cingulate: *cingulate
    pairs: [[auditory_left, cingulate], [auditory_right, cingulate]]
    fourier: {freqs: {from: 30, to: 50, step: 5}, window: {length: 0.15, step: 0.025}}
    measures: [psi_z, psi]

labels: # what the report calls them
  hard: hard task
  easy: easy task
  auditory_left: left auditory cortex
  auditory_right: right auditory cortex

tests:
  # Behaviour
  reaction_time: &paired
    analysis: behaviour
    measure: reaction_time
    contrast: &effort [hard, easy]
    correction: none
    p_values: student
  error_rate: {<<: *paired, analysis: accuracy, measure: error_rate}
  trial_count: {<<: *paired, measure: trial_count}

  # The response at the sensors
  response: &response
    kind: baseline
    analysis: sensors
    measure: evoked_power
    conditions: [hard, easy]
    window: [-0.5, -0.1]
    select: {freq: {gamma: [35, 45]}, time: {response: *burst}}
  response_over_time: {<<: *response, select: {time: [-0.1, 0.2]}, average: [node]}

  # Sources
  power_map: {analysis: map, measure: evoked_ratio, contrast: *effort}
  power: &region {<<: *paired, analysis: regions, measure: evoked_ratio, select: {node: cingulate}}
  power_and_speed: &speed
    kind: correlation
    analysis: regions
    measure: evoked_ratio
    conditions: [hard]
    select: {node: cingulate}
    score: {analysis: behaviour, measure: reaction_time, conditions: [hard]}
    correction: max
  auditory_power_and_speed: {<<: *speed, select: {node: &ears [auditory_left, auditory_right]}, average: [node]}

  # Coupling. Two evoked responses pass these tests without any link between them.
  seed_map: {analysis: map, measure: lagged_coherence, contrast: *effort}
  coupling: {<<: *region, measure: lagged_coherence}
  phase_coupling: {<<: *region, measure: lagged_phase}
  slope: &slope
    kind: direction
    analysis: slope
    measure: psi
    conditions: [hard]
    select: {source: *ears, target: cingulate, time: &early [0.03, 0.1]}
    average: [source, time]
    tail: greater
    correction: max
  slope_in_easy: {<<: *slope, conditions: [easy]}

  # Not in the paper: coupling from trial to trial, without the evoked responses
  induced_coupling: {<<: *paired, analysis: induced, measure: lagged_induced}

  # Controls
  control_slope_back: {<<: *slope, select: {source: cingulate, target: *ears, time: *early}, average: [target, time], control: true}
  control_auditory_power: {<<: *region, select: {node: *ears}, correction: bonferroni, control: true}
  control_hemisphere: {kind: anova, analysis: regions, measure: evoked_ratio, conditions: [hard], select: {node: *ears}, control: true}
  control_power: {<<: *region, select: {node: [posterior_cingulate, visual]}, correction: bonferroni, control: true}
  control_posterior_coupling: {<<: *region, measure: lagged_coherence, select: {node: posterior_cingulate}, control: true}
  control_visual_coupling: {<<: *paired, analysis: from_cingulate, measure: lagged_coherence, control: true}
  control_speed_in_easy:
    <<: *speed
    conditions: [easy]
    score: {analysis: behaviour, measure: reaction_time, conditions: [easy]}
    control: true
  control_head_motion: {<<: *paired, analysis: head, measure: erp, average: [time], control: true}
