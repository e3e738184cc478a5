site_name: xegpd
docs_dir: ../docs
site_dir: ../site
strict: true
use_directory_urls: false
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            heading_level: 3
nav:
  - Start: index.md
  - Input:
      - inputs.md
      - tables.md
  - Fitting:
      - model.md
      - presets.md
      - uncertainty.md
      - diagnostics.md
      - clusters.md
  - Using a fit:
      - idf-tables.md
      - storms.md
      - documents.md
      - comparing.md
      - plots.md
      - maps.md
      - atlas.md
      - cli.md
  - Reference:
      - format.md
      - api.md
      - distributions.md
      - paper.md
      - performance.md
      - architecture.md
