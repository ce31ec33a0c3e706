site_name: glfr_jax
use_directory_urls: false
strict: true
hooks: [docs/site_hooks.py]
exclude_docs: |
  *.py
  __pycache__
validation:
  omitted_files: warn
  anchors: warn
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_", "!^tree_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - Start: index.md
  - Manual:
      - statistics.md
      - families.md
      - engineering.md
      - systems.md
      - data.md
      - checking.md
      - intervals.md
      - bayes.md
      - simulation.md
      - extending.md
      - performance.md
      - architecture.md
      - papers.md
  - Reference:
      - Overview: api.md
      - reference/models.md
      - reference/samples.md
      - reference/fits.md
      - reference/bayes.md
      - reference/studies.md
      - reference/plots.md
      - reference/pure.md
      - reference/errors.md
