# `make docs` builds the manual into site/. docs/hooks.py adds the README, the reference and the linked source files.
site_name: Plasolver
strict: true
use_directory_urls: false # so that the pages open from disk, without a server
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
not_in_nav: /source/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # the default fonts are loaded from the network
  features: [navigation.sections, navigation.footer, content.code.copy]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_section_style: list
            heading_level: 3
            members_order: source
            filters: ["!^_"]
            separate_signature: true
            merge_init_into_class: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Overview: index.md
  - Tutorials:
      - tutorials/compare-losses.md
      - tutorials/solve-your-part.md
      - tutorials/train-on-your-part.md
      - examples.md
  - Solving:
      - problem-file.md
      - constraints.md
      - materials.md
      - calibration.md
      - gradients.md
      - tables.md
      - meshes.md
      - decks.md
      - results.md
      - trust.md
      - fast-operators.md
      - models.md
  - Training:
      - configuration.md
      - cases.md
      - wandb.md
      - distributed.md
  - The paper:
      - reproduce.md
      - studies.md
  - Background:
      - method.md
      - performance.md
      - verification.md
  - Programming:
      - python.md
      - reference.md
      - extending.md
      - architecture.md
      - data-format.md
