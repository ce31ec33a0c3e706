# docs/build_site.py gathers the pages, and has Zensical build them.
site_name: glfr_jax
use_directory_urls: false
docs_dir: build/pages
extra_css: [site.css]
theme:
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
  - offline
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
      - across-families.md
      - conditions.md
      - components.md
      - systems.md
      - combinations.md
      - data.md
      - checking.md
      - intervals.md
      - bayes.md
      - simulation.md
      - extending.md
      - performance.md
      - architecture.md
      - papers.md
      - validation.md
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
  - Notebooks:
      - notebooks/1_tour.md
      - notebooks/2_shahsanaei_daneshkhah.md
      - notebooks/3_raqab_kundu.md
      - notebooks/4_salehi_ahmadi.md
      - notebooks/5_hassan_alohali.md
      - notebooks/6_large_studies.md
      - notebooks/7_research_use.md
      - notebooks/8_engineer.md
      - notebooks/9_new_paper.md
      - notebooks/service_life.md
