site_name: metercast
site_description: Streaming probabilistic load forecasts for smart meters
site_dir: build/manual
use_directory_urls: false # so that the built manual opens from a disk

theme:
  name: readthedocs
  highlightjs: false # it would be fetched from the internet
  navigation_depth: 2

extra_css: [manual.css]
hooks: [docs/generated_pages.py]
exclude_docs: |
  *.py
  __pycache__/

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [build/typing]
          options:
            docstring_style: numpy
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            heading_level: 3
            inherited_members: true
            show_root_heading: true
            show_source: false

markdown_extensions:
  - toc: { permalink: true }

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start: index.md
  - Tutorials:
      - Forecast one home: tutorial-home.md
      - Run a fleet on Kafka: tutorial-fleet.md
  - How-to guides:
      - Describe a utility's format: describe-a-format.md
      - Add weather: add-weather.md
      - Bid day-ahead: bid-day-ahead.md
      - Go to production: go-to-production.md
      - Upgrade: upgrade.md
  - Reference:
      - Commands: cli.md
      - Options: options.md
      - Python: python.md
      - River estimators: library.md
      - Records and tables: records.md
      - JSON Schemas: schemas.md
      - Input files: input.md
      - Registers and power: registers.md
      - Standard formats: standards.md
      - Weather and sites: weather.md
      - Backtests: backtest.md
      - State: state.md
      - Kafka topics: kafka-topics.md
      - Kafka security: kafka-security.md
      - Dashboard and API: dashboard.md
      - Metrics and alerts: operations.md
  - Explanation:
      - The load model: model.md
      - The kernel model: kernel-model.md
      - The papers: methods.md
      - Disorder on a live feed: disorder.md
      - Feeders: feeders.md
      - Workers and their guarantees: kafka.md
      - Accuracy: accuracy.md
      - Feeder results: feeder-results.md
      - Speed: speed.md
      - Sizing: sizing.md
      - Architecture: architecture.md
