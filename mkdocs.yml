site_name: memrig
theme:
  name: readthedocs
  highlightjs: false
use_directory_urls: false
strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - pymdownx.highlight:
      auto_title: false
  - pymdownx.superfences
nav:
  - Tutorial: index.md
  - Measure a device:
      - First contact: first-contact.md
      - Safety: safety.md
      - The meters: meters.md
      - Protocols: measuring.md
      - A day at the probe station: window.md
      - Unattended campaigns: campaigns.md
  - Understand the data:
      - Reading files: reading-files.md
      - Is it a memristor?: assessing.md
      - Comparing samples: study.md
      - Reports: report.md
  - Get a model that predicts:
      - Fitting: fitting.md
      - Can it be trusted?: score.md
      - The next measurement: suggest.md
      - Variability: variability.md
      - The models: models.md
  - Use the model:
      - In a circuit simulator: export.md
      - In a network: networks.md
      - In a neuron: neuron.md
      - The paper, reproduced: paper.md
  - Test your own scripts:
      - The simulated meters: simulator.md
      - The 2450: simulated-2450.md
      - The 2400: simulated-2400.md
      - The 2600: simulated-2600.md
  - Extend memrig:
      - Add a model: add-a-model.md
      - Add a protocol: add-a-protocol.md
      - Architecture: architecture.md
  - Look up:
      - Commands: commands.md
      - Python API: api.md
      - Run files: run-files.md
      - Limits: limits.md
      - Benchmarks: benchmarks.md
