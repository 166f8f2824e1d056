# conda env create -f environment.yml, from the top of the checkout.
name: vscopf
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - ipopt  # optional: solve(..., solver="ipopt")
  - pip:
      - --constraint constraints.txt
      - --editable .[all]
