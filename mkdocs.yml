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
  - Measure:
      - First contact with a 2450: first-contact.md
      - Safety: safety.md
      - Measuring: measuring.md
      - The window: window.md
      - Campaigns: campaigns.md
  - Analyse:
      - Reading files: reading-files.md
      - Assessing: assessing.md
      - Fitting: fitting.md
      - The next measurement: suggest.md
      - Reports: report.md
  - Simulate:
      - Export and validate: export.md
      - The neuron: neuron.md
      - The paper, reproduced: paper.md
      - The simulated 2450: simulator.md
  - Extend:
      - Add a model: add-a-model.md
      - Add a protocol: add-a-protocol.md
      - Architecture: architecture.md
  - Reference:
      - Commands: commands.md
      - Python API: api.md
      - Models: models.md
      - Variability: variability.md
      - Run files: run-files.md
      - Limits: limits.md
      - Benchmarks: benchmarks.md
