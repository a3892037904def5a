name: relsens
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  # The libraries and their lower bounds are listed once, in pyproject.toml.
  - pip:
      - --editable .[dev]
