# Snakemake loads this by itself, and `sojourn run` passes the same flags. With them a killed run
# needs only the same command again.
rerun-incomplete: true
# Snakemake's lock outlives a killed run. The Snakefile takes one that ends with the process.
nolock: true
