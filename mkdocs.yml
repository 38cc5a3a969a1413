site_name: flowstore
site_description: Optimise energy systems with storage at the centre
use_directory_urls: false  # so that links also work in pages opened from disk
exclude_docs: "*.py"
watch: [examples, flowstore]

theme:
  name: material
  font: false  # The site loads nothing from other hosts.
  palette: {primary: teal, accent: amber}
  features: [content.code.copy, navigation.footer, navigation.sections]

extra_css: [style.css]

hooks:
  - docs/hooks/tutorials.py
  - docs/hooks/fields.py
  - docs/hooks/equations.py

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_source: false
            show_root_heading: true
            show_root_full_path: false
            heading_level: 3
            members_order: source
            filters: ["!^_"]

markdown_extensions:
  - admonition
  - pymdownx.details
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

validation:
  anchors: warn

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/first-battery.md
      - tutorials/home.md
      - tutorials/grid-battery.md
      - tutorials/peak-shaving.md
      - tutorials/district-heat.md
      - tutorials/seasonal-hydrogen.md
      - tutorials/reservoir.md
      - tutorials/own-component.md
  - How to:
      - how-to/files.md
      - how-to/exports.md
      - how-to/tables.md
      - how-to/tariffs.md
      - how-to/appraisal.md
      - how-to/no-solution.md
      - how-to/periods-and-scenarios.md
      - how-to/rolling.md
      - how-to/forecasts.md
      - how-to/sweeps.md
      - how-to/pictures.md
      - how-to/saving.md
      - how-to/own-rows.md
      - coming-from.md
  - Mathematics:
      - maths/index.md
      - maths/flows.md
      - maths/storage.md
      - maths/ageing.md
      - maths/taper.md
      - maths/curves.md
      - maths/reserves.md
      - maths/network.md
      - maths/tariffs.md
      - maths/appraisal.md
  - Reference:
      - reference/fields.md
      - reference/library.md
      - reference/results.md
      - reference/api.md
      - reference/command.md
      - reference/limits.md
  - About:
      - performance.md
      - architecture.md
