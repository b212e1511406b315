# The conda route. A test keeps this list in step with pyproject.toml.
name: sojourn
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python>=3.11
  - charset-normalizer>=3.4
  - filelock>=4.6
  - matplotlib>=3.10
  - netcdf4>=1.7
  - numba>=0.68,<0.69
  - numpy>=2.2
  - platformdirs>=4.3
  - pydantic>=2.11
  - pygments>=2.19
  - python-calamine>=0.4
  - pyyaml>=6.0
  - scipy>=1.15
  - snakemake>=9.27,<9.28
  - snakemake-executor-plugin-slurm>=2.8
  - threadpoolctl>=3.5
  - tqdm>=4.67
  - xarray>=2026.1,<2027
