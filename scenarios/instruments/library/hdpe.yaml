version: 1
description: The realistic field instruments on the HDPE plant, with the polymer going to a lab.
instruments:
  - use: realistic
  - tags: product.melt_index
    lab: {every: 6 h, delay: 1 h}
    noise: {kind: gaussian, sigma: 2 %}
  - tags: product.density
    lab: {every: 6 h, delay: 1 h}
    noise: {kind: gaussian, sigma: 0.0002}
    spikes: null
  # Chromatography takes longer. No plant measures the sites, so they stand here too.
  - tags: ["*.mn", "*.mw", "*.polydispersity", "*.comonomer_fraction", "*.fraction", "*.inhibited"]
    analyser: null
    lab: {every: 12 h, delay: 4 h}
    noise: {kind: gaussian, sigma: 2 % of reading}
  - tags: "*.hydrogen_to_ethylene"
    analyser: {every: 6 min, delay: 6 min}
    noise: {kind: gaussian, sigma: 1 %}
