# MEG sources of the auditory gamma response, after Polomac and colleagues (2015), on simulated data.
# docs/studies/polomac2015.md maps the paper's methods to these settings.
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
      - filter: {highpass: 30, lowpass: 160, method: butterworth}
      - notch: [50, 100, 150]
      - ica: {components: 20, remove: [eye, heart, muscle]}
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
    window: [-0.3, 0.3]
    conditions:
      hard: "difficulty == 'hard'"
      easy: "difficulty == 'easy'"
    exclude:
      incorrect: "outcome == 'error'"
      out_of_time: "response.delay < 0.15 or response.delay > 2"
  planar: {<<: *tone, signal: planar, window: [-0.65, 0.45]}
  head: {<<: *tone, signal: head}

sources:
  cortex: {epochs: tone, inverse: eloreta, points: 2839, band: [35, 45], window: &burst [0.03, 0.08]}

analyses:
  behaviour:
    method: behaviour
    epochs: tone
    values: {reaction_time: {of: response.delay, units: s}}
    measures: [reaction_time, trial_count]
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
    epochs: tone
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
  from_cingulate: {<<: *map, seed: *cingulate, nodes: {visual: *visual}, measures: [lagged_coherence]}
  direction:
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

tests:
  reaction_time: &paired
    analysis: behaviour
    measure: reaction_time
    contrast: &effort [hard, easy]
    correction: none
    p_values: student
  trial_count: {<<: *paired, measure: trial_count}
  head_motion: {<<: *paired, analysis: head, measure: erp, average: [time]}

  response: &response
    kind: baseline
    analysis: sensors
    measure: evoked_power
    conditions: [hard, easy]
    window: [-0.5, -0.1]
    select: {freq: {gamma: [35, 45]}, time: {response: *burst}}
  response_over_time: {<<: *response, select: {time: [-0.1, 0.3]}, average: [node]}

  power_map: {analysis: map, measure: evoked_ratio, contrast: *effort}
  seed_map: {analysis: map, measure: lagged_coherence, contrast: *effort}
  power: &region {<<: *paired, analysis: regions, measure: evoked_ratio, select: {node: cingulate}}
  coupling: {<<: *region, measure: lagged_coherence}
  phase_coupling: {<<: *region, measure: lagged_phase}
  direction: {analysis: direction, measure: psi, contrast: *effort, select: {source: [auditory_left, auditory_right], target: cingulate}}
  power_and_speed: &speed
    kind: correlation
    analysis: regions
    measure: evoked_ratio
    conditions: [hard]
    select: {node: cingulate}
    score: {analysis: behaviour, measure: reaction_time, conditions: [hard]}
    correction: max

  # Controls, in which nothing is planted
  control_power: {<<: *region, select: {node: [posterior_cingulate, visual]}, correction: bonferroni}
  control_posterior_coupling: {<<: *region, measure: lagged_coherence, select: {node: posterior_cingulate}}
  control_visual_coupling: {<<: *paired, analysis: from_cingulate, measure: lagged_coherence}
