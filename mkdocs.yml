site_name: flowstore
site_description: Optimise energy systems with storage at the centre
use_directory_urls: false  # so that links also work in pages opened from disk
exclude_docs: hooks/
watch: [examples, flowstore]

theme:
  name: material
  font: false  # The site loads nothing from other hosts.
  palette: {primary: teal, accent: amber}
  features: [content.code.copy, navigation.footer, navigation.sections]

hooks:
  - docs/hooks/tutorials.py

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options: {show_source: false, show_root_heading: true}

markdown_extensions:
  - admonition
  - pymdownx.details
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

validation:
  anchors: warn

nav:
  - Tutorials:
      - tutorials/first-battery.md
      - tutorials/home.md
      - tutorials/grid-battery.md
      - tutorials/peak-shaving.md
      - tutorials/district-heat.md
      - tutorials/seasonal-hydrogen.md
      - tutorials/reservoir.md
      - tutorials/own-component.md
