site_name: lobgym
site_description: Gymnasium trading environments over calibrated limit order book models
use_directory_urls: false  # so that site/index.html can be browsed without a server

theme:
  name: material
  font: false  # web fonts would need a network
  features: [navigation.sections, navigation.footer, content.code.copy]
extra_css: [style.css]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            separate_signature: true
            show_labels: false
            show_source: false
            show_bases: false
            merge_init_into_class: true
            members_order: source
            docstring_section_style: list
            docstring_options:
              warnings: false  # docstrings describe `**options` by name, and some parameters in pairs

nav:
  - Home: index.md
  - Glossary: glossary.md
  - Guides:
      - guides/market.md
      - guides/environments.md
      - guides/market-making.md
      - guides/benchmark.md
      - guides/training.md
      - guides/own-parts.md
      - guides/desk-order.md
      - guides/other-libraries.md
      - guides/calibration.md
      - guides/make-market.md
      - guides/validation.md
      - guides/replay.md
      - guides/audit.md
      - guides/notebooks.md
      - guides/long-runs.md
  - Models:
      - Overview: models/index.md
      - models/nmzi.md
      - QR: models/qr.md
      - Hawkes: models/hawkes.md
      - QR 2015: models/qr2015.md
      - models/realism.md
      - Own orders: models/own-orders.md
      - models/calibration-nmzi.md
      - models/calibration-qr.md
      - models/calibration-hawkes.md
      - models/calibration-qr2015.md
      - models/reproduction.md
  - Reference:
      - reference/api.md
      - reference/interface.md
      - reference/agents.md
      - reference/policies.md
      - reference/formats.md
      - reference/limits.md
      - reference/performance.md
      - reference/architecture.md
      - reference/adding-a-model.md
