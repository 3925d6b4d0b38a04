# What these resting recordings (Mumtaz 2016) could have shown: cingulum calibrate tests/real/rest_link.yaml
# Each condition is a run, so the contrast's own findings may be drift. The planted link does not rest on them.
dataset: {root: ../shared/data/rest, datatype: eeg}
results: results/rest_link
signals:
  clean:
    steps:
      - bad_channels: {subjects: {"14": O1, "19": Fp1}}
      - filter: {highpass: 1}
      - resample: 128
epochs:
  pieces:
    signal: clean
    every: 2
    window: [0, 2]
    reject: {amplitude: 300.0e-6, channels: [F3, F4, C3, C4, O1, O2]}
    conditions: {closed: "run == 1", open: "run == 2"}
analyses:
  flow:
    method: mvar
    epochs: pieces
    nodes: {frontal: [F3, F4], central: [C3, C4], occipital: [O1, O2]}
    model: pairwise
    order: 16
    measures: [gc_spectral]
    freqs: {from: 2, to: 30, step: 2}
tests:
  flow: {analysis: flow, measure: gc_spectral, contrast: [closed, open]}
calibration:
  plant: {source: frontal, target: occipital}
