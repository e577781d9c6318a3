# Python with cyipopt, which pp_bgm then uses in place of CasADi's IPOPT:
#   conda env create --file environment.yml && conda activate pp_bgm && pip install .
name: pp_bgm
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.13
  - pip
  - cyipopt
  - libblas=*=*openblas # the default, BLIS, makes IPOPT three times slower
  - scipy<1.17 # as pandapower asks
  - pip:
      - casadi>=3.8 # 3.7 crashes on Apple silicon with our MUMPS ordering
