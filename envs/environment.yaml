# From the project's folder:
#   conda env create --file envs/environment.yaml && conda activate cingulum && pip install --no-deps .
name: cingulum
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:
      - --requirement requirements.txt
