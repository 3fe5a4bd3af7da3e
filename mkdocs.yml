# `make docs` builds the manual in site/. It opens from the folder, with no server and no network.
# By hand, run `python -m mkdocs` from this folder, so that the hooks can import their modules.
site_name: carlq
site_description: Quantum circuit compiler and resource estimator for nonlinear differential equations
strict: true
use_directory_urls: false
hooks:
  - docs/website/hooks.py

theme:
  name: material
  font: false  # the theme would fetch its fonts
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - search.highlight
    - toc.follow
extra_css:
  - docs/website/style.css
extra:
  generator: false
  polyfills:
    # The hooks write this script. With none of this name, the offline plugin would fetch one.
    - assets/javascripts/iframe-worker.js

plugins:
  - search:
      # Split at dots and brackets too, so that `count_gates` finds `bloqs.count_gates(lcu)`.
      separator: '[\s\-,:=()\[\]"`/]+|\.(?!\d)'
  - offline

markdown_extensions:
  - toc:
      permalink: true
      toc_depth: 3

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

# The paths are those of the repository.
nav:
  - Home: README.md
  - Guide:
      - docs/guide/cost-a-problem.md
      - docs/guide/choose-a-method.md
      - docs/guide/tables-and-figures.md
      - docs/guide/test-an-encoding.md
      - docs/guide/reproduce-a-number.md
      - "Notebook: a tour": docs/guide/tour.ipynb
      - "Notebook: your own encoding": docs/guide/own-encoding.ipynb
  - Reference:
      - docs/reference/commands.md
      - docs/reference/problem-files.md
      - docs/reference/output-files.md
      - docs/reference/json.md
      - docs/reference/python.md
      - docs/reference/bloqs.md
      - docs/reference/limits.md
      - docs/reference/glossary.md
  - Theory and measurements:
      - docs/theory.md
      - docs/measurements.md
  - Results:
      - Resource tables:
          - Overview: estimates/resources/README.md
          - estimates/resources/order.md
          - estimates/resources/error.md
          - estimates/resources/points.md
          - estimates/resources/systems.md
          - estimates/resources/regularizers.md
          - estimates/resources/physical.md
      - estimates/methods.md
      - estimates/models.md
      - estimates/proved.md
      - estimates/lattice-boltzmann.md
      - estimates/drag.md
      - estimates/paper/README.md
  - Design: docs/design.md
