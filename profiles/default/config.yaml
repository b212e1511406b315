# Snakemake loads this by itself. `sojourn run` passes the same flags.
# Fingerprints say what is current, so Snakemake's records of params and code must not.
rerun-triggers: mtime
# A file appears only when it is whole, so a killed run needs only the same command again.
rerun-incomplete: true
ignore-incomplete: true
# Snakemake's lock outlives a killed run. The Snakefile takes one that ends with the process.
nolock: true
